"""Makes any times into windows that a job may have, and that can hold its energy."""

from scheduler.flow.compiled import inlined, kernel
from scheduler.flow.network import ON_TIME, SAME_TIME, Records
from scheduler.model.arrays import Floats

Window = tuple[float, float]


@inlined
def shortest(limits: Records) -> float:
    """The least time that the job must run."""
    return 0.0 if limits.optional else float(limits.energy / max(limits.max_power + limits.gain, 0))


@inlined
def longest(limits: Records) -> float:
    return float(limits.energy / max(limits.min_power + limits.gain, 0))


@inlined
def from_start(limits: Records, start: float, completion: float) -> Window:
    """The nearest window in which the job's energy fits, keeping the start if possible."""
    latest = limits.release if limits.started else limits.deadline - shortest(limits)
    start = max(min(start, latest), limits.release)
    completion = min(max(completion, start + shortest(limits)), start + longest(limits))
    return start, min(completion, limits.deadline)


@inlined
def from_completion(limits: Records, start: float, completion: float) -> Window:
    """The same, keeping the completion if possible."""
    completion = min(max(completion, limits.release), limits.deadline)
    start = max(min(start, completion - shortest(limits)), completion - longest(limits))
    return from_start(limits, start, completion)


@kernel
def fit(limits: Records, times: Floats, count: int, most: int, flexible: int) -> int:
    """Change the first `count` times in place, and return how many there are then.

    At most `most` remain. The one at `flexible` moves first to make the energy fit, and then those
    before it. The array needs room for two more.
    """
    if limits.pauses == 0:
        times[1], count = times[count - 1], 2
    else:
        count = _tidy(limits, times, count)
    while count > min(most, 2 * limits.pauses + 2):
        count = _close_shortest_pause(times, count)
    if count > 2:
        _stretch(limits, times, count, min(flexible, count - 1))
        count = _tidy(limits, times, count)
    if count == 2:
        times[0], times[1] = from_start(limits, times[0], times[1])
    return count


@kernel
def switch(times: Floats, count: int, start: float, end: float, on: bool) -> int:
    """Switch the job on or off from start to end. Return the new count, at most two more."""
    before, until = 0, 0
    for index in range(count):
        before += times[index] < start
        until += times[index] <= end
    opens, closes = before % 2 != on, until % 2 != on
    after = before + opens + closes
    _slide(times, until, count, after - until)
    if opens:
        times[before] = start
    if closes:
        times[after - 1] = end
    return count + after - until


@kernel
def _tidy(limits: Records, times: Floats, count: int) -> int:
    """Keep to the release and the deadline, join windows that touch, and drop empty ones."""
    may_wait = limits.has_deadline and limits.interruption_price > 0
    waits = may_wait and times[count - 1] >= limits.deadline - ON_TIME
    anchor, kept = min(max(times[0], limits.release), limits.deadline), 0
    for index in range(0, count, 2):
        start, end = max(times[index], limits.release), min(times[index + 1], limits.deadline)
        if end <= start + SAME_TIME:
            continue
        if kept > 0 and start <= times[kept - 1] + SAME_TIME:
            times[kept - 1] = max(times[kept - 1], end)
        else:
            times[kept], times[kept + 1], kept = start, end, kept + 2
    if limits.started and (kept == 0 or times[0] > limits.release + SAME_TIME):
        _slide(times, 0, kept, 2)
        times[0], times[1], kept = limits.release, limits.release, kept + 2
    if kept == 0:
        times[0], times[1], kept = anchor, anchor, 2
    elif waits and times[kept - 1] < limits.deadline - ON_TIME:
        times[kept], times[kept + 1], kept = limits.deadline, limits.deadline, kept + 2
    return kept


@inlined
def _close_shortest_pause(times: Floats, count: int) -> int:
    pause = 1
    for index in range(3, count - 1, 2):
        if times[index + 1] - times[index] < times[pause + 1] - times[pause]:
            pause = index
    _slide(times, pause + 2, count, -2)
    return count - 2


@inlined
def _stretch(limits: Records, times: Floats, count: int, flexible: int) -> None:
    """Move the windows' ends until the job is on for neither too short nor too long."""
    duration = 0.0
    for index in range(0, count, 2):
        duration += times[index + 1] - times[index]
    energy = limits.energy - limits.gain * (times[count - 1] - times[0])
    least = 0.0 if limits.optional else energy / limits.max_power
    lacking = min(max(duration, least), energy / limits.min_power) - duration
    for step in range(count):
        index = (flexible - step + count) % count
        if index == 0 and limits.started:
            continue
        outward = 1.0 if index % 2 else -1.0
        earliest = times[index - 1] if index > 0 else limits.release
        latest = times[index + 1] if index < count - 1 else limits.deadline
        time = min(max(times[index] + outward * lacking, earliest), latest)
        lacking -= outward * (time - times[index])
        times[index] = time


@inlined
def _slide(times: Floats, begin: int, end: int, places: int) -> None:
    for step in range(end - begin):
        index = end - 1 - step if places > 0 else begin + step
        times[index + places] = times[index]
