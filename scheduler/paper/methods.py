"""The methods that `solve` dispatches to. Each offers what it finds to the run's incumbent."""

from contextlib import suppress
from dataclasses import replace

from scheduler.model.errors import UnsupportedError
from scheduler.paper.annealing import anneal_as_published, anneal_to_scale
from scheduler.paper.base_score import BaseScore
from scheduler.paper.exact import solve_exactly
from scheduler.paper.flow_guide import FlowGuide
from scheduler.paper.scoring import LpScorer, MixScorer, NaiveScorer, TwoPhaseScorer
from scheduler.programs.formulation import OutOfTimeError
from scheduler.programs.timeline import Timeline
from scheduler.search.run import Run

# Up to so many events, the MILP has a fair chance of a proof.
FEW_PLANNABLE, _FEW_SPLITTING = 14, 50
# The MILP's memory grows with the square of the events that split an interval.
_MOST_FOR_MILP = 500


def sa_lp(run: Run) -> None:
    _anneal(run, LpScorer)


def sa_lp_naive(run: Run) -> None:
    _anneal(run, NaiveScorer)


def sa_mix(run: Run) -> None:
    # Its estimates would leave such a cost out, and so rate every violation above a schedule.
    for term in run.instance.terms:
        if not term.priced_by_order:
            raise UnsupportedError(
                f"method sa-mix cannot handle {type(term).__name__}, whose cost does not follow "
                "from the event order; use auto, sa-lp, sa-2phase or milp"
            )
    _anneal(run, MixScorer)


def sa_two_phase(run: Run) -> None:
    _anneal(run, TwoPhaseScorer)


def milp(run: Run) -> None:
    if timeline := prepare(run):
        if (events := timeline.splits.sum()) > _MOST_FOR_MILP:
            raise UnsupportedError(
                f"method milp cannot handle {events} starts, completions and steps, "
                f"only {_MOST_FOR_MILP}; use auto"
            )
        with suppress(OutOfTimeError):
            if run.warm_start:
                anneal_to_scale(run, timeline, rounds=0)
            solve_exactly(run, timeline)


def settle_if_small(run: Run) -> None:
    """Let the MILP find the tight fit that annealing can miss, or prove that there is none."""
    if 2 * len(run.instance.jobs) <= FEW_PLANNABLE:
        with run.budget.part(0.5) as proof, suppress(OutOfTimeError, UnsupportedError):
            if is_small(timeline := Timeline(run.instance)) and not timeline.impossible:
                solve_exactly(replace(run, budget=proof), timeline)


def is_small(timeline: Timeline) -> bool:
    return bool(timeline.plannable <= FEW_PLANNABLE and timeline.splits.sum() <= _FEW_SPLITTING)


def _anneal(run: Run, scorer_type: type[LpScorer]) -> None:
    if timeline := prepare(run):
        with suppress(OutOfTimeError):
            anneal_as_published(run, timeline, scorer_type)


def prepare(run: Run) -> Timeline | None:
    """The events of the instance, or None if they or the flow test show it to be infeasible."""
    timeline = Timeline(run.instance)
    run.incumbent.raise_bound(BaseScore(timeline).floor)
    FlowGuide(timeline).test(run.incumbent)
    if timeline.impossible:
        run.incumbent.prove_infeasible()
    return None if run.incumbent.settled else timeline
