"""What each connector may draw when Wattloom is gone, and when it may begin to.

The defaults fit every fuse together. While some setpoints have expired and others not, the sum fits
too, because all falls come before any rise: a setpoint below its default outlasts every setpoint
above one, and a default gives a new transaction nothing for just as long.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from adapters.devices.outlet import DEFAULT_SETTLE_S
from adapters.ocpp.options import ConnectorOptions
from adapters.ocpp.station_clock import TOLERANCE_S
from adapters.ocpp.wire.peer import ANSWER_S
from scheduler.model.errors import require
from scheduler.online import Site

# The building's other load is unknown without its meter, as when that is stale.
_SHARE_BESIDE_A_BUILDING = 0.5
_PHASES = (1, 2, 3)
_ROUNDING = 1e-6


class Fuse(NamedTuple):
    """A limit in kW, or in A on one phase. The connection's has no circuit."""

    circuit: str | None
    phase: int | None


CONNECTION = Fuse(None, None)
Loads = dict[Fuse, float]


class Fuses:
    """The site's limits, and how its devices load them.

    Args:
        others_kw: The most that each device draws which keeps its last command for ever.
    """

    def __init__(
        self, site: Site, connectors: Sequence[ConnectorOptions], others_kw: Mapping[str, float]
    ) -> None:
        self._site, self._connectors, self._others_kw = site, connectors, others_kw
        self.limits: Loads = {}
        for circuit, kw, amps in [
            (None, site.capacity_kw, site.phase_limit_a),
            *((each.id, each.capacity_kw, each.phase_limit_a) for each in site.circuits),
        ]:
            limits = {Fuse(circuit, None): kw} | {Fuse(circuit, n): amps for n in _PHASES}
            self.limits |= {fuse: limit for fuse, limit in limits.items() if limit}
        self.kw_per_amp = {c.id: site.kw_per_amp(site.spec(c.id)) or 0.0 for c in connectors}
        self._shares = {d: dict(self._shares_of(d)) for d in (*self.kw_per_amp, *others_kw)}

    def loads(self, powers_kw: Mapping[str, float]) -> Loads:
        loads: Loads = defaultdict(float)
        for device, power_kw in powers_kw.items():
            for fuse, share in self._shares[device].items():
                loads[fuse] += share * power_kw
        return loads

    def fallbacks_a(
        self, written_a: Mapping[str, float], unsafe: Collection[str]
    ) -> dict[str, float]:
        """The least current for as many connectors as fit, and 0 for the rest.

        Args:
            written_a: The defaults that stations hold. They stay if they fit, and count meanwhile.
            unsafe: Connectors that may not fall to a default in time. They count in full.
        """
        room = self._room(unsafe)
        currents_a = dict.fromkeys(self.kw_per_amp, 0.0)
        ranked = sorted(self._connectors, key=lambda each: each.fallback_current_a is None)
        wishes_a = {each.id: self._wish_a(each) for each in ranked if each.id not in unsafe}

        def take(device: str, current_a: float, *, must: bool = False) -> bool:
            loads = self.loads({device: current_a * self.kw_per_amp[device]})
            fits = all(room[fuse] >= load - _ROUNDING for fuse, load in loads.items())
            if fits or must:
                room.update({fuse: room[fuse] - load for fuse, load in loads.items()})
            return fits

        for device, wish_a in wishes_a.items():
            if wish_a <= written_a.get(device, 0) and take(device, wish_a):
                currents_a[device] = wish_a
        for device in wishes_a:
            take(device, written_a.get(device, 0) - currents_a[device], must=True)
        for device, wish_a in wishes_a.items():
            if (rise_a := wish_a - written_a.get(device, 0)) > 0 and take(device, rise_a):
                currents_a[device] = wish_a
        return currents_a

    def check(self) -> dict[str, float]:
        """The defaults of a new site. A `fallback_current_a` that cannot be kept is refused."""
        unsafe = [each.id for each in self._connectors if each.keeps_profiles is False]
        currents_a = self.fallbacks_a({}, unsafe)
        for each in self._connectors:
            if wish_a := each.fallback_current_a:
                spec, place = self._site.spec(each.id), f"devices.{each.id}.fallback_current_a"
                is_usable = spec.min_current_a <= wish_a <= (spec.max_current_a or math.inf)
                rule = "it must be 0, or lie from min_current_a to max_current_a"
                require(is_usable, place, wish_a, rule)
                rule = "it must fit every fuse, beside the other devices and the building"
                require(currents_a[each.id] == wish_a, place, wish_a, rule)
        return currents_a

    def _wish_a(self, connector: ConnectorOptions) -> float:
        if connector.fallback_current_a is None:
            return self._site.spec(connector.id).min_current_a
        return connector.fallback_current_a

    def _room(self, unsafe: Collection[str]) -> Loads:
        site = self._site
        usable_kw = site.capacity_kw - site.margin_kw
        if site.safe_capacity_kw is not None:
            usable_kw = min(site.safe_capacity_kw, usable_kw)
        elif site.has_grid_meter:
            usable_kw *= _SHARE_BESIDE_A_BUILDING
        full_kw = {c.id: c.defaults.max_power_kw for c in self._connectors if c.id in unsafe}
        taken = self.loads({**self._others_kw, **full_kw})
        return {
            fuse: limit * (1 if fuse.circuit else usable_kw / site.capacity_kw) - taken[fuse]
            for fuse, limit in self.limits.items()
        }

    def _shares_of(self, device: str) -> Iterator[tuple[Fuse, float]]:
        """What one kW of the device puts on each fuse. Unknown phases count in full on each."""
        spec = self._site.spec(device)
        amps = self._site.line_share(spec) * 1000 / self._site.voltage_v
        circuits = {None, *(each.id for each in self._site.feeders(spec.circuit))}
        for fuse in self.limits:
            if fuse.circuit in circuits and fuse.phase in (None, *(spec.phases or _PHASES)):
                yield fuse, amps if fuse.phase else 1.0


def overlap_s(site: Site, devices: Sequence[str], validity_s: float, speed: float) -> float:
    """How much longer than its validity a setpoint below the default must last.

    Others may be renewed until its own renewal, at half time, has gone unanswered. Then they need
    time to follow, and two clocks may each be a little off.
    """
    settle_s = max((site.spec(each).settle_s or DEFAULT_SETTLE_S for each in devices), default=0)
    return (validity_s / 2 + ANSWER_S + 2 * TOLERANCE_S) * speed + settle_s
