"""Everything that a replay depends on."""

import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo
from enum import StrEnum
from functools import cached_property

import numpy as np

from scheduler.model.arrays import Floats, Ints
from scheduler.model.errors import require
from scheduler.online import StorageSpec
from sim.replay.policy import Plug
from sim.replay.session import Session, SessionLog
from sim.replay.wiring import Wiring
from sim.site.car import CarModel
from sim.site.series import NOTHING, Series

DEFAULT_ITERATIONS = 200

# Less of a calendar month than this, at either end of a log, is billed with its neighbour.
_SHORTEST_BILLING_PERIOD_S = timedelta(days=7).total_seconds()
# What stands in for the request of a driver of whom nothing is known.
_UNKNOWN_KWH, _UNKNOWN_STAY_S = 20.0, timedelta(hours=12).total_seconds()


class Knowledge(StrEnum):
    """What a policy learns when a car arrives."""

    EXACT = "exact"
    DECLARED = "declared"
    LEARNED = "learned"


class Foresight(StrEnum):
    """The forecast of base load and PV that Wattloom is given."""

    YESTERDAY = "yesterday"
    PERFECT = "perfect"
    NONE = "none"


@dataclass(frozen=True)
class Scenario:
    """A log of sessions, and the site at which it is replayed.

    Args:
        zone: The site's time zone, which sets days and billing months.
        prices: Per kWh imported.
        demand_charge_per_kw: On the highest import of each calendar month.
        base_load: The building's load without the cars, in kW.
        pv: Generation, in kW.
        meter_period_s: A change shows in the readings at the next multiple of this; 0 is at once.
        margin_kw: What Wattloom keeps free below the capacity.
        iterations: Wattloom's budget for each search. It stands in for the daemon's time limit,
            so that a seed always gives the same run. With 0 it does not anneal at all.
        max_pauses: How often Wattloom may stop each car.
        is_day_ahead: Wattloom hears each day's prices at 13:00 on the day before, and not sooner.
        earlier: Sessions from before the log, which `learned` knows once they have ended.
        battery: Wattloom and hindsight plan it if it `is_controlled`. Else it holds the meter at 0.
    """

    log: SessionLog
    zone: tzinfo
    capacity_kw: float
    max_power_kw: float
    min_power_kw: float = 0.0
    knowledge: Knowledge = Knowledge.EXACT
    prices: Series = NOTHING
    export_price_per_kwh: float = 0.0
    demand_charge_per_kw: float = 0.0
    base_load: Series = NOTHING
    pv: Series = NOTHING
    foresight: Foresight = Foresight.YESTERDAY
    cars: CarModel = field(default_factory=CarModel)
    meter_period_s: float = 0.0
    margin_kw: float = 0.0
    iterations: int = DEFAULT_ITERATIONS
    seed: int = 0
    max_pauses: int = 0
    wiring: Wiring = field(default_factory=Wiring)
    is_day_ahead: bool = False
    earlier: tuple[Session, ...] = ()
    battery: StorageSpec | None = None

    def __post_init__(self) -> None:
        require(len(self.log.sessions) > 0, "the number of sessions", 0, "a replay needs one")
        for name in ("capacity_kw", "max_power_kw"):
            self._require(name, 0 < getattr(self, name) < math.inf, "positive and finite")
        for name in (
            "min_power_kw",
            "demand_charge_per_kw",
            "meter_period_s",
            "margin_kw",
            "max_pauses",
        ):
            self._require(name, 0 <= getattr(self, name) < math.inf, "finite and not negative")
        self._require("export_price_per_kwh", math.isfinite(self.export_price_per_kwh), "finite")
        at_most_max = f"at most max_power_kw, {self.max_power_kw}"
        self._require("min_power_kw", self.min_power_kw <= self.max_power_kw, at_most_max)
        below_capacity = f"below capacity_kw, {self.capacity_kw}"
        self._require("margin_kw", self.margin_kw < self.capacity_kw, below_capacity)

    def _require(self, name: str, holds: bool, rule: str) -> None:
        require(holds, name, getattr(self, name), f"it must be {rule}")

    @cached_property
    def start(self) -> float:
        return self.log.start

    @cached_property
    def end(self) -> float:
        return self.log.end

    @cached_property
    def other_load(self) -> Series:
        """What the grid meter would read without the cars."""
        return self.base_load.minus(self.pv)

    @cached_property
    def billing_starts(self) -> Floats:
        months = []
        month = datetime.fromtimestamp(self.start, self.zone)
        while (month := _next_month(month)).timestamp() < self.end - _SHORTEST_BILLING_PERIOD_S:
            if month.timestamp() > self.start + _SHORTEST_BILLING_PERIOD_S:
                months.append(month.timestamp())
        return np.array([self.start, *months])

    def billing_period(self, times: Floats) -> Ints:
        return np.searchsorted(self.billing_starts, times, "right") - 1

    @cached_property
    def fixed_times(self) -> Floats:
        """The two ends, and each time between at which price, other load or month changes."""
        changes = [
            series.changes(self.start, self.end) for series in (self.prices, self.other_load)
        ]
        return np.unique(np.concatenate([*changes, self.billing_starts, [self.end]]))

    @cached_property
    def lines(self) -> dict[int, tuple[int, ...]]:
        return self.wiring.lines(self.log.sessions)

    def plug(self, session: Session) -> Plug:
        """What is known on arrival. Where the driver declared nothing, the log's truth stands."""
        arrival, deadline = session.arrival.timestamp(), session.departure.timestamp()
        energy_kwh = session.energy_kwh
        if self.knowledge is Knowledge.DECLARED:
            energy_kwh = session.requested_kwh or energy_kwh
            deadline = (session.estimated_departure or session.departure).timestamp()
        elif self.knowledge is Knowledge.LEARNED:
            energy_kwh, deadline = _UNKNOWN_KWH, arrival + _UNKNOWN_STAY_S
        max_kw = max(min(self.max_power_kw, session.max_power_kw or math.inf), self.min_power_kw)
        wired = self.lines[session.row], session.driver
        return Plug(arrival, deadline, energy_kwh, self.min_power_kw, max_kw, *wired)


def _next_month(moment: datetime) -> datetime:
    years, month = divmod(moment.month, 12)
    return datetime(moment.year + years, month + 1, 1, tzinfo=moment.tzinfo)
