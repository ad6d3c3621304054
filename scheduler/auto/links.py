"""Carries a move on to the jobs that precedences tie to the moved ones."""

from scheduler.auto.draft import Draft, add_change
from scheduler.auto.rng import Rng, coin
from scheduler.flow.compiled import inlined, kernel, spliced
from scheduler.flow.couplings import overdue
from scheduler.flow.fitting import fit, from_completion, switch
from scheduler.flow.network import SAME_TIME, Network
from scheduler.flow.state import MOST_CHANGES, Flow, most_times, read_times


@kernel
def follow_links(network: Network, flow: Flow, rng: Rng, draft: Draft) -> None:
    """Add the jobs that must make way. A link that is still broken then is paid for."""
    change = 0
    while change < draft.size[0]:
        job, times = draft.jobs[change], draft.times[change]
        start, completion = times[0], times[draft.counts[change] - 1]
        for link in network.links:
            pushes = link.before == job
            other = link.after if pushes else link.before
            if not (pushes or link.after == job) or not _may_join(draft, other):
                continue
            run = flow.runs[other]
            if pushes:
                step = overdue(link, start, completion, run.start, run.completion)
            else:
                step = overdue(link, run.start, run.completion, start, completion)
            if step > SAME_TIME:
                is_last = link.to_completion if pushes else link.from_completion
                _move_end(network, flow, rng, draft, other, is_last, step if pushes else -step)
        change += 1


@inlined
def _may_join(draft: Draft, job: int) -> bool:
    is_new = draft.size[0] < MOST_CHANGES
    for change in range(draft.size[0]):
        is_new &= draft.jobs[change] != job
    return bool(is_new)


@spliced
def _move_end(
    network: Network, flow: Flow, rng: Rng, draft: Draft, job: int, is_last: bool, step: float
) -> None:
    """Move the job's start or completion, alone or with all of its times."""
    limits, times = network.jobs[job], draft.times[draft.size[0]]
    count = read_times(flow, job, times)
    old = times[count - 1 if is_last else 0]
    grows = (step > 0) == is_last
    if coin(rng) or (not grows and abs(step) >= times[count - 1] - times[0]):
        for index in range(count):
            times[index] += step
    else:
        count = switch(times, count, min(old, old + step), max(old, old + step), grows)
    if count == 2 and is_last:
        times[0], times[1] = from_completion(limits, times[0], times[1])
    if count > 0:
        flexible = count - 1 - is_last
        add_change(draft, job, fit(limits, times, count, most_times(flow), flexible))
