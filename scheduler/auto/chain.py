"""The annealer's inner loop: try a move on the flow, and keep or undo it."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.auto.cells import price_slots
from scheduler.auto.draft import Draft, add_change, add_window, new_draft
from scheduler.auto.labels import Table
from scheduler.auto.moves import propose
from scheduler.auto.response import best_times
from scheduler.auto.rng import Rng, new_rng, uniform
from scheduler.flow.bits import include_all
from scheduler.flow.compiled import entry_point, inlined, kernel
from scheduler.flow.costs import completion_cost, update_totals
from scheduler.flow.evaluator import Evaluator
from scheduler.flow.network import VALID_VIOLATION, Network, Records
from scheduler.flow.routing import rebalance
from scheduler.flow.slots import set_windows
from scheduler.flow.state import Flow, Search, copy_changes, mark_all_dirty, new_flow
from scheduler.model.arrays import Ints

TALLY = np.dtype(
    [
        ("penalty", "f8"),  # the cost of a unit of violation
        ("tie", "f8"),  # a difference in cost that is not worth a pause
        ("pause_price", "f8"),
        ("flow_floor", "f8"),  # no flow costs less for its energy and shortfall
        ("completion_cost", "f8"),
        ("best_cost", "f8"),
        ("best_pauses", "i8"),
        ("target", "f8"),  # a cost that cannot be beaten
        ("valid_moves", "i8"),  # after which the flow was valid
    ]
)
# In temperatures. There are far more ways to pause than not to, so pauses would pile up for free.
_PAUSE_PRICE = 0.5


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
    chain.tally[0].completion_cost = 0.0
    for job in range(len(network.jobs)):
        chain.tally[0].completion_cost += completion_cost(
            network, job, chain.trial.runs[job].completion
        )
    mark_all_dirty(chain.trial)
    _accept(chain)
    _remember_if_best(chain)


@entry_point
def metropolis(network: Network, chain: Chain, temperature: float, moves: int) -> int:
    """Try so many moves, or fewer if the target is reached, and return their number."""
    tally = chain.tally[0]
    tally.pause_price = tally.tie + _PAUSE_PRICE * temperature
    for move in range(moves):
        chain.draft.size[0] = 0
        propose(network, chain.trial, chain.rng, chain.draft)
        _attempt(network, chain, -temperature * math.log(1.0 - uniform(chain.rng)))
        if chain.kept.totals[0].violation <= VALID_VIOLATION:
            tally.valid_moves += 1
            if _remember_if_best(chain) and tally.best_cost <= tally.target:
                return move + 1
    return moves


@entry_point
def respond(network: Network, chain: Chain, table: Table, jobs: Ints, buckets: int) -> None:
    """Give each job in turn its best response, if that is better than what it has."""
    tally, task, draft, flow = chain.tally[0], table.task[0], chain.draft, chain.trial
    tally.pause_price = task.pause_price = tally.tie
    price_slots(network, flow, tally.penalty, table.values)
    for slot in range(len(flow.slots)):
        chain.kept.slots[slot].price = flow.slots[slot].price
    for job in jobs:
        limits, task.job = network.jobs[job], job
        earliest = completion_cost(network, job, limits.release)
        if limits.min_power == 0 and earliest == completion_cost(network, job, limits.deadline):
            # Such a job loses nothing by more room.
            draft.size[0] = 0
            add_window(draft, job, (limits.release, limits.deadline))
            _attempt(network, chain, 0.5 * tally.tie)
            continue
        for view in range(min(len(network.jobs), 2)):
            count = best_times(network, flow, table, view == 1, buckets, draft.times[0])
            if count > 0:
                draft.size[0] = 0
                add_change(draft, job, count)
                _attempt(network, chain, -0.5 * tally.tie)
    _remember_if_best(chain)


@kernel
def _attempt(network: Network, chain: Chain, allowance: float) -> None:
    """Keep the draft if it raises the penalised cost by no more than the allowance."""
    trial, tally, draft = chain.trial, chain.tally[0], chain.draft
    threshold = _penalised(chain.kept, tally) + allowance
    new_completion_cost, moved, slots = tally.completion_cost, False, 0
    for change in range(draft.size[0]):
        job, count, times = draft.jobs[change], draft.counts[change], draft.times[change]
        run = trial.runs[job]
        moved |= count != run.events
        for index in range(count):
            # An overflow in a move gives NaN, which would tear the list of slots.
            if not times[max(index - 1, 0)] <= times[index]:
                return
            moved = moved or times[index] != trial.slots[trial.events[job, index]].start
        new_completion_cost += completion_cost(network, job, times[count - 1])
        new_completion_cost -= completion_cost(network, job, run.completion)
        slots += count
    # The paper's early rejection: the order alone may cost too much already.
    is_hopeless = new_completion_cost + tally.flow_floor > threshold
    if not moved or is_hopeless or slots > trial.totals[0].unused_slots:
        return
    for change in range(draft.size[0]):
        set_windows(network, trial, draft.jobs[change], draft.times[change], draft.counts[change])
    rebalance(network, trial, chain.search)
    update_totals(network, trial)
    if _penalised(trial, tally) <= threshold:
        tally.completion_cost = new_completion_cost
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
def _penalised(flow: Flow, tally: Records) -> float:
    totals = flow.totals[0]
    return float(totals.cost + tally.penalty * totals.violation + tally.pause_price * totals.pauses)


@inlined
def _remember_if_best(chain: Chain) -> bool:
    totals, tally, best = chain.kept.totals[0], chain.tally[0], chain.best
    gain = tally.best_cost - totals.cost + tally.tie * (tally.best_pauses - totals.pauses)
    if totals.violation > VALID_VIOLATION or not gain > 1e-10:
        return False
    tally.best_cost, tally.best_pauses = totals.cost, totals.pauses
    copy_changes(chain.kept, best, best.dirty_jobs, best.dirty_slots)
    return True
