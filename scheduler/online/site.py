"""What stays the same at a site: its connection, its wiring and its contract."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import UTC, time, tzinfo

from scheduler.model.errors import require
from scheduler.online.checks import (
    MAX_ENERGY_KWH,
    MAX_POWER_KW,
    MAX_PRICE,
    check_name,
    check_positive,
    check_range,
)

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
        voltage_v: Between a phase and neutral, if not the site's; or else `between_lines`.
        current_step_a: Its current is a multiple of this; 0 allows any.
        min_current_a: It is off, or gets at least this. It holds only where `phases` is given.
        max_current_a: It never gets more than this, whatever a job asks for.
        settle_s: The longest that it takes to follow a lower setpoint. None means 5 s for a
            device that reports its power, and no wait for one that does not.
        confirms: Power taken from it is handed on only after a `Confirmation`, and not while its
            last reading is still high.
        between_lines: It has no neutral, and hangs between its two or three `phases`. Its voltage
            is then the one between two lines, by default √3 times the site's.
    """

    circuit: str | None = None
    phases: Sequence[int] = ()
    voltage_v: float | None = None
    current_step_a: float = 1.0
    min_current_a: float = 6.0
    max_current_a: float | None = None
    settle_s: float | None = None
    confirms: bool = False
    between_lines: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "phases", _checked_phases("a device's phases", self.phases))
        is_wired = len(self.phases) > 1 or not self.between_lines
        require(is_wired, "a device's phases", self.phases, "between_lines needs two or three")
        check_positive("a device's voltage_v", self.voltage_v, _MAX_VOLTAGE_V)
        check_range("a device's current_step_a", self.current_step_a, 0, _MAX_CURRENT_A)
        check_range("a device's min_current_a", self.min_current_a, 0, _MAX_CURRENT_A)
        check_positive("a device's max_current_a", self.max_current_a, _MAX_CURRENT_A)
        check_range(
            "a device's max_current_a", self.max_current_a, self.min_current_a, _MAX_CURRENT_A
        )
        check_range("a device's settle_s", self.settle_s, 0, 3600)


@dataclass(frozen=True)
class StorageSpec:
    """A battery at the connection.

    Args:
        efficiency: For each way.
        reserve_kwh: It is not discharged below this.
        wear_per_kwh: The cost of each kWh that it gives.
        is_controlled: False for a battery that is only watched: it is read, and takes no setpoint.
        may_charge_from_grid: If not, it takes only surplus PV.
        may_export: If not, it gives no more than the site uses.
        may_feed_devices: If not, it gives no more than the building's other load.
        phases: The site's phases that it is on. None given means all.
        settle_s: The longest that it takes to follow a setpoint.
        timeout_s: A reading older than this is stale, and the battery is then left at rest.
    """

    capacity_kwh: float
    max_charge_kw: float
    max_discharge_kw: float
    efficiency: float = 0.95
    _: KW_ONLY
    reserve_kwh: float = 0.0
    wear_per_kwh: float = 0.0
    is_controlled: bool = True
    may_charge_from_grid: bool = True
    may_export: bool = True
    may_feed_devices: bool = True
    phases: Sequence[int] = ()
    settle_s: float = 5.0
    timeout_s: float = 60.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "phases", _checked_phases("a battery's phases", self.phases))
        check_positive("a battery's capacity_kwh", self.capacity_kwh, MAX_ENERGY_KWH)
        check_range("a battery's max_charge_kw", self.max_charge_kw, 0, MAX_POWER_KW)
        check_range("a battery's max_discharge_kw", self.max_discharge_kw, 0, MAX_POWER_KW)
        check_range("a battery's efficiency", self.efficiency, 0.1, 1)
        check_range("a battery's reserve_kwh", self.reserve_kwh, 0, self.capacity_kwh)
        check_range("a battery's wear_per_kwh", self.wear_per_kwh, 0, MAX_PRICE)
        check_range("a battery's settle_s", self.settle_s, 0, 3600)
        check_positive("a battery's timeout_s", self.timeout_s, math.inf)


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
        phase_count: The connection's lines: 1, 2 for split phase, or 3. Where the grid meter gives
            no currents, other load is spread evenly over them.
        storage: The batteries, by an id that no device has.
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
    phase_count: int = 3
    storage: Mapping[str, StorageSpec] = field(default_factory=dict)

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

    def kw_per_amp(self, spec: DeviceSpec) -> float | None:
        """A device's power for each amp on its lines; None if its phases are not known."""
        if not spec.between_lines:
            return len(spec.phases) * (spec.voltage_v or self.voltage_v) / 1000 or None
        between_v = spec.voltage_v or math.sqrt(3) * self.voltage_v
        return between_v * (math.sqrt(3) if len(spec.phases) == len(PHASES) else 1) / 1000

    def line_share(self, spec: DeviceSpec) -> float:
        """What a kW of a device puts on each of its lines, in kW at the site's voltage."""
        kw_per_amp = self.kw_per_amp(spec) or (spec.voltage_v or self.voltage_v) / 1000
        return self.voltage_v / 1000 / kw_per_amp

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
        count = self.phase_count
        require(count in PHASES, "phase_count", count, "it must be 1, 2 or 3")
        for name in self.storage:
            check_name("a battery's id", name)
            require(name not in self.devices, "a battery's id", name, "a device has it too")
        wired: dict[str, DeviceSpec | StorageSpec] = {**self.devices, **self.storage}
        for name, each in (*wired.items(), ("default_device", self.default_device)):
            fits = max(each.phases, default=1) <= count
            require(fits, f"{name}: phases", each.phases, f"the site's phase_count is {count}")


def _checked_phases(place: str, phases: Sequence[int]) -> tuple[int, ...]:
    distinct = len(set(phases) & set(PHASES)) == len(phases)
    require(distinct, place, tuple(phases), "they must be among 1, 2 and 3, once")
    return tuple(phases)
