"""Proposes new windows for one job or two."""

from scheduler.auto.draft import Draft, add_change, add_window
from scheduler.auto.pausing import redraw
from scheduler.auto.picks import nearby_event, neighbour, pick_job, shift
from scheduler.auto.rng import Rng, below, coin, uniform
from scheduler.flow.bits import NONE, first, following
from scheduler.flow.compiled import inlined, kernel
from scheduler.flow.fitting import Window, from_completion, from_start
from scheduler.flow.network import ON_TIME, Network
from scheduler.flow.state import Flow


@kernel
def propose(network: Network, flow: Flow, rng: Rng, draft: Draft) -> None:
    job = pick_job(flow, rng)
    limits, run = network.jobs[job], flow.runs[job]
    # The other moves leave the job one window.
    if limits.pauses > 0 and uniform(rng) < (0.95 if run.events > 2 else 0.4):
        add_change(draft, job, redraw(network, flow, rng, job, draft.times[0]))
        return
    kind = uniform(rng)
    if kind < 0.10:
        _move_handover(network, flow, rng, job, draft)
    elif kind < 0.16:
        _exchange(network, flow, rng, job, draft)
    elif kind < 0.45:
        start = _new_start(network, flow, rng, job)
        add_window(draft, job, from_start(limits, start, run.completion))
    elif kind < 0.78:
        completion = _new_completion(network, flow, rng, job)
        add_window(draft, job, from_completion(limits, run.start, completion))
    else:
        add_window(draft, job, _new_window(network, flow, rng, job))


@inlined
def _due_date(network: Network, rng: Rng, job: int, completion: float) -> float:
    """The jump point or deadline that the job meets now, or else any of them."""
    jumps = network.jumps[job]
    jump = below(rng, len(jumps))
    if coin(rng):
        jump = 0
        while completion > jumps[jump].time + ON_TIME:
            jump += 1
    return float(min(jumps[jump].time, network.jobs[job].deadline))


@inlined
def _new_start(network: Network, flow: Flow, rng: Rng, job: int) -> float:
    limits, run, kind = network.jobs[job], flow.runs[job], uniform(rng)
    if kind < 0.1:
        return float(limits.release)
    if kind < 0.45:
        return nearby_event(flow, rng, run.first)
    return float(run.start + shift(limits, run, rng))


@inlined
def _new_completion(network: Network, flow: Flow, rng: Rng, job: int) -> float:
    limits, run, kind = network.jobs[job], flow.runs[job], uniform(rng)
    if kind < 0.25 and limits.weight == 0:
        return _due_date(network, rng, job, run.completion)
    if kind < 0.5:
        return nearby_event(flow, rng, run.after)
    return float(run.completion + shift(limits, run, rng))


@inlined
def _new_window(network: Network, flow: Flow, rng: Rng, job: int) -> Window:
    """Slide the window, or choose a new one of any length that could hold the energy."""
    limits, run, kind = network.jobs[job], flow.runs[job], uniform(rng)
    if kind < 0.35:
        step = shift(limits, run, rng)
        return from_start(limits, run.start + step, run.completion + step)
    span = limits.deadline - limits.release
    shortest = limits.energy / limits.max_power
    longest = max(min(limits.energy / limits.min_power, span), shortest)
    stretch = min(max(1.4 * uniform(rng) - 0.2, 0.0), 1.0)
    duration = shortest * (longest / shortest) ** stretch
    if kind < 0.7:
        completion = _due_date(network, rng, job, run.completion)
        if limits.weight > 0:
            completion = nearby_event(flow, rng, run.after)
        return from_completion(limits, completion - duration, completion)
    start = limits.release + max(span - duration, 0.0) * uniform(rng) ** 2
    if coin(rng):
        start = nearby_event(flow, rng, run.first)
    return from_start(limits, start, start + duration)


@inlined
def _move_handover(network: Network, flow: Flow, rng: Rng, job: int, draft: Draft) -> None:
    """Shift a completion, and with it a neighbour's start or completion."""
    other = neighbour(flow, rng, job)
    run, step = flow.runs[job], shift(network.jobs[job], flow.runs[job], rng)
    start, completion = from_completion(network.jobs[job], run.start, run.completion + step)
    candidate = first(flow.active[run.after])
    while candidate != NONE:
        if flow.runs[candidate].first == run.after:
            other = candidate
        candidate = following(flow.active[run.after], candidate)
    add_window(draft, job, (start, completion))
    if other == job:
        return
    limits, partner = network.jobs[other], flow.runs[other]
    if partner.first == run.after:
        window = from_start(limits, completion, partner.completion + (step if coin(rng) else 0.0))
    else:
        step = step if partner.after == run.after else -step * 2 * uniform(rng)
        window = from_completion(limits, partner.start, partner.completion + step)
    add_window(draft, other, window)


@inlined
def _exchange(network: Network, flow: Flow, rng: Rng, job: int, draft: Draft) -> None:
    """Let a job and its neighbour change places."""
    other = neighbour(flow, rng, job)
    if flow.runs[other].completion < flow.runs[job].completion:
        job, other = other, job
    early, late = flow.runs[job], flow.runs[other]
    start, completion = min(early.start, late.start), late.completion
    ahead = from_start(network.jobs[other], start, start + late.completion - late.start)
    behind = from_completion(
        network.jobs[job], completion - early.completion + early.start, completion
    )
    if coin(rng):
        ahead = from_completion(network.jobs[other], start, early.completion)
        behind = from_completion(network.jobs[job], max(early.start, late.start), completion)
    if other != job:
        add_window(draft, job, behind)
        add_window(draft, other, ahead)
