"""The site's limits as a list of fuses, and the powers that a device can be set to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.errors import require
from scheduler.online.events import Arrival
from scheduler.online.site import PHASES, DeviceSpec, Site
from scheduler.online.units import NO_POWER_KW, WATT, Shares, round_down

CONNECTION = 0


class Fuse(NamedTuple):
    """One limit: on a circuit (None for the connection), in total (None) or on one phase."""

    circuit: str | None
    phase: int | None
    limit_kw: float


@dataclass(frozen=True)
class Rating:
    """A job's range of power on its device, and the share of it that each fuse carries."""

    min_kw: float
    max_kw: float
    step_kw: float
    kw_per_amp: float | None
    shares: Shares

    @property
    def is_fixed(self) -> bool:
        return self.min_kw == self.max_kw

    def at_most(self, power_kw: float) -> float:
        """The highest setpoint that is not above this power."""
        if power_kw >= self.max_kw - NO_POWER_KW:
            return self.max_kw
        if power_kw < self.min_kw - NO_POWER_KW:
            return 0.0
        return max(round_down(power_kw, self.step_kw), self.min_kw)

    def at_least(self, power_kw: float) -> float:
        """The lowest setpoint that is not below this power, or else the highest."""
        if power_kw <= NO_POWER_KW:
            return 0.0
        return min(max(-round_down(-power_kw, self.step_kw), self.min_kw), self.max_kw)


class Wiring:
    def __init__(self, site: Site) -> None:
        self._site = site
        self.fuses = self._fuses_of(None, site.capacity_kw, site.phase_limit_a)
        for circuit in site.circuits:
            self.fuses += self._fuses_of(circuit.id, circuit.capacity_kw, circuit.phase_limit_a)

    def rating(self, request: Arrival) -> Rating:
        spec = self._site.spec(request.device)
        lowest = max(request.min_power_kw, WATT) if request.min_power_kw else 0.0
        highest, step = request.max_power_kw, WATT
        kw_per_amp = self._site.kw_per_amp(spec)
        rated_kw = (spec.max_current_a or math.inf) * (kw_per_amp or math.inf)
        if lowest >= highest:
            lowest = highest = min(highest, rated_kw)
        elif kw_per_amp:
            step = spec.current_step_a * kw_per_amp or WATT
            lowest = -round_down(-max(lowest, spec.min_current_a * kw_per_amp), step)
            highest = round_down(min(highest, rated_kw), step)
        require(
            lowest <= highest and highest > 0,
            f"device {request.device!r}: the range of power in kW",
            (request.min_power_kw, request.max_power_kw),
            f"no current of the device lies in it: it takes {spec.min_current_a:g} A or more, in "
            f"steps of {spec.current_step_a:g} A, at {kw_per_amp or 0:g} kW per A",
        )
        return Rating(lowest, highest, step, kw_per_amp, self.shares(spec))

    def shares(self, spec: DeviceSpec) -> Shares:
        circuits = {None, *(circuit.id for circuit in self._site.feeders(spec.circuit))}
        return tuple(
            (index, 1.0 if fuse.phase is None else self._site.line_share(spec))
            for index, fuse in enumerate(self.fuses)
            if fuse.circuit in circuits and fuse.phase in (None, *(spec.phases or PHASES))
        )

    def _fuses_of(self, circuit: str | None, kw: float | None, amps: float | None) -> list[Fuse]:
        fuses = [Fuse(circuit, None, kw)] if kw else []
        if amps:
            line_kw, phases = amps * self._site.voltage_v / 1000, PHASES[: self._site.phase_count]
            fuses += [Fuse(circuit, phase, line_kw) for phase in phases]
        return fuses


def by_fuse(devices: Sequence[Shares], fuse_count: int) -> Floats:
    """The devices' shares as a table by fuse and device."""
    table = np.zeros((fuse_count, len(devices)))
    for device, shares in enumerate(devices):
        for fuse, share in shares:
            table[fuse, device] = share
    return table
