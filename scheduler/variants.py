"""The default method for an instance with terms that no plain flow can state."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

from scheduler.auto.finishing import MOVES_WORTH_AN_LP
from scheduler.auto.method import anneal_and_prove
from scheduler.auto.rounds import improve, new_walker
from scheduler.bounds.relaxation import Relaxation
from scheduler.flow.network import Network
from scheduler.flow.problem import FlowProblem
from scheduler.model.flow_form import FlowForm
from scheduler.paper.annealing import anneal_to_scale
from scheduler.paper.exact import solve_exactly
from scheduler.paper.flow_guide import FlowGuide
from scheduler.paper.methods import FEW_PLANNABLE, is_small, prepare
from scheduler.programs.formulation import OutOfTimeError
from scheduler.programs.timeline import Timeline
from scheduler.search.run import Run

# Before the MILP, which is quicker when it has a good schedule to beat.
_OPENING_MOVES_PER_JOB = 300


def search_variant(run: Run) -> None:
    """Anneal on the flow with each term's part. The bounds come from the paper's model."""
    if (timeline := prepare(run)) is None:
        return
    instance, incumbent = run.instance, run.incumbent
    form = FlowForm(horizon=float(timeline.jobs.deadline.max()))
    stated = [term.add_to_search(instance, form) for term in instance.terms]
    problem = FlowProblem(instance, form)
    relaxed = Relaxation(problem).evaluator
    make_walker = partial(new_walker, run, problem, _floor(problem.network), relaxed)
    walker = make_walker(0)
    if is_small(timeline):
        with run.budget.part(0.3, _OPENING_MOVES_PER_JOB * len(instance.jobs)) as opening:
            improve(walker, opening)
        with run.budget.part(0.9) as proof, suppress(OutOfTimeError):
            if solve_exactly(replace(run, budget=proof), timeline) and timeline.proves:
                return
    if all(stated):
        anneal_and_prove(run, walker, make_walker, partial(_bound, timeline=timeline))
        return
    with run.budget.part(0.4) as budget:
        improve(walker, budget)
    with suppress(OutOfTimeError):
        anneal_to_scale(run, timeline, [incumbent.order()])


def has_few_pauses(run: Run) -> bool:
    """Whether a flow with pauses is one for `search_variant`, whose MILP may prove it optimal."""
    pauses = sum(run.instance.pauses.values())
    is_few = pauses > 0 and 2 * (len(run.instance.jobs) + pauses) <= FEW_PLANNABLE
    return is_few and run.budget.iterations >= MOVES_WORTH_AN_LP


def _bound(run: Run, timeline: Timeline) -> None:
    FlowGuide(timeline).prove(run)


def _floor(network: Network) -> float:
    """No flow costs less, but for each job's own times."""
    is_free = network.tariff["price"].min() >= 0 and network.own_prices.min() >= 0
    return 0.0 if is_free and len(network.lateness) == 0 == network.parallel_weight else -math.inf
