"""Wattloom's own policy: the `RollingScheduler` that the daemon runs, fed from the simulation."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta, tzinfo

from scheduler.online import (
    Arrival,
    Decision,
    Departure,
    DeviceReading,
    DeviceSpec,
    FinishedSession,
    Forecast,
    GridReading,
    History,
    PowerSpan,
    PriceSpan,
    RollingScheduler,
    Site,
    SiteEvent,
    StorageReading,
    Tariff,
)
from sim.replay.policy import Observation, Orders, Plug
from sim.replay.scenario import Foresight, Knowledge, Scenario
from sim.replay.session import Session
from sim.site.battery import Battery
from sim.site.series import DAY_S, NOTHING, Series

_BATTERY = "battery"
_AUCTION = time(13)
_PRICE_DAYS = 7
_FORECAST_DAYS = 3
_LONGEST_STAY_DAYS = 365
_SHORTEST_WAIT_S = 1e-3


class Rolling:
    """Answers at once from the repaired plan, then from the search, as the daemon does.

    Attributes:
        solver_failures: Why the solver gave no plan, each time that it did not.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.solver_failures: list[str] = []
        self._scenario = scenario
        self._scheduler = RollingScheduler(site := site_of(scenario))
        self._scheduler.anneals = scenario.iterations > 0
        self._searches = 0
        self._outlook_due = -math.inf
        self._reported: dict[int, tuple[float, float]] = {}
        self._has_grid_meter = bool(scenario.other_load.values.any())
        self._battery = Battery(site.storage[_BATTERY], scenario.start) if site.storage else None
        is_learning = scenario.knowledge is Knowledge.LEARNED
        self._earlier = sorted(
            scenario.earlier * is_learning, key=lambda s: -s.departure.timestamp()
        )

    def __call__(self, seen: Observation) -> Orders:
        now = utc(seen.now)
        for event in self._events(seen):
            self._scheduler.apply(event, now)
        decisions = self._decide(now)
        if self._search():
            decisions += self._decide(now)
        self._scheduler.take_finished()
        self.solver_failures += [each.fallback for each in decisions if each.fallback]
        setpoints = [
            s for decision in decisions for s in decision.setpoints if s.device != _BATTERY
        ]
        wake_at = decisions[-1].wake_at.timestamp() if decisions[-1].wake_at else math.inf
        return Orders(
            [(int(s.device), s.power_kw) for s in setpoints if int(s.device) in seen.plugs],
            max(min(wake_at, self._outlook_due), seen.now + _SHORTEST_WAIT_S),
        )

    def battery_power(self) -> Series:
        return self._battery.powers(self._scenario.end) if self._battery else NOTHING

    def _decide(self, now: datetime) -> list[Decision]:
        """The battery follows at once and says so, which may let cars rise."""
        decision = self._scheduler.decide(now)
        told_kw = [each.power_kw for each in decision.setpoints if each.device == _BATTERY]
        if not (self._battery and told_kw):
            return [decision]
        self._battery.command(told_kw[0], now.timestamp())
        self._scheduler.apply(_reading_of(self._battery), now)
        return [decision, *self._decide(now)]

    def _search(self) -> bool:
        if (search := self._scheduler.search()) is None:
            return False
        self._searches += 1
        search.run(iterations=self._scenario.iterations, seed=self._scenario.seed + self._searches)
        if search.error:
            self.solver_failures.append(search.error)
        return self._scheduler.adopt(search)

    def _events(self, seen: Observation) -> Iterator[SiteEvent]:
        if seen.now >= self._outlook_due:
            yield from self._outlook(seen.now)
        if self._battery:
            self._battery.advance(seen.now)
            yield _reading_of(self._battery)
        ended = []
        while self._earlier and self._earlier[-1].departure.timestamp() <= seen.now:
            ended.append(_finished(self._earlier.pop(), self._scenario.max_power_kw))
        if ended:
            yield History(ended)
        for row in [row for row in self._reported if row not in seen.plugs]:
            del self._reported[row]
            yield Departure(str(row))
        for row, plug in seen.plugs.items():
            if row not in self._reported:
                self._reported[row] = (0.0, 0.0)
                yield self._arrival(str(row), plug)
                yield DeviceReading(str(row), energy_kwh=0.0)
        if seen.fresh:
            yield from self._readings(seen)

    def _arrival(self, device: str, plug: Plug) -> Arrival:
        arrival = replace(
            arrival_of(device, plug, self._scenario.knowledge), max_pauses=self._scenario.max_pauses
        )
        if self._scenario.knowledge is not Knowledge.LEARNED:
            return arrival
        if habit := self._scheduler.habit(device, plug.driver, utc(plug.arrival)):
            return replace(arrival, deadline=habit.deadline, energy_kwh=habit.energy_kwh)
        return replace(arrival, mode="now")

    def _readings(self, seen: Observation) -> Iterator[SiteEvent]:
        """A reading is left out while the car just goes on drawing its setpoint, or nothing."""
        for row, plug in seen.plugs.items():
            is_tapering = 0 < plug.power_kw < plug.setpoint_kw
            if is_tapering or self._reported[row] != (plug.setpoint_kw, plug.power_kw):
                self._reported[row] = (plug.setpoint_kw, plug.power_kw)
                yield DeviceReading(str(row), plug.power_kw, plug.delivered_kwh)
        if self._has_grid_meter:
            even_kw = seen.other_load_kw + (self._battery.power_kw if self._battery else 0.0)
            yield GridReading(even_kw + sum(plug.power_kw for plug in seen.plugs.values()))

    def _outlook(self, now: float) -> Iterator[SiteEvent]:
        scenario = self._scenario
        self._outlook_due = now + DAY_S
        if scenario.is_day_ahead:
            known_until, self._outlook_due = _day_ahead(now, scenario.zone)
            yield _tariff(scenario.prices, now - DAY_S, known_until)
        else:
            yield tariff_of(scenario.prices, now)
        if self._has_grid_meter and scenario.foresight is not Foresight.NONE:
            yield Forecast(
                self._forecast(scenario.base_load, now), self._forecast(scenario.pv, now)
            )

    def _forecast(self, actual: Series, now: float) -> list[PowerSpan]:
        spans = []
        for day in range(_FORECAST_DAYS):
            shift = 0.0 if self._scenario.foresight is Foresight.PERFECT else (day + 1) * DAY_S
            source = now + day * DAY_S - shift
            for start, end, power_kw in actual.spans(source, source + DAY_S):
                spans.append(PowerSpan(utc(start + shift), utc(end + shift), power_kw))
        return spans


def site_of(scenario: Scenario) -> Site:
    wiring, spec, devices = scenario.wiring, scenario.battery, {}
    for session in scenario.log.sessions if wiring.phases else ():
        plug = scenario.plug(session)
        devices[str(session.row)] = wiring.spec(
            plug.lines, plug.min_kw, plug.max_kw, scenario.cars.lag_s
        )
    is_planned = spec is not None and spec.is_controlled
    return Site(
        scenario.capacity_kw,
        zone=scenario.zone,
        phase_limit_a=wiring.phase_limit_a,
        voltage_v=wiring.voltage_v,
        devices=devices,
        storage={_BATTERY: replace(spec, settle_s=0, timeout_s=math.inf)}
        if spec and is_planned
        else {},
        default_device=DeviceSpec(settle_s=scenario.cars.lag_s),
        margin_kw=scenario.margin_kw,
        # The simulated meters are read together and never fail, so silence means no change.
        meter_timeout_s=math.inf,
        device_timeout_s=math.inf,
        meter_lag_s=0.0,
        export_price_per_kwh=scenario.export_price_per_kwh,
        demand_charge_per_kw=scenario.demand_charge_per_kw,
        demand_interval_s=0.0,
        horizon_days=_LONGEST_STAY_DAYS + 1,
    )


def arrival_of(device: str, plug: Plug, knowledge: Knowledge) -> Arrival:
    """A driver's estimate may lie in the past, or absurdly far ahead; a deadline may not."""
    stay_s = min(max(plug.deadline - plug.arrival, 1.0), _LONGEST_STAY_DAYS * DAY_S)
    return Arrival(
        device,
        plug.energy_kwh,
        utc(plug.arrival + stay_s),
        plug.max_kw,
        plug.min_kw,
        until_full=knowledge is not Knowledge.EXACT,
        driver=plug.driver,
    )


def tariff_of(prices: Series, now: float) -> Tariff:
    """The coming week's prices."""
    return _tariff(prices, now, now + _PRICE_DAYS * DAY_S)


def _tariff(prices: Series, start: float, end: float) -> Tariff:
    return Tariff([PriceSpan(utc(a), utc(b), price) for a, b, price in prices.spans(start, end)])


def _day_ahead(now: float, zone: tzinfo) -> tuple[float, float]:
    """Until when the market's prices are known, and when the next ones come."""
    clock = datetime.fromtimestamp(now, zone)
    day = clock.date() + timedelta(days=clock.time() >= _AUCTION)
    midnight, auction = (
        datetime.combine(day + timedelta(1), time(0), zone),
        datetime.combine(day, _AUCTION, zone),
    )
    return midnight.timestamp(), auction.timestamp()


def _reading_of(battery: Battery) -> StorageReading:
    return StorageReading(_BATTERY, max(battery.charge_kwh, 0.0), battery.power_kw)


def _finished(session: Session, max_kw: float) -> FinishedSession:
    device, energy_kwh = f"earlier {session.row}", session.energy_kwh
    request = Arrival(device, energy_kwh, session.departure, max_kw, driver=session.driver)
    return FinishedSession(request, session.arrival, session.departure, energy_kwh)


def utc(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
