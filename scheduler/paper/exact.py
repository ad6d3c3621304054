"""The MILP: the event program with its order left free."""

import math
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.schedule import Schedule
from scheduler.programs.builder import Highs, Outcome, Solution, run_highs
from scheduler.programs.event_program import EventProgram
from scheduler.programs.formulation import add_cuts, fix_columns
from scheduler.programs.ordering import Band
from scheduler.programs.reading import read_schedule
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget
from scheduler.search.run import Run

Offer = Callable[[Schedule], object]

_OPTIONS: dict[str, float] = {
    # A big-M value multiplies a switch's distance from 0 or 1.
    "mip_feasibility_tolerance": 1e-8,
    "mip_abs_gap": 1e-8,
    # The relaxation is weak, so many cheap nodes beat a few well-prepared ones.
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 10,
    # It does not heed the time limit.
    "mip_heuristic_run_feasibility_jump": False,
}
_NO_HEURISTICS: dict[str, float] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# A bound this close to the objective, in relation to the costs, is the objective.
_PROOF_TOLERANCE = 1e-6
# HiGHS looks at the clock seldom. It overruns by up to so many times what building took.
_STOPPING_TIME = 4


def solve_exactly(run: Run, timeline: Timeline, offer: Offer | None = None) -> bool:
    """Return whether the search was complete. A restriction is bounded by its relaxed form.

    The jobs' schedules go to `offer`, or else straight to the incumbent.
    """
    offer = offer or run.incumbent.offer
    if run.budget.exhausted():
        return False
    complete = _Milp(run, timeline, offer).solve()
    if complete and timeline.outline.restricted and not run.budget.exhausted():
        _Milp(run, Timeline(timeline.instance, relaxed=True), offer).solve()
    return complete


class _Milp:
    """Offers each schedule that HiGHS finds, and reports its bound where that is one."""

    def __init__(self, run: Run, timeline: Timeline, offer: Offer) -> None:
        self._offer = offer
        self._run, self._timeline, began = run, timeline, run.budget.elapsed
        self._program = EventProgram(timeline, Band.whole(timeline), run.budget, elastic=False)
        options = _OPTIONS | (_NO_HEURISTICS if run.incumbent.schedule else {})
        self._highs = self._program.build(**options, random_seed=run.seed % 2**31)
        self._reserve = _STOPPING_TIME * (run.budget.elapsed - began)
        self._polisher: Highs = None
        self._failure: BaseException | None = None
        self._highs.cbMipImprovingSolution.subscribe(self._on_solution)

    def solve(self) -> bool:
        """Return whether the search was complete. One node counts as one iteration."""
        while not self._run.budget.exhausted():
            cutoff = self._cutoff()
            solution = self._branch(cutoff)
            polished = None if solution.values is None else self._polish(solution.values)
            self._report(min(self._program.cost_of(solution.bound), cutoff))
            if solution.outcome is Outcome.STOPPED:
                break
            if solution.values is None or not self._add_tangents(solution.values, polished):
                return True
        return self._run.incumbent.settled

    def _cutoff(self) -> float:
        """Only a schedule that costs less than this is worth finding."""
        incumbent = self._run.incumbent
        return incumbent.objective - self._tolerance() / 2 if incumbent.schedule else math.inf

    def _branch(self, cutoff: float) -> Solution:
        budget = self._run.budget
        self._highs.setOptionValue("objective_bound", self._program.objective_for(cutoff))
        self._highs.setOptionValue("mip_max_nodes", int(min(budget.iterations_left, 2**31 - 1)))
        early = Budget(budget.seconds_left - self._reserve, stopped=self._must_stop)
        solution = run_highs(self._highs, early, watch=True)
        budget.used_iterations += max(self._highs.getInfo().mip_node_count, 1)
        if self._failure:
            raise self._failure
        # With only one order there are no switches, and this is how an LP meets the cutoff.
        if self._highs.getModelStatus() == highspy.HighsModelStatus.kObjectiveBound:
            return Solution(Outcome.INFEASIBLE, None, math.inf, math.inf)
        return solution

    def _must_stop(self) -> bool:
        return self._failure is not None or self._run.budget.stopped()

    def _on_solution(self, event: Any) -> None:
        try:
            self._polish(np.array(event.data_out.mip_solution))
        except BaseException as failure:
            # The caller's callback may raise, and HiGHS would swallow that.
            self._failure = failure

    def _polish(self, values: Floats) -> Floats | None:
        """Solve the LP of a solution's switches, which is exact, and offer its schedule."""
        program, switches = self._program, self._program.switch_columns
        if self._polisher is None:
            self._polisher = program.build(solve_relaxation=True)
        fix_columns(self._polisher, switches, values[switches].round())
        polished = None
        while (found := run_highs(self._polisher, self._run.budget)).outcome is Outcome.OPTIMAL:
            polished = found.values
            if polished is None or not program.add_tangents(self._polisher, polished):
                break
        best = values if polished is None else polished
        self._offer(read_schedule(program, best))
        return polished

    def _add_tangents(self, values: Floats, polished: Floats | None) -> bool:
        """If convex costs were underrated, tighten them for all orders. Return whether so."""
        if self._run.incumbent.settled or not self._program.add_tangents(self._highs, values):
            return False
        for curve in self._program.curves:
            for rate in np.unique(curve.rates(values if polished is None else polished).round(7)):
                add_cuts(self._highs, curve.tangents(rate))
        return True

    def _report(self, bound: float) -> None:
        incumbent = self._run.incumbent
        if not self._timeline.proves:
            return
        if bound == math.inf:
            incumbent.prove_infeasible()
            return
        closed = incumbent.schedule and incumbent.objective - bound <= self._tolerance()
        incumbent.raise_bound(incumbent.objective if closed else bound)

    def _tolerance(self) -> float:
        varying = abs(self._run.incumbent.objective - self._program.constant_cost)
        return _PROOF_TOLERANCE * (varying + self._program.cost_unit)
