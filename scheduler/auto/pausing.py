"""Proposes new windows for a job that may pause."""

from scheduler.auto.picks import nearby_event, shift
from scheduler.auto.rng import Rng, below, coin, uniform
from scheduler.flow.compiled import inlined, kernel
from scheduler.flow.fitting import fit, switch
from scheduler.flow.network import Network, Records
from scheduler.flow.state import Flow, most_times, read_times, slot_at
from scheduler.model.arrays import Floats


@kernel
def redraw(network: Network, flow: Flow, rng: Rng, job: int, times: Floats) -> int:
    """Write the job's new times, and return their number."""
    limits, count = network.jobs[job], read_times(flow, job, times)
    index, kind = below(rng, count), uniform(rng)
    if kind < 0.35:
        target = _new_time(limits, flow, rng, job, index)
        grows = (target > times[index]) == (index % 2 == 1)
        count = switch(times, count, min(target, times[index]), max(target, times[index]), grows)
    elif kind < 0.55:
        count = _slide_window(limits, flow, rng, job, times, index)
    elif kind < 0.68:
        # Drop a window, or close a pause.
        index = min(index, count - 2)
        count = switch(times, count, times[index], times[index + 1], index % 2 == 1)
    elif kind < 0.7:
        count = _toggle_waiting(limits, times, count)
    else:
        # Split a window, open one, or both.
        if kind < 0.9:
            start, end = _stretch_of(flow, rng, job, times[index & ~1], times[index | 1])
            count = switch(times, count, start, end, False)
        if kind > 0.8:
            start, end = _stretch_of(flow, rng, job, limits.release, limits.deadline)
            count = switch(times, count, start, end, True)
    if count == 0:
        times[0], times[1], count = limits.release, limits.release, 2
    return fit(limits, times, count, most_times(flow), below(rng, count))


@inlined
def _new_time(limits: Records, flow: Flow, rng: Rng, job: int, index: int) -> float:
    slot = flow.events[job, index]
    if coin(rng):
        return nearby_event(flow, rng, slot)
    return float(flow.slots[slot].start + shift(limits, flow.runs[job], rng))


@inlined
def _slide_window(limits: Records, flow: Flow, rng: Rng, job: int, times: Floats, end: int) -> int:
    """Move a window by one of its ends, often until it joins the next on that side."""
    count, facing = flow.runs[job].events, end + 1 if end % 2 else end - 1
    joins = 0 <= facing < count and uniform(rng) < 0.3
    step = (times[facing] if joins else _new_time(limits, flow, rng, job, end)) - times[end]
    start, completion = times[end & ~1], times[end | 1]
    count = switch(times, count, start, completion, False)
    return switch(times, count, start + step, completion + step, True)


@inlined
def _toggle_waiting(limits: Records, times: Floats, count: int) -> int:
    """A job that falls short is not interrupted if it pauses until its deadline."""
    if times[count - 2] == times[count - 1]:
        return count - 2
    times[count], times[count + 1] = limits.deadline, limits.deadline
    return count + 2


@inlined
def _stretch_of(flow: Flow, rng: Rng, job: int, start: float, end: float) -> tuple[float, float]:
    """A few slots between two times."""
    slot = slot_at(flow, start + uniform(rng) * (end - start), flow.runs[job].first)
    here, there = flow.slots[slot].start, nearby_event(flow, rng, slot)
    return min(here, there), max(here, there)
