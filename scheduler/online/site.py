"""What stays the same at a site: its connection, its wiring and its contract."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import UTC, time, tzinfo

from scheduler.model.errors import require
from scheduler.online.checks import MAX_POWER_KW, MAX_PRICE, check_name, check_positive, check_range

PHASES = (1, 2, 3)
_MAX_CURRENT_A = 1e6
_MAX_VOLTAGE_V = 1e6


@dataclass(frozen=True)
class DeviceSpec:
    """How a device is wired, and how it follows a setpoint.

    Args:
        circuit: The id of its `SiteCircuit`, or None if it hangs on the connection itself.
        phases: The site's phases that it draws from, such as `(2,)` or `(1, 2, 3)`. With none
            given it gets no current in its setpoint, and counts in full on every phase.
        voltage_v: Between a phase and neutral, if not the site's.
        current_step_a: Its current is a multiple of this; 0 allows any.
        min_current_a: It is off, or gets at least this. It holds only where `phases` is given.
        max_current_a: It never gets more than this, whatever a job asks for.
        settle_s: The longest that it takes to follow a lower setpoint. None means 5 s for a
            device that reports its power, and no wait for one that does not.
        confirms: Power taken from it is handed on only after a `Confirmation`, and not while its
            last reading is still high.
    """

    circuit: str | None = None
    phases: Sequence[int] = ()
    voltage_v: float | None = None
    current_step_a: float = 1.0
    min_current_a: float = 6.0
    max_current_a: float | None = None
    settle_s: float | None = None
    confirms: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "phases", tuple(self.phases))
        distinct = len(set(self.phases) & set(PHASES)) == len(self.phases)
        require(distinct, "a device's phases", self.phases, "they must be among 1, 2 and 3, once")
        check_positive("a device's voltage_v", self.voltage_v, _MAX_VOLTAGE_V)
        check_range("a device's current_step_a", self.current_step_a, 0, _MAX_CURRENT_A)
        check_range("a device's min_current_a", self.min_current_a, 0, _MAX_CURRENT_A)
        check_positive("a device's max_current_a", self.max_current_a, _MAX_CURRENT_A)
        check_range(
            "a device's max_current_a", self.max_current_a, self.min_current_a, _MAX_CURRENT_A
        )
        check_range("a device's settle_s", self.settle_s, 0, 3600)


@dataclass(frozen=True)
class SiteCircuit:
    """A fuse or cable that some devices share, fed by `parent` or else by the connection."""

    id: str
    capacity_kw: float | None = None
    phase_limit_a: float | None = None
    parent: str | None = None

    def __post_init__(self) -> None:
        check_name("a circuit's id", self.id)
        place = f"circuit {self.id!r}"
        limited = self.capacity_kw is not None or self.phase_limit_a is not None
        require(limited, f"{place}: the limit", None, "it needs capacity_kw or phase_limit_a")
        check_positive(f"{place}: capacity_kw", self.capacity_kw, MAX_POWER_KW)
        check_positive(f"{place}: phase_limit_a", self.phase_limit_a, _MAX_CURRENT_A)


@dataclass(frozen=True)
class TimeOfUse:
    """A price that recurs by the site's wall clock.

    Args:
        price_per_kwh: The import price.
        start: When it begins.
        end: When it ends; at or before `start` means on the next day.
        weekdays: The days on which it begins, with Monday as 0.
        months: The months in which it begins, with January as 1.
    """

    price_per_kwh: float
    start: time = time(0)
    end: time = time(0)
    weekdays: Sequence[int] = tuple(range(7))
    months: Sequence[int] = tuple(range(1, 13))

    def __post_init__(self) -> None:
        check_range("a time-of-use price", self.price_per_kwh, -MAX_PRICE, MAX_PRICE)
        for weekday in self.weekdays:
            check_range("a time-of-use weekday", weekday, 0, 6)
        for month in self.months:
            check_range("a time-of-use month", month, 1, 12)


@dataclass(frozen=True)
class Site:
    """A grid connection and all that is behind it.

    Args:
        capacity_kw: The most that the site may import.
        zone: Sets the time-of-use rules and the billing period.
        phase_limit_a: The main fuse, per phase.
        voltage_v: Between a phase and neutral.
        circuits: Limits on groups of devices.
        devices: By device id.
        default_device: Holds for every device that is not in `devices`.
        margin_kw: Kept free below the limit, for other load that rises between two readings.
        has_grid_meter: Treat the grid meter as stale until its first reading.
        meter_lag_s: How far the grid meter's readings may trail the truth.
        meter_timeout_s: A grid reading older than this is stale.
        safe_capacity_kw: The most that the devices get together while the grid meter is stale.
            None means half of what the last reading left them, or their minimums if more.
        device_timeout_s: A device's reading older than this is no longer believed.
        time_of_use: Prices for times that no `Tariff` event covers. The last match wins.
        default_price_per_kwh: For times that no rule covers either. None takes the price of 24
            hours earlier, or else the mean of the known prices.
        export_price_per_kwh: What surplus PV would earn, and so what using it costs.
        demand_charge_per_kw: The price of the billing period's highest import.
        demand_interval_s: The import is averaged over this long to find its peak; 0 takes any
            instant.
        billing_day: The day of the month on which a billing period begins.
        max_devices: Further arrivals are refused.
        horizon_days: A deadline further ahead is refused.
    """

    capacity_kw: float
    _: KW_ONLY
    zone: tzinfo = UTC
    phase_limit_a: float | None = None
    voltage_v: float = 230.0
    circuits: Sequence[SiteCircuit] = ()
    devices: Mapping[str, DeviceSpec] = field(default_factory=dict)
    default_device: DeviceSpec = field(default_factory=DeviceSpec)
    margin_kw: float = 0.0
    has_grid_meter: bool = False
    meter_lag_s: float = 5.0
    meter_timeout_s: float = 60.0
    safe_capacity_kw: float | None = None
    device_timeout_s: float = 600.0
    time_of_use: Sequence[TimeOfUse] = ()
    default_price_per_kwh: float | None = None
    export_price_per_kwh: float = 0.0
    demand_charge_per_kw: float = 0.0
    demand_interval_s: float = 900.0
    billing_day: int = 1
    max_devices: int = 2000
    horizon_days: float = 31.0

    def __post_init__(self) -> None:
        check_positive("capacity_kw", self.capacity_kw, MAX_POWER_KW)
        check_positive("phase_limit_a", self.phase_limit_a, _MAX_CURRENT_A)
        check_positive("voltage_v", self.voltage_v, _MAX_VOLTAGE_V)
        below = f"it must be 0 or more, and below capacity_kw, {self.capacity_kw:g}"
        require(0 <= self.margin_kw < self.capacity_kw, "margin_kw", self.margin_kw, below)
        check_range("safe_capacity_kw", self.safe_capacity_kw, 0, self.capacity_kw)
        check_range("meter_lag_s", self.meter_lag_s, 0, 3600)
        for name in ("meter_timeout_s", "device_timeout_s"):
            require(getattr(self, name) > 0, name, getattr(self, name), "it must be positive")
        for name in ("default_price_per_kwh", "export_price_per_kwh"):
            check_range(name, getattr(self, name), -MAX_PRICE, MAX_PRICE)
        check_range("demand_charge_per_kw", self.demand_charge_per_kw, 0, MAX_PRICE)
        check_range("demand_interval_s", self.demand_interval_s, 0, 86_400)
        check_range("billing_day", self.billing_day, 1, 28)
        check_positive("max_devices", self.max_devices, 100_000)
        check_positive("horizon_days", self.horizon_days, 366)
        self._check_wiring()

    def spec(self, device: str) -> DeviceSpec:
        return self.devices.get(device, self.default_device)

    def feeders(self, circuit: str | None) -> list[SiteCircuit]:
        """The circuit and those above it, innermost first."""
        by_id = {each.id: each for each in self.circuits}
        chain: list[SiteCircuit] = []
        while circuit is not None:
            known = f"the site's circuits are: {', '.join(by_id) or 'none'}"
            require(circuit in by_id, "a circuit", circuit, known)
            require(by_id[circuit] not in chain, "a circuit", circuit, "it must not feed itself")
            chain.append(by_id[circuit])
            circuit = by_id[circuit].parent
        return chain

    def _check_wiring(self) -> None:
        ids = [circuit.id for circuit in self.circuits]
        for circuit in ids:
            require(ids.count(circuit) == 1, "a circuit's id", circuit, "another has it too")
            self.feeders(circuit)
        for spec in (self.default_device, *self.devices.values()):
            self.feeders(spec.circuit)
