"""Annealing over event orders with the LP: by the paper's settings, or by the instance's scales."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from scheduler.model.arrays import Ints
from scheduler.model.order import EventOrder
from scheduler.paper.first_order import greedy_order, warm_order
from scheduler.paper.moves import GuidedMoves, Shifts
from scheduler.paper.scoring import LpScorer
from scheduler.paper.walker import AdaptiveWalker, OrderWalker
from scheduler.programs.order_lp import OrderLp, State
from scheduler.programs.timeline import Timeline
from scheduler.search.annealer import Cooling, anneal
from scheduler.search.run import Run

# The published parameters. The temperature and the period are per job.
PENALTY = 5.0
_TEMPERATURE, _FACTOR, _PERIOD = 0.2, 0.95, 16
# The typical energy of a job in the instances that they were tuned on, where costs are about 1.
_TUNED_ENERGY = 55.0


def anneal_as_published(run: Run, timeline: Timeline, scorer_type: type[LpScorer]) -> None:
    orders = _first_orders(run, timeline)
    given = run.penalties
    weight = given.capacity / given.power_range if given else 1.0
    lp = OrderLp(timeline, first := next(orders), run.budget, overload_weight=weight)
    cost_scale = _magnitude(lp.program.cost_unit)
    lp.penalty = given.power_range if given else _published_penalty(lp, cost_scale)
    jobs = len(run.instance.jobs)
    cooling = Cooling(_TEMPERATURE * jobs * cost_scale, _FACTOR, _PERIOD * jobs)
    moves = Shifts(timeline, np.random.default_rng(run.seed), lp.option_counts)
    scorer = scorer_type(run, timeline, lp)
    walker = OrderWalker(scorer, moves, _states(lp, first, orders), patience=cooling.moves)
    anneal(walker, itertools.repeat(cooling), run.budget)


def anneal_to_scale(
    run: Run, timeline: Timeline, hints: Sequence[EventOrder] = (), rounds: int | None = None
) -> None:
    """Short, cool rounds: an LP is so slow that a hot walk would not come down in time."""
    orders = _first_orders(run, timeline, hints)
    lp = OrderLp(timeline, first := next(orders), run.budget, reach=3)
    lp.penalty, cost_unit = _deterrent(lp), lp.program.cost_unit
    period = 2 * timeline.plannable
    coolings = (
        Cooling(heat * cost_unit, 0.7, period, stages=15)
        for heat in itertools.cycle((0.03, 0.1, 0.3))
    )
    moves = GuidedMoves(timeline, np.random.default_rng(run.seed), lp.option_counts)
    walker = AdaptiveWalker(
        LpScorer(run, timeline, lp), moves, _states(lp, first, orders), 2 * period
    )
    anneal(walker, itertools.islice(coolings, rounds), run.budget)


def _first_orders(run: Run, timeline: Timeline, hints: Sequence[EventOrder] = ()) -> Iterator[Ints]:
    """The orders that are given, then greedy ones by deadline and by first due date."""
    given = [events for events in (run.warm_start, *hints) if events]
    for events in given:
        yield warm_order(timeline, events, run.budget)
    completions, jump_points, _ = timeline.open_jumps()
    due = timeline.latest.copy() if len(completions) else timeline.earliest
    np.minimum.at(due, completions, timeline.latest[jump_points])
    for urgency in (timeline.latest, due):
        if given and run.budget.elapsed > run.budget.seconds_left:
            return
        yield greedy_order(timeline, urgency[timeline.completions], run.budget)


def _states(lp: OrderLp, first: Ints, others: Iterator[Ints]) -> Iterator[State]:
    options = (0,) * len(lp.option_counts)
    return (State(order, options) for order in itertools.chain([first], others))


def _published_penalty(lp: OrderLp, cost_scale: float) -> float:
    penalty = PENALTY * cost_scale / _magnitude(lp.program.energy_unit / _TUNED_ENERGY)
    is_by_order = all(term.priced_by_order for term in lp.program.instance.terms)
    return penalty if is_by_order else max(penalty, _deterrent(lp))


def _deterrent(lp: OrderLp) -> float:
    """A penalty that outweighs what all jobs together could gain by a violation."""
    program = lp.program
    return 4 * (len(program.instance.jobs) + 4) * program.top_cost / program.energy_unit


def _magnitude(ratio: float) -> float:
    """The nearest power of 100, so that the parameters change only for quite other units."""
    return 100.0 ** round(math.log(ratio, 100))
