"""The costs and rules that rest on the times of several jobs."""

import math

from scheduler.flow.bits import NONE
from scheduler.flow.compiled import inlined, kernel
from scheduler.flow.network import ON_TIME, Network, Records
from scheduler.flow.state import Flow


@kernel
def score_couplings(network: Network, flow: Flow) -> tuple[float, float, float]:
    """Their cost, their violation, and a smooth maximum to guide the search.

    A true maximum changes with few moves, so it alone would not show which of them lead somewhere.
    """
    cost, violation, guide = 0.0, 0.0, 0.0
    for link in network.links:
        before, after = flow.runs[link.before], flow.runs[link.after]
        gap = overdue(link, before.start, before.completion, after.start, after.completion)
        violation += max(gap - ON_TIME, 0.0)
    for term in range(len(network.lateness)):
        worst, smooth = _lateness(network, flow, term)
        cost += network.lateness[term].weight * worst
        guide += network.lateness[term].weight * smooth
    if network.parallel_weight > 0:
        most, smooth = _parallel_jobs(flow)
        cost += network.parallel_weight * most
        guide += network.parallel_weight * smooth
    return cost, violation, guide


@inlined
def overdue(
    link: Records, start: float, completion: float, next_start: float, next_completion: float
) -> float:
    """By how much the link's first event is too late for its second."""
    first = completion if link.from_completion else start
    return float(first + link.lag - (next_completion if link.to_completion else next_start))


@inlined
def _lateness(network: Network, flow: Flow, term: int) -> tuple[float, float]:
    due, softness = network.due[term], network.lateness[term].softness
    worst, total = -math.inf, 0.0
    for job in range(len(due)):
        worst = max(worst, flow.runs[job].completion - due[job])
    for job in range(len(due)):
        total += math.exp((flow.runs[job].completion - due[job] - worst) / softness)
    return worst, worst + softness * math.log(total)


@inlined
def _parallel_jobs(flow: Flow) -> tuple[float, float]:
    most, total, slot = 0, 0.0, 0
    while slot != NONE:
        if flow.slots[slot].present > most:
            total *= math.exp(most - flow.slots[slot].present)
            most = flow.slots[slot].present
        total += flow.slots[slot].length * math.exp(flow.slots[slot].present - most)
        slot = flow.slots[slot].next
    return float(most), most + math.log(total)
