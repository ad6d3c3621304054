"""Random jobs and times, from which moves are made."""

import math

from scheduler.auto.rng import Rng, below, coin, uniform
from scheduler.flow.bits import NONE, first, following
from scheduler.flow.compiled import inlined
from scheduler.flow.network import NO_ENERGY, VALID_VIOLATION, Records
from scheduler.flow.state import Flow


@inlined
def pick_job(flow: Flow, rng: Rng) -> int:
    """Any job; but while the flow is invalid, often one that lacks energy, or its neighbour."""
    jobs = len(flow.runs)
    job = below(rng, jobs)
    if flow.totals[0].violation <= VALID_VIOLATION or uniform(rng) < 0.6:
        return job
    for _ in range(jobs):
        if flow.runs[job].violation > NO_ENERGY:
            break
        job = job + 1 if job + 1 < jobs else 0
    for _ in range(below(rng, 3)):
        job = neighbour(flow, rng, job)
    return job


@inlined
def neighbour(flow: Flow, rng: Rng, job: int) -> int:
    """A job that runs at some time in or next to this job's window."""
    run = flow.runs[job]
    time = run.start + (run.completion - run.start) * (1.4 * uniform(rng) - 0.2)
    slot = max(flow.slots[run.first].previous, 0)
    while slot != run.after and flow.slots[flow.slots[slot].next].start <= time:
        slot = flow.slots[slot].next
    chosen, count = job, 0
    other = first(flow.active[slot])
    while other != NONE:
        if other != job:
            count += 1
            if below(rng, count) == 0:
                chosen = other
        other = following(flow.active[slot], other)
    return chosen


@inlined
def shift(limits: Records, run: Records, rng: Rng) -> float:
    """A step either way, on any scale from the job's duration down to a sliver of it."""
    duration = max(run.completion - run.start, limits.energy / limits.max_power)
    size = duration * math.exp(-5.0 * uniform(rng))
    return float(size if coin(rng) else -size)


@inlined
def nearby_event(flow: Flow, rng: Rng, slot: int) -> float:
    """The time of an event a few places earlier or later in the order."""
    forward = coin(rng)
    while True:
        beyond = flow.slots[slot].next if forward else flow.slots[slot].previous
        if beyond == NONE:
            break
        slot = beyond
        if uniform(rng) < 0.4:
            break
    return float(flow.slots[slot].start)
