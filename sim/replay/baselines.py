"""The usual rules of load management, to compare Wattloom with."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from scheduler.online.site import PHASES
from sim.replay.policy import Observation, Orders, Plug
from sim.site.car import POWER_TOLERANCE_KW, SECONDS_PER_HOUR

PERIOD_S = 300.0


def uncontrolled(seen: Observation) -> Orders:
    """Every car takes all it can, whatever the limit."""
    return Orders([(row, plug.max_kw) for row, plug in seen.plugs.items()])


def by_arrival(plug: Plug) -> float:
    return plug.arrival


def by_deadline(plug: Plug) -> float:
    return plug.deadline


def by_laxity(plug: Plug) -> float:
    """The latest time at which full power would still meet the deadline."""
    remaining_kwh = plug.energy_kwh - plug.delivered_kwh
    return plug.deadline - remaining_kwh / plug.max_kw * SECONDS_PER_HOUR


class _Room:
    """What is free at the connection, and on each of its lines."""

    def __init__(self, capacity_kw: float, line_kw: float, other_load_kw: float) -> None:
        self._total_kw = capacity_kw - other_load_kw
        self._lines_kw = dict.fromkeys(PHASES, line_kw - other_load_kw / len(PHASES))

    def free_kw(self, plug: Plug, rivals: Collection[Plug] = ()) -> float:
        """The plug's equal part, where these others are still to be served too."""
        lines_kw = [
            self._lines_kw[line] / sum(1 / len(p.lines) for p in (plug, *rivals) if line in p.lines)
            for line in plug.lines
        ]
        return min(self._total_kw / (1 + len(rivals)), *lines_kw)

    def fits(self, plug: Plug) -> bool:
        return self.free_kw(plug) > POWER_TOLERANCE_KW and self.free_kw(plug) >= plug.min_kw - 1e-9

    def take(self, plug: Plug, power_kw: float) -> float:
        self._total_kw -= power_kw
        for line in plug.lines:
            self._lines_kw[line] -= power_kw / len(plug.lines)
        return power_kw


@dataclass(frozen=True)
class Ranked:
    """Full power in order of rank, until the capacity runs out."""

    capacity_kw: float
    rank: Callable[[Plug], float]
    line_kw: float = math.inf

    def __call__(self, seen: Observation) -> Orders:
        setpoints = dict.fromkeys(seen.plugs, 0.0)
        room = _Room(self.capacity_kw, self.line_kw, seen.other_load_kw)
        for row in sorted(_hungry(seen), key=lambda row: self.rank(seen.plugs[row])):
            plug = seen.plugs[row]
            if room.fits(plug):
                setpoints[row] = room.take(plug, min(plug.max_kw, room.free_kw(plug)))
        return Orders(setpoints.items(), _next_period(seen))


@dataclass
class RoundRobin:
    """Equal shares. Where a share would be below the minimum, cars take turns of one period."""

    capacity_kw: float
    line_kw: float = math.inf
    _queue: list[int] = field(default_factory=list)
    _turn_end: float = -math.inf

    def __call__(self, seen: Observation) -> Orders:
        hungry = _hungry(seen)
        self._queue = [row for row in dict.fromkeys(self._queue + hungry) if row in hungry]
        if seen.now >= self._turn_end:
            self._queue.sort(key=lambda row: seen.plugs[row].setpoint_kw > 0)
        self._turn_end = _next_period(seen)
        room = _Room(self.capacity_kw, self.line_kw, seen.other_load_kw)
        served = {}
        for row in self._queue:
            if room.fits(seen.plugs[row]):
                served[row] = seen.plugs[row]
                room.take(served[row], served[row].min_kw)
        setpoints = dict.fromkeys(seen.plugs, 0.0) | _share(served, room)
        return Orders(setpoints.items(), self._turn_end)


def _share(plugs: dict[int, Plug], room: _Room) -> dict[int, float]:
    """Each plug's minimum and an equal part of the spare power; what one cannot use moves on."""
    setpoints = {}
    narrowest_first = sorted(plugs.items(), key=lambda item: item[1].max_kw - item[1].min_kw)
    for served, (row, plug) in enumerate(narrowest_first, start=1):
        part_kw = room.free_kw(plug, [rival for _, rival in narrowest_first[served:]])
        extra_kw = min(plug.max_kw - plug.min_kw, max(part_kw, 0.0))
        setpoints[row] = plug.min_kw + room.take(plug, extra_kw)
    return setpoints


def _hungry(seen: Observation) -> list[int]:
    return [row for row, plug in seen.plugs.items() if not plug.full]


def _next_period(seen: Observation) -> float:
    return (seen.now // PERIOD_S + 1) * PERIOD_S if _hungry(seen) else math.inf
