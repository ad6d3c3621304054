"""Lets jobs take their best responses in turn."""

from scheduler.auto.cells import BESIDE, BOLD, DISPLACING, PRICED
from scheduler.auto.chain import Chain, in_order, penalised, remember_if_best, retime_job, settle
from scheduler.auto.labels import Table
from scheduler.auto.response import best_times
from scheduler.auto.rng import Rng, below
from scheduler.flow.bits import NONE, contains, first, following
from scheduler.flow.compiled import entry_point, inlined, spliced
from scheduler.flow.filling import fill_periods
from scheduler.flow.network import Network, Records
from scheduler.flow.routing import rebalance
from scheduler.flow.slots import set_windows
from scheduler.flow.state import Flow, has_times
from scheduler.model.arrays import Ints

# A job responds beside the others, and then at their cost. Each is kept if it gains.
IMPROVE = 0
# The jobs have no windows yet. Each takes what is left at the slots' prices, and the flow is
# rerouted only once, which is what makes thousands of jobs quick.
BUILD = 1
# A job takes boldly, a rival responds, and the job responds again. All is kept if it gains.
TRADE = 2
_VIEWS = ((BESIDE, DISPLACING, NONE), (PRICED, NONE, NONE), (BOLD, BESIDE, BESIDE))


@entry_point
def respond(
    network: Network, chain: Chain, table: Table, jobs: Ints, buckets: int, mode: int
) -> None:
    tally, flow = chain.tally[0], chain.trial
    tally.pause_price = table.task[0].pause_price = tally.tie
    for job in jobs:
        for turn in range(3):
            view = _VIEWS[mode][turn]
            if view == NONE or (turn > 0 and len(flow.runs) == 1):
                break
            if mode == IMPROVE or turn == 0:
                tally.trial_timing_cost = tally.timing_cost
            mover = _rival(flow, chain.rng, job) if mode == TRADE and turn == 1 else job
            moved = _place(network, chain, table, mover, view, buckets)
            if mode == BUILD:
                fill_periods(network, flow, job, table.periods)
            elif mode == TRADE and turn == 0 and not moved:
                break
            if job == jobs[-1] if mode == BUILD else moved:
                rebalance(network, flow, chain.search)
            if moved if mode == IMPROVE else turn == 2:
                gain = -0.5 if _is_free(network.jobs[job]) else 0.5
                settle(network, chain, penalised(chain.kept, tally) - gain * tally.tie)
    remember_if_best(chain)


@spliced
def _place(network: Network, chain: Chain, table: Table, job: int, view: int, buckets: int) -> bool:
    """Return whether the job's windows have changed."""
    flow, limits, times = chain.trial, network.jobs[job], chain.draft.times[0]
    times[0], times[1], count = limits.release, limits.deadline, 2
    if not _is_free(limits):
        table.task[0].job = job
        count = best_times(network, flow, chain.rng, table, view, buckets, times)
    fits = 0 < count <= flow.totals[0].unused_slots and in_order(times, count)
    if not fits or has_times(flow, job, times, count):
        return False
    retime_job(network, chain, job, times[0], times[count - 1])
    set_windows(network, flow, job, times, count)
    return True


@inlined
def _rival(flow: Flow, rng: Rng, job: int) -> int:
    """A job that is on at the same time: the more often, the likelier."""
    chosen, count, slot = job, 0, flow.runs[job].first
    while slot != flow.runs[job].after:
        other = first(flow.active[slot]) if contains(flow.active[slot], job) else NONE
        while other != NONE:
            count += other != job
            if other != job and below(rng, count) == 0:
                chosen = other
            other = following(flow.active[slot], other)
        slot = flow.slots[slot].next
    return chosen


@inlined
def _is_free(limits: Records) -> bool:
    """Whether the job loses nothing by the widest window."""
    return bool(limits.min_power == 0 and not limits.timed)
