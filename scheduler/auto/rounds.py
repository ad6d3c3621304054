"""How long and how hot each round of annealing is.

Rounds grow, so that any moment has a good answer. A short round stays cool, and keeps what a warm
start knew; a long one has the time to melt the order and form it anew, and is
followed by a cool one that refines the best order so far.
"""

import math
from collections.abc import Iterator

from scheduler.auto.lists import ListWalker
from scheduler.auto.scales import typical_change
from scheduler.auto.start import rebuild, start
from scheduler.auto.walker import FlowWalker
from scheduler.flow.evaluator import Evaluator
from scheduler.flow.problem import FlowProblem
from scheduler.search.annealer import Cooling, anneal
from scheduler.search.budget import Budget
from scheduler.search.run import Run

# In moves per job.
_FIRST_ROUND = 30
_MELTING_ROUND = 500
_LONGEST_ROUND = 20_000
# In typical changes of the cost.
_HOTTEST = 1.0
_REFINING = 0.1
_COLDEST = 0.004
_SHARE_OF_LISTS = 0.15
_LIST_SQUARES_PER_SECOND = 8e7
# As a share of the time that the start took: the last offer routes its flow anew too.
_TIME_TO_STOP = 0.8


def new_walker(
    run: Run, problem: FlowProblem, flow_floor: float, relaxed: Evaluator | None, stream: int
) -> FlowWalker:
    """Offer a first schedule, and end the budget in time to offer the last one."""
    began, walker = run.budget.elapsed, FlowWalker(run, problem, flow_floor, stream)
    start(walker.driver, problem.windows_of(run.warm_start), relaxed, run.budget)
    walker.offer_best()
    walker.start_seconds = run.budget.elapsed - began
    run.budget.seconds -= _TIME_TO_STOP * walker.start_seconds
    if relaxed and not run.warm_start:
        rebuild(walker.driver, relaxed, run.budget, walker.start_seconds / 2)
    if problem.parts.has_levels:
        walker.finish_round()
    return walker


def improve(walker: FlowWalker, budget: Budget) -> None:
    anneal(walker, _rounds(walker, budget), budget)
    walker.finish_round()


def try_priority_lists(walker: FlowWalker, run: Run, stream: int) -> None:
    """Move the walker to the best greedy schedule, if only completion times have a cost."""
    network = walker.network
    jobs, scale = len(network.jobs), typical_change(network)
    is_coupled = len(network.links) or len(network.lateness) or network.parallel_weight
    has_prices = network.tariff["price"][:, :-1].any() or network.own_prices.any()
    if run.budget.exhausted() or network.jobs["optional"].any() or is_coupled or has_prices:
        return
    lists = ListWalker(network, walker.driver.windows.completions, run.seed, stream)
    with run.budget.part(_SHARE_OF_LISTS, _MELTING_ROUND * jobs) as budget:
        moves = min(budget.iterations, budget.seconds * _LIST_SQUARES_PER_SECOND / jobs**2)
        anneal(lists, [_cooling(moves, jobs, 0.3, scale)], budget)
    walker.driver.move_to(lists.best_windows())
    walker.offer_best()


def _rounds(walker: FlowWalker, budget: Budget) -> Iterator[Cooling]:
    jobs, scale = len(walker.network.jobs), typical_change(walker.network)
    while True:
        moves = min(_FIRST_ROUND * jobs + 0.8 * walker.moves_made, _LONGEST_ROUND * jobs)
        left = budget.iterations_left
        if math.isinf(left):
            # The last round must have cooled, with time left for the LP, when the clock runs out.
            left = max(0.85 * budget.seconds_left / walker.seconds_per_move, _FIRST_ROUND * jobs)
        if left < 2 * moves:
            moves = left
        heat = _HOTTEST * min(moves / jobs / _MELTING_ROUND, 1) ** 0.7
        if heat < _HOTTEST:
            yield _cooling(moves, jobs, heat, scale)
        else:
            # Best responses leave an order that is worth more care than melting.
            melting = 0.5 if walker.driver.responds else 0.8
            yield _cooling(melting * moves, jobs, heat, scale)
            yield _cooling((1 - melting) * moves, jobs, _REFINING, scale)


def _cooling(moves: float, jobs: int, heat: float, scale: float) -> Cooling:
    stages, heat = int(min(max(moves / (4 * jobs), 4), 150)), max(heat, _COLDEST)
    factor = (_COLDEST / heat) ** (1 / stages)
    return Cooling(heat * scale, factor, max(int(moves / stages), 1), stages)
