"""What can happen at a site. Times are aware datetimes."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import Literal, NamedTuple, get_args

from scheduler.model.errors import require
from scheduler.online.checks import (
    MAX_ENERGY_KWH,
    MAX_LATE_COSTS,
    MAX_POWER_KW,
    MAX_PRICE,
    MAX_PRIORITY,
    MAX_SLOTS,
    MIN_ENERGY_KWH,
    check_count,
    check_name,
    check_period,
    check_range,
    check_time,
)
from scheduler.online.units import WATT

Mode = Literal["cheapest", "solar", "now"]


class PriceSpan(NamedTuple):
    start: datetime
    end: datetime
    price_per_kwh: float


class PowerSpan(NamedTuple):
    start: datetime
    end: datetime
    power_kw: float


class LateCost(NamedTuple):
    """A cost, in the tariff's currency, of completing after a time."""

    after: datetime
    cost: float


@dataclass(frozen=True)
class Arrival:
    """A device asks for energy.

    Args:
        device: The device's id. It needs no entry in the `Site`.
        energy_kwh: What it needs.
        deadline: When it needs it. A job that is late goes on, behind the others.
        max_power_kw: The most that it draws.
        min_power_kw: The least that it can run on. An on/off appliance has its maximum here.
        earliest_start: It gets nothing before this.
        priority: In a shortage, higher priorities are served first.
        max_pauses: How often it may be stopped once it has started.
        late_costs: What finishing later than certain times costs.
        session: Names this visit, so that an arrival which comes twice is recognised.
        until_full: The energy is an estimate. Once it is delivered the device stays on, behind
            all others, for as long as it draws.
        driver: Who plugged in, such as a card's id. Habits are learned for each driver.
        reserve_kwh: So much of the energy comes at once, whatever the price.
        mode: `cheapest` meets the deadline at the lowest cost, and `now` as soon as it can. `solar`
            buys only the reserve and what rides out a cloud, even if that misses the deadline.
    """

    device: str
    energy_kwh: float
    deadline: datetime
    max_power_kw: float
    min_power_kw: float = 0.0
    _: KW_ONLY
    earliest_start: datetime | None = None
    priority: float = 0
    max_pauses: int = 0
    late_costs: Sequence[LateCost] = ()
    session: str | None = None
    until_full: bool = False
    driver: str | None = None
    reserve_kwh: float = 0.0
    mode: Mode = "cheapest"

    def __post_init__(self) -> None:
        check_name("a device's id", self.device)
        place = f"device {self.device!r}"
        check_range(f"{place}: energy_kwh", self.energy_kwh, MIN_ENERGY_KWH, MAX_ENERGY_KWH)
        check_range(f"{place}: max_power_kw", self.max_power_kw, WATT, MAX_POWER_KW)
        check_range(f"{place}: min_power_kw", self.min_power_kw, 0, MAX_POWER_KW)
        at_most = f"it must be at most max_power_kw, {self.max_power_kw:g}"
        in_order = self.min_power_kw <= self.max_power_kw
        require(in_order, f"{place}: min_power_kw", self.min_power_kw, at_most)
        check_range(f"{place}: priority", self.priority, -MAX_PRIORITY, MAX_PRIORITY)
        check_range(f"{place}: max_pauses", self.max_pauses, 0, 1e6)
        check_time(f"{place}: deadline", self.deadline)
        check_time(f"{place}: earliest_start", self.earliest_start)
        if (start := self.earliest_start) and start.timestamp() >= self.deadline.timestamp():
            before = f"it must lie before the deadline, {self.deadline.isoformat()}"
            require(False, f"{place}: earliest_start", start.isoformat(), before)
        check_name(f"{place}: session", self.session)
        check_name(f"{place}: driver", self.driver)
        check_range(f"{place}: reserve_kwh", self.reserve_kwh, 0, MAX_ENERGY_KWH)
        modes = "it must be cheapest, solar or now"
        require(self.mode in get_args(Mode), f"{place}: mode", self.mode, modes)
        check_count(f"late_costs of {place}", len(self.late_costs), MAX_LATE_COSTS)
        object.__setattr__(self, "late_costs", tuple(LateCost(*each) for each in self.late_costs))
        for after, cost in self.late_costs:
            check_time(f"{place}: late_costs: after", after)
            check_range(f"{place}: late_costs: cost", cost, 0, MAX_PRICE)


@dataclass(frozen=True)
class Update:
    """Changes the fields of an `Arrival` that are not None.

    `energy_kwh` is the whole visit's energy, with what has been delivered. A `session` that is not
    the present one gets the update refused.
    """

    device: str
    _: KW_ONLY
    energy_kwh: float | None = None
    deadline: datetime | None = None
    max_power_kw: float | None = None
    min_power_kw: float | None = None
    earliest_start: datetime | None = None
    priority: float | None = None
    max_pauses: int | None = None
    late_costs: Sequence[LateCost] | None = None
    session: str | None = None
    until_full: bool | None = None
    driver: str | None = None
    reserve_kwh: float | None = None
    mode: Mode | None = None


@dataclass(frozen=True)
class Departure:
    """The device has left. With a `session`, only that visit ends."""

    device: str
    session: str | None = None


@dataclass(frozen=True)
class DeviceReading:
    """A device's own meter: its power, its running energy counter, or both.

    `delivered_kwh` is the visit's total as the device bills it, and replaces every estimate.
    """

    device: str
    power_kw: float | None = None
    energy_kwh: float | None = None
    delivered_kwh: float | None = None

    def __post_init__(self) -> None:
        place = f"device {self.device!r}"
        is_empty = self.power_kw is None and self.energy_kwh is None and self.delivered_kwh is None
        require(not is_empty, f"{place}: the reading", None, "it needs power_kw or energy_kwh")
        check_range(f"{place}: power_kw", self.power_kw, -MAX_POWER_KW, MAX_POWER_KW)
        check_range(f"{place}: energy_kwh", self.energy_kwh, 0, MAX_ENERGY_KWH)
        check_range(f"{place}: delivered_kwh", self.delivered_kwh, 0, MAX_ENERGY_KWH)


@dataclass(frozen=True)
class Confirmation:
    """A device has accepted this setpoint. It matters only with `DeviceSpec.confirms`."""

    device: str
    power_kw: float

    def __post_init__(self) -> None:
        check_range(f"device {self.device!r}: the confirmed power", self.power_kw, 0, MAX_POWER_KW)


@dataclass(frozen=True)
class Reservation:
    """A device may draw this much whatever it is told, with a job or without. 0 lifts that.

    A `frozen` device cannot be told anything, so it also keeps the setpoint that it has.
    """

    device: str
    power_kw: float
    frozen: bool = False

    def __post_init__(self) -> None:
        check_name("a device's id", self.device)
        check_range(f"device {self.device!r}: the reserved power", self.power_kw, 0, MAX_POWER_KW)


@dataclass(frozen=True)
class StorageReading:
    """A battery's charge, its power (positive while it charges), or both."""

    storage: str
    charge_kwh: float | None = None
    power_kw: float | None = None

    def __post_init__(self) -> None:
        place = f"storage {self.storage!r}"
        is_empty = self.power_kw is None and self.charge_kwh is None
        require(not is_empty, f"{place}: the reading", None, "it needs charge_kwh or power_kw")
        check_range(f"{place}: charge_kwh", self.charge_kwh, 0, MAX_ENERGY_KWH)
        check_range(f"{place}: power_kw", self.power_kw, -MAX_POWER_KW, MAX_POWER_KW)


@dataclass(frozen=True)
class GridReading:
    """The meter at the grid connection, import positive, with the currents on L1 to L3 if known."""

    power_kw: float
    currents_a: Sequence[float] | None = None

    def __post_init__(self) -> None:
        check_range("the grid meter: power_kw", self.power_kw, -MAX_POWER_KW, MAX_POWER_KW)
        if self.currents_a is not None:
            place, count = "the grid meter: currents_a", len(self.currents_a)
            require(count == 3, f"the length of {place}", count, "it needs L1, L2 and L3")
            for current in self.currents_a:
                check_range(place, current, -MAX_POWER_KW, MAX_POWER_KW)


@dataclass(frozen=True)
class Tariff:
    """Import and export prices. They replace the known ones where they overlap."""

    prices: Sequence[PriceSpan]
    export_prices: Sequence[PriceSpan] = ()

    def __post_init__(self) -> None:
        _check_spans("prices", self.prices, -MAX_PRICE, MAX_PRICE)
        _check_spans("export_prices", self.export_prices, -MAX_PRICE, MAX_PRICE)


@dataclass(frozen=True)
class Forecast:
    """The building's other load and its generation. Spans replace the ones that they overlap."""

    base_load: Sequence[PowerSpan] = ()
    pv: Sequence[PowerSpan] = ()

    def __post_init__(self) -> None:
        _check_spans("base_load", self.base_load, -MAX_POWER_KW, MAX_POWER_KW)
        _check_spans("pv", self.pv, -MAX_POWER_KW, MAX_POWER_KW)


@dataclass(frozen=True)
class Limit:
    """A grid operator's limit, from `start` (or now) until `end` (or further notice).

    It replaces earlier limits for that time, so one at or above the site's capacity lifts them.
    """

    capacity_kw: float
    start: datetime | None = None
    end: datetime | None = None

    def __post_init__(self) -> None:
        check_range("the limit: capacity_kw", self.capacity_kw, 0, MAX_POWER_KW)
        check_period("the limit", self.start, self.end)


@dataclass(frozen=True)
class Curtailment:
    """A cap from a switch, such as a grid operator's relay, until the next one; None lifts it.

    It neither lifts a `Limit` nor is lifted by one.
    """

    capacity_kw: float | None

    def __post_init__(self) -> None:
        check_range("the curtailment: capacity_kw", self.capacity_kw, 0, MAX_POWER_KW)


@dataclass(frozen=True)
class BillingPeak:
    """States the highest import of this billing period so far, which is paid for already."""

    peak_kw: float

    def __post_init__(self) -> None:
        check_range("the billing peak: peak_kw", self.peak_kw, 0, MAX_POWER_KW)


@dataclass(frozen=True)
class ClockJump:
    """The clock was set forward by this much, or back if negative. No energy flowed for it."""

    seconds: float

    def __post_init__(self) -> None:
        check_range("the clock jump: seconds", self.seconds, -1e11, 1e11)


@dataclass(frozen=True)
class Override:
    """Devices were given these setpoints by someone else, such as a daemon that shuts down."""

    setpoints_kw: Mapping[str, float]

    def __post_init__(self) -> None:
        for device, power_kw in self.setpoints_kw.items():
            check_range(f"device {device!r}: the setpoint", power_kw, 0, MAX_POWER_KW)


class FinishedSession(NamedTuple):
    """A visit that has ended."""

    request: Arrival
    arrived: datetime
    departed: datetime
    delivered_kwh: float


@dataclass(frozen=True)
class History:
    """Sessions that this scheduler has not seen, from which it learns as from its own."""

    sessions: Sequence[FinishedSession]

    def __post_init__(self) -> None:
        for index, session in enumerate(self.sessions):
            check_period(f"sessions[{index}]", session.arrived, session.departed)
            check_range(f"sessions[{index}]", session.delivered_kwh, 0, MAX_ENERGY_KWH)


@dataclass(frozen=True)
class Forget:
    """Deletes all that was learned from a driver's sessions."""

    driver: str


SiteEvent = (
    Arrival
    | Update
    | Departure
    | DeviceReading
    | Confirmation
    | Reservation
    | StorageReading
    | GridReading
    | Tariff
    | Forecast
    | Limit
    | Curtailment
    | BillingPeak
    | ClockJump
    | Override
    | History
    | Forget
)


def _check_spans(
    name: str, spans: Sequence[tuple[datetime, datetime, float]], lowest: float, highest: float
) -> None:
    check_count(f"slots in {name}", len(spans), MAX_SLOTS)
    for index, (start, end, value) in enumerate(spans):
        check_period(f"{name}[{index}]", start, end)
        check_range(f"{name}[{index}]", value, lowest, highest)
