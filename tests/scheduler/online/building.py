"""A building in closed loop. Every figure is measured on its wires, and none read from the plan."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import timedelta

from scheduler.online import (
    Arrival,
    DeviceReading,
    DeviceSpec,
    GridReading,
    PriceSpan,
    RollingScheduler,
    StorageReading,
    Tariff,
)
from tests.scheduler.online.driver import START, at

KW_PER_A = 0.23
THREE = (1, 2, 3)


def wallbox(phases=THREE, max_a=16, **more):
    return DeviceSpec(phases=phases, max_current_a=max_a, settle_s=15, **more)


def tariff(price, start_h, end_h, step_h=1.0):
    starts = [start_h + n * step_h for n in range(round((end_h - start_h) / step_h))]
    return Tariff([PriceSpan(at(h), at(h + step_h), price(h + step_h / 2)) for h in starts])


@dataclass
class Car:
    """It draws `uptake` of its current on `phases`, `lag_s` after it is told, or `waking_s`."""

    name: str
    energy_kwh: float
    arrival_h: float
    deadline_h: float
    phases: tuple = THREE
    waking_s: float = 10
    lag_s: float = 4
    uptake: float = 1.0
    takes_kw: object = None
    asks: dict = field(default_factory=dict)
    power_kw: float = 0.0
    delivered_kwh: float = 0.0
    in_time_kwh: float = 0.0
    bought_kwh: float = 0.0
    cost: float = 0.0
    commands: list = field(default_factory=list)

    @property
    def starts(self):
        currents = [0, *(amps for _, amps in self.commands)]
        return sum(not a and b > 0 for a, b in zip(currents, currents[1:], strict=False))  # noqa: RUF007

    def arrival(self, site):
        spec = site.spec(self.name)
        per_a = KW_PER_A * len(spec.phases)
        limits_kw = spec.max_current_a * per_a, 6 * per_a
        return Arrival(self.name, self.energy_kwh, at(self.deadline_h), *limits_kw, **self.asks)

    def told_a(self, hours):
        return next((amps for h, amps in reversed(self.commands) if h <= hours), 0)

    def follow(self, hours):
        is_awake = self.power_kw > 0 or self.told_a(hours - self.waking_s / 3600 + 1e-9) > 0
        self.power_kw = self.told_a(hours - self.lag_s / 3600 + 1e-9) * is_awake * KW_PER_A
        self.power_kw *= len(self.phases) * self.uptake
        if self.takes_kw:
            self.power_kw = min(self.power_kw, self.takes_kw(hours))
        self.power_kw *= self.delivered_kwh < self.energy_kwh + 0.5


@dataclass
class HomeBattery:
    """It follows its setpoint, or holds the meter at zero if it `is_autonomous`."""

    charge_kwh: float
    size_kwh: float = 10
    max_kw: float = 5
    is_autonomous: bool = False
    is_silent: object = lambda hours: False
    obeys: object = lambda hours: True
    setpoint_kw: float = 0.0
    power_kw: float = 0.0
    lowest_kw: float = 0.0

    def follow(self, hours, load_kw):
        wanted_kw = -load_kw if self.is_autonomous else self.setpoint_kw * self.obeys(hours)
        lowest_kw = -self.max_kw * (self.charge_kwh > 0)
        self.power_kw = min(
            max(wanted_kw, lowest_kw), self.max_kw * (self.charge_kwh < self.size_kwh)
        )
        self.lowest_kw = min(self.lowest_kw, self.power_kw)


class Building:
    """`house` gives kW in all or by line, `sun` kW, and `price` the import price, by the hour."""

    def __init__(self, site, cars, *, house=None, sun=None, price=None, battery=None, **meter):
        self.site, self.cars, self.battery = site, {car.name: car for car in cars}, battery
        self._house, self._sun = house or (lambda _: 0.3), sun or (lambda _: 0.0)
        self._price = price or (lambda _: 0.0)
        self._period_s, self._sign = meter.get("period_s", 30), meter.get("sign", float)
        self.scheduler = RollingScheduler(site)
        self._events = [(car.arrival_h, car.arrival(site)) for car in cars]
        self.seconds = self.decision = None
        self._wake_s = self._reading_s = 0.0
        self.bill = self.exported_kwh = self.longest_overload_s = self._overload_s = 0.0
        self.wakes = 0
        self._quarters_kwh = defaultdict(float)

    @property
    def peak_kw(self):
        return 4 * max(self._quarters_kwh.values())

    def __getitem__(self, device):
        return self.decision.statuses[device]

    def run(self, start_h, end_h, events=()):
        """Events are pairs of an hour and an event."""
        self._events = sorted([*events, *self._events], key=lambda pair: pair[0])
        self.seconds = start_h * 3600
        while self.seconds < end_h * 3600:
            hours = self.seconds / 3600
            other_kw, lines_kw = self._wires(hours)
            self._control(hours, lines_kw)
            self._pass(hours, other_kw, lines_kw, min(self._next_s(), end_h * 3600) - self.seconds)
        return self

    def _wires(self, hours):
        house = self._house(hours + 1e-9)
        lines_kw = list(house) if isinstance(house, tuple) else [house / 3] * 3
        lines_kw = [kw - self._sun(hours + 1e-9) / 3 for kw in lines_kw]
        other_kw = sum(lines_kw)
        for car in self.cars.values():
            car.follow(hours)
            for phase in car.phases:
                lines_kw[phase - 1] += car.power_kw / len(car.phases)
        if self.battery:
            self.battery.follow(hours, sum(lines_kw))
            lines_kw = [kw + self.battery.power_kw / 3 for kw in lines_kw]
        return other_kw, lines_kw

    def _control(self, hours, lines_kw):
        events = []
        while self._events and self._events[0][0] <= hours + 1e-9:
            events.append(self._events.pop(0)[1])
        if self.seconds >= self._reading_s:
            self._reading_s = self.seconds + self._period_s
            events += self._readings(hours, lines_kw)
        if not events and self.seconds < self._wake_s:
            return
        self.wakes += not events
        now = START + timedelta(seconds=self.seconds)
        for event in events:
            self.scheduler.apply(event, now)
        self._decide(now)
        if search := self.scheduler.search():
            search.run(iterations=300)
            assert search.error is None
            if self.scheduler.adopt(search):
                self._decide(now)

    def _readings(self, hours, lines_kw):
        for car in self.cars.values():
            yield DeviceReading(car.name, car.power_kw, 500 + car.delivered_kwh)
        if (battery := self.battery) and not battery.is_silent(hours):
            yield StorageReading("battery", max(battery.charge_kwh, 0), battery.power_kw)
        if self.site.has_grid_meter:
            yield GridReading(sum(lines_kw), [self._sign(kw / KW_PER_A) for kw in lines_kw])

    def _decide(self, now):
        self.decision = decision = self.scheduler.decide(now)
        assert decision.fallback is None
        for device, power_kw, current_a in decision.setpoints:
            if device == "battery":
                self.battery.setpoint_kw = power_kw
            elif current_a != (car := self.cars[device]).told_a(math.inf):
                car.commands.append((self.seconds / 3600, current_a))
        self._wake_s = (decision.wake_at - START).total_seconds() if decision.wake_at else math.inf

    def _next_s(self):
        times = [self._wake_s, self._reading_s, *(3600 * hours for hours, _ in self._events[:1])]
        times += [
            3600 * hours + delay_s
            for car in self.cars.values()
            for hours, _ in car.commands[-4:]
            for delay_s in (car.lag_s, car.waking_s)
        ]
        if self.battery and self.battery.power_kw != self.battery.setpoint_kw:
            times.append(self.seconds + 4)
        return min(time for time in (*times, self.seconds + 60) if time > self.seconds + 1e-6)

    def _pass(self, hours, other_kw, lines_kw, seconds):
        site, grid_kw, length_h = self.site, sum(lines_kw), seconds / 3600
        price, export_price = self._price(hours + 1e-9), site.export_price_per_kwh
        cars_kw = sum(car.power_kw for car in self.cars.values())
        bought = min(max(grid_kw - max(other_kw, 0), 0) / cars_kw, 1) if cars_kw else 0
        for car in self.cars.values():
            energy_kwh = car.power_kw * length_h
            car.delivered_kwh += energy_kwh
            car.in_time_kwh += energy_kwh * (hours < car.deadline_h)
            car.bought_kwh += energy_kwh * bought
            car.cost += energy_kwh * (bought * price + (1 - bought) * export_price)
        if self.battery:
            power_kw = self.battery.power_kw
            self.battery.charge_kwh += min(power_kw * 0.95, power_kw / 0.95) * length_h
        fuse_kw = (site.phase_limit_a or math.inf) * KW_PER_A
        is_over = grid_kw > site.capacity_kw + 0.01 or max(lines_kw) > fuse_kw + 0.01
        self._overload_s = (self._overload_s + seconds) * is_over
        self.longest_overload_s = max(self.longest_overload_s, self._overload_s)
        self.bill += grid_kw * length_h * (price if grid_kw > 0 else export_price)
        self.exported_kwh += max(-grid_kw, 0) * length_h
        self._quarters_kwh[self.seconds // 900] += max(grid_kw, 0) * length_h
        self.seconds += seconds
