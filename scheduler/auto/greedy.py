"""A schedule from a priority list: run forward in time, and give power in the list's order."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.flow.bits import NONE
from scheduler.flow.compiled import entry_point, inlined
from scheduler.flow.network import NO_ENERGY, NO_POWER, Network, Records
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Floats, Ints

_WAITING, _RUNNING, _DONE = range(3)
_PROGRESS = np.dtype(
    [("start", "f8"), ("completion", "f8"), ("missing", "f8"), ("power", "f8"), ("phase", "i8")]
)


class Sweep(NamedTuple):
    progress: Records  # [job]
    room: Floats  # [circuit]


def new_sweep(network: Network) -> Sweep:
    return Sweep(np.zeros(len(network.jobs), _PROGRESS), np.zeros(len(network.parent)))


def greedy_windows(network: Network, urgency: Floats) -> Windows:
    """Serve the jobs with the lowest value first. Optional jobs never overload a circuit."""
    sweep = new_sweep(network)
    run_forward(network, sweep, np.argsort(urgency, kind="stable"))
    return Windows.between(sweep.progress["start"], sweep.progress["completion"])


@entry_point
def run_forward(network: Network, sweep: Sweep, priorities: Ints) -> None:
    for job in priorities:
        limits, progress = network.jobs[job], sweep.progress[job]
        progress.missing, progress.power, progress.phase = limits.energy, 0.0, _WAITING
        progress.start = progress.completion = limits.release
    for period in range(len(network.edges) - 1):
        now, end = network.edges[period], network.edges[period + 1]
        while now < end:
            for circuit in range(len(sweep.room)):
                sweep.room[circuit] = network.capacity[period, circuit]
            _hold_minimums(network, sweep, priorities, now)
            until = min(_share_the_rest(network, sweep, priorities, now), end)
            _advance(sweep, now, until)
            now = until


@inlined
def _hold_minimums(network: Network, sweep: Sweep, priorities: Ints, now: float) -> None:
    for job in priorities:
        limits, progress = network.jobs[job], sweep.progress[job]
        if progress.phase == _WAITING and limits.started and now >= limits.release:
            progress.phase = _RUNNING
        if now >= limits.deadline:
            progress.phase = _DONE
        if progress.phase == _RUNNING:
            if limits.optional and _room(network, sweep, job) < limits.min_power - NO_POWER:
                progress.phase = _DONE
            else:
                progress.power = 0.0
                _give(network, sweep, job, limits.min_power)


@inlined
def _share_the_rest(network: Network, sweep: Sweep, priorities: Ints, now: float) -> float:
    """Start and raise jobs while there is room. Return the time of the next event."""
    until = math.inf
    for job in priorities:
        limits, progress = network.jobs[job], sweep.progress[job]
        if progress.phase == _DONE:
            continue
        if now < limits.release:
            until = min(until, limits.release)
            continue
        room = _room(network, sweep, job)
        if progress.phase == _WAITING and room >= max(limits.min_power - NO_POWER, NO_POWER):
            progress.phase, progress.start = _RUNNING, now
        if progress.phase == _RUNNING:
            _give(network, sweep, job, max(min(room, limits.max_power - progress.power), 0.0))
            until = min(until, limits.deadline, now + progress.missing / progress.power)
    return until


@inlined
def _advance(sweep: Sweep, now: float, until: float) -> None:
    for job in range(len(sweep.progress)):
        progress = sweep.progress[job]
        if progress.phase == _RUNNING:
            if now + (progress.missing - NO_ENERGY) / progress.power <= until:
                progress.phase = _DONE
            progress.missing -= progress.power * (until - now)
            progress.completion = until


@inlined
def _room(network: Network, sweep: Sweep, job: int) -> float:
    room, circuit = math.inf, network.jobs[job].circuit
    while circuit != NONE:
        room, circuit = min(room, sweep.room[circuit]), network.parent[circuit]
    return room


@inlined
def _give(network: Network, sweep: Sweep, job: int, power: float) -> None:
    sweep.progress[job].power += power
    circuit = network.jobs[job].circuit
    while circuit != NONE:
        sweep.room[circuit] -= power
        circuit = network.parent[circuit]
