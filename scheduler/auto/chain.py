"""The annealer's inner loop: try a move on the flow, and keep or undo it."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.auto.draft import Draft, new_draft
from scheduler.auto.links import follow_links
from scheduler.auto.moves import propose
from scheduler.auto.rng import Rng, new_rng, uniform
from scheduler.flow.bits import include_all
from scheduler.flow.compiled import entry_point, inlined, spliced
from scheduler.flow.costs import timing_cost, update_totals
from scheduler.flow.evaluator import Evaluator
from scheduler.flow.network import VALID_VIOLATION, Network, Records
from scheduler.flow.routing import rebalance
from scheduler.flow.slots import set_windows
from scheduler.flow.state import Flow, Search, copy_changes, has_times, mark_all_dirty, new_flow
from scheduler.model.arrays import Floats

TALLY = np.dtype(
    [
        ("penalty", "f8"),  # the cost of a unit of violation
        ("tie", "f8"),  # a difference in cost that is not worth a pause
        ("pause_price", "f8"),
        ("flow_floor", "f8"),  # no flow costs less for its energy and shortfall
        ("timing_cost", "f8"),  # of the jobs' own starts and completions
        ("trial_timing_cost", "f8"),
        ("best_cost", "f8"),
        ("best_pauses", "i8"),
        ("target", "f8"),  # a cost that cannot be beaten
        ("valid_moves", "i8"),  # after which the flow was valid
    ]
)


class Chain(NamedTuple):
    """Moves are tried on `trial`; `kept` is the last accepted flow.

    The dirty marks of `best` say where it differs from `kept`.
    """

    trial: Flow
    kept: Flow
    best: Flow
    search: Search
    draft: Draft
    tally: Records  # one record
    rng: Rng


def new_chain(evaluator: Evaluator, best: Flow, seed: int, stream: int) -> Chain:
    """A chain that tries its moves on the evaluator's flow."""
    network, tally = evaluator.network, np.zeros(1, TALLY)
    tally["best_cost"], tally["target"] = math.inf, -math.inf
    # Before they are fitted, a job's times may be two for each of its cells.
    draft = new_draft(2 * (len(best.slots) + network.jumps.shape[1]))
    kept = new_flow(network)
    return Chain(evaluator.flow, kept, best, evaluator.search, draft, tally, new_rng(seed, stream))


@entry_point
def begin(network: Network, chain: Chain) -> None:
    """Accept the flow that was loaded into `trial`."""
    tally = chain.tally[0]
    tally.timing_cost = 0.0
    for job in range(len(network.jobs)):
        run = chain.trial.runs[job]
        tally.timing_cost += timing_cost(network, job, run.start, run.completion)
    mark_all_dirty(chain.trial)
    update_totals(network, chain.trial)
    _accept(chain)
    remember_if_best(chain)


@entry_point
def metropolis(network: Network, chain: Chain, temperature: float, moves: int) -> int:
    """Try so many moves, or fewer if the target is reached, and return their number."""
    tally = chain.tally[0]
    for move in range(moves):
        chain.draft.size[0] = 0
        propose(network, chain.trial, chain.rng, chain.draft)
        _attempt(network, chain, -temperature * math.log(1.0 - uniform(chain.rng)))
        if chain.kept.totals[0].violation <= VALID_VIOLATION:
            tally.valid_moves += 1
            if remember_if_best(chain) and tally.best_cost <= tally.target:
                return move + 1
    return moves


@spliced
def _attempt(network: Network, chain: Chain, allowance: float) -> None:
    """Keep the draft if it raises the penalised cost by no more than the allowance."""
    trial, tally, draft = chain.trial, chain.tally[0], chain.draft
    if len(network.links) > 0:
        follow_links(network, trial, chain.rng, draft)
    threshold, moved, slots = penalised(chain.kept, tally) + allowance, False, 0
    tally.trial_timing_cost = tally.timing_cost
    for change in range(draft.size[0]):
        job, count, times = draft.jobs[change], draft.counts[change], draft.times[change]
        if not in_order(times, count):
            return
        moved |= not has_times(trial, job, times, count)
        retime_job(network, chain, job, times[0], times[count - 1])
        slots += count
    # The paper's early rejection: the order alone may cost too much already.
    is_hopeless = tally.trial_timing_cost + tally.flow_floor > threshold
    if not moved or is_hopeless or slots > trial.totals[0].unused_slots:
        return
    for change in range(draft.size[0]):
        set_windows(network, trial, draft.jobs[change], draft.times[change], draft.counts[change])
    rebalance(network, trial, chain.search)
    settle(network, chain, threshold)


@inlined
def in_order(times: Floats, count: int) -> bool:
    """An overflow in a move gives NaN, which would tear the list of slots."""
    rises = True
    for index in range(1, count):
        rises &= times[index - 1] <= times[index]
    return rises


@inlined
def retime_job(network: Network, chain: Chain, job: int, start: float, completion: float) -> None:
    """Count the cost of the times that the job is about to get."""
    run, tally = chain.trial.runs[job], chain.tally[0]
    tally.trial_timing_cost += timing_cost(network, job, start, completion)
    tally.trial_timing_cost -= timing_cost(network, job, run.start, run.completion)


@spliced
def settle(network: Network, chain: Chain, threshold: float) -> None:
    """Keep the trial if its penalised cost is within the threshold, or else undo it."""
    trial, tally = chain.trial, chain.tally[0]
    update_totals(network, trial)
    if penalised(trial, tally) <= threshold:
        tally.timing_cost = tally.trial_timing_cost
        _accept(chain)
    else:
        copy_changes(chain.kept, trial, trial.dirty_jobs, trial.dirty_slots)


@inlined
def _accept(chain: Chain) -> None:
    trial = chain.trial
    include_all(chain.best.dirty_jobs, trial.dirty_jobs)
    include_all(chain.best.dirty_slots, trial.dirty_slots)
    copy_changes(trial, chain.kept, trial.dirty_jobs, trial.dirty_slots)


@inlined
def penalised(flow: Flow, tally: Records) -> float:
    totals = flow.totals[0]
    cost = totals.cost + totals.guide + tally.pause_price * totals.pauses
    return float(cost + tally.penalty * totals.violation)


@inlined
def remember_if_best(chain: Chain) -> bool:
    totals, tally, best = chain.kept.totals[0], chain.tally[0], chain.best
    gain = tally.best_cost - totals.cost + tally.tie * (tally.best_pauses - totals.pauses)
    if totals.violation > VALID_VIOLATION or not gain > 1e-10:
        return False
    tally.best_cost, tally.best_pauses = totals.cost, totals.pauses
    copy_changes(chain.kept, best, best.dirty_jobs, best.dirty_slots)
    return True
