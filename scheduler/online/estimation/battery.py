"""What a battery holds and gives, as far as its readings tell. Power is positive while charging."""

import math
from dataclasses import dataclass, field

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.online.estimation.draw import tolerance_kw, with_echo
from scheduler.online.events import StorageReading
from scheduler.online.site import StorageSpec
from scheduler.online.units import HOUR, INSTANT, Shares

# Its charge is known only so well, so nothing relies on this last share of its size.
_NEARLY_EMPTY = 0.01


@dataclass(eq=False)
class Battery:
    """Until it has reported, nothing is known of it and nothing is asked of it.

    Attributes:
        measured_kw: None once that reading is stale.
        held_kw: An earlier, higher setpoint that it may follow until it has settled.
        echoes: Pairs of a time and an earlier power, which the grid meter may show until then.
    """

    id: str
    spec: StorageSpec
    shares: Shares
    lag_s: float
    setpoint_kw: float = 0.0
    changed_at: float = -math.inf
    held_kw: float = 0.0
    charge_kwh: float | None = None
    read_at: float = -math.inf
    measured_kw: float | None = None
    measured_at: float = -math.inf
    echoes: list[tuple[float, float]] = field(default_factory=list)

    @property
    def settled_at(self) -> float:
        return self.changed_at + self.spec.settle_s

    @property
    def lowest_kwh(self) -> float:
        return max(self.spec.reserve_kwh, _NEARLY_EMPTY * self.spec.capacity_kwh)

    @property
    def usable_kwh(self) -> float:
        return (self.charge_kwh or 0.0) - self.lowest_kwh

    def is_live(self, now: float) -> bool:
        return now < self.read_at + self.spec.timeout_s - INSTANT

    def is_steered(self, now: float) -> bool:
        return self.spec.is_controlled and self.charge_kwh is not None and self.is_live(now)

    def is_unknown(self, now: float) -> bool:
        """It may be discharging unseen, which the grid meter would show as sun."""
        return self.measured_kw is None and not self.is_steered(now)

    @property
    def is_disobedient(self) -> bool:
        if self.measured_kw is None or self.measured_at < self.settled_at - INSTANT:
            return False
        return abs(self.measured_kw - self.setpoint_kw) > tolerance_kw(abs(self.setpoint_kw))

    @property
    def expected_kw(self) -> float:
        is_current = self.measured_kw is not None and self.measured_at > self.changed_at
        return self.measured_kw or 0.0 if is_current else self.setpoint_kw

    def reserved_kw(self, now: float) -> float:
        """The most that it may be adding to the load. A discharge counts only as far as shown."""
        held_kw = self.held_kw if now < self.settled_at - INSTANT else -math.inf
        return max(self.setpoint_kw, self.measured_kw or 0.0, held_kw)

    def on_grid_meter(self, now: float) -> tuple[float, float]:
        """The least and the most of it that a grid reading can contain."""
        powers = [self.expected_kw, *(power_kw for until, power_kw in self.echoes if now < until)]
        if self.measured_kw is not None:
            powers.append(self.measured_kw)
        return min(powers), max(powers)

    def command(self, setpoint_kw: float, now: float) -> None:
        echo = (now + self.spec.settle_s + self.lag_s, self.expected_kw)
        self.echoes = with_echo(self.echoes, echo, now)
        self.held_kw = self.reserved_kw(now)
        self.setpoint_kw, self.changed_at = setpoint_kw, now

    def read(self, reading: StorageReading, now: float) -> None:
        self.read_at = now
        if reading.charge_kwh is not None:
            self.charge_kwh = min(reading.charge_kwh, self.spec.capacity_kwh)
        if reading.power_kw is not None:
            until = max(now, self.settled_at) + self.lag_s
            self.echoes = with_echo(self.echoes, (until, self.expected_kw), now)
            self.measured_kw, self.measured_at = reading.power_kw, now

    def advance(self, start: float, end: float) -> None:
        if self.charge_kwh is not None:
            energy_kwh = self.expected_kw * (end - start) / HOUR
            self.charge_kwh = float(self.charges_kwh(np.array([energy_kwh]))[-1])
        if end >= self.measured_at + self.spec.timeout_s - INSTANT:
            self.measured_kw = None

    def charges_kwh(self, energies_kwh: Floats) -> Floats:
        """Its charge now, and after each of these energies has gone in or come out."""
        spec = self.spec
        stored_kwh = np.minimum(energies_kwh * spec.efficiency, energies_kwh / spec.efficiency)
        totals_kwh: Floats = np.cumsum([self.charge_kwh or 0.0, *stored_kwh])
        return np.clip(totals_kwh, 0.0, spec.capacity_kwh)
