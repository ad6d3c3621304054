"""How the annealing methods put a number on an order."""

import math
from typing import NamedTuple

from scheduler.model.schedule import Schedule
from scheduler.paper.base_score import BaseScore
from scheduler.paper.simple_bounds import SimpleBounds
from scheduler.programs.order_lp import OrderLp, State, Timing
from scheduler.programs.timeline import Timeline
from scheduler.search.run import Run

_ROUNDING = 1e-8


class Score(NamedTuple):
    """Cost plus penalty. With `fresh_scale`, it does not compare with the scores before it."""

    value: float
    timing: Timing | None = None
    fresh_scale: bool = False


REJECTED = Score(math.inf)


class LpScorer:
    """SA-LP: every order that its base score does not rule out goes to the LP.

    Attributes:
        best: The state of the best valid schedule that this scorer has found.
    """

    def __init__(self, run: Run, timeline: Timeline, lp: OrderLp) -> None:
        self.run, self.timeline, self.lp = run, timeline, lp
        self.best: State | None = None
        self._best_cost = math.inf
        self._base_score = BaseScore(timeline)

    def score(self, state: State, ceiling: float = math.inf) -> Score:
        """Any score above the ceiling may come back as `REJECTED`."""
        base = self._base_score(state.order)
        return REJECTED if base > ceiling else self._with_penalty(state, base, ceiling)

    def _with_penalty(self, state: State, base: float, ceiling: float) -> Score:
        return self._judge(state, self.lp.solve(state, ceiling), ceiling)

    def _judge(self, state: State, timing: Timing | None, ceiling: float) -> Score:
        if timing is None or timing.cost + self.lp.penalty * timing.violation > ceiling:
            return REJECTED
        if self._promises_a_record(timing):
            timing = self.lp.sharpen(timing, ceiling) or timing
        if self._promises_a_record(timing):
            self._offer(state, timing.schedule())
        return Score(timing.cost + self.lp.penalty * timing.violation, timing)

    def _promises_a_record(self, timing: Timing) -> bool:
        margin = _ROUNDING * self.lp.program.cost_unit
        return timing.feasible and timing.cost < self._best_cost - margin

    def _offer(self, state: State, schedule: Schedule) -> None:
        # The LP underrates a convex cost until it has all the tangents that it needs.
        if (cost := self.run.instance.cost(schedule)) < self._best_cost:
            self.best, self._best_cost = state, cost
            self.run.incumbent.offer(schedule)


class NaiveScorer(LpScorer):
    """The naive SA-LP: it solves the LP of every order to the end, and accepts the same moves."""

    def score(self, state: State, ceiling: float = math.inf) -> Score:
        return self._judge(state, self.lp.solve(state), ceiling)


class MixScorer(LpScorer):
    """SA-MIX: the simple bounds, and the LP only where they see no violation."""

    _bounds: SimpleBounds | None = None

    def _with_penalty(self, state: State, base: float, ceiling: float) -> Score:
        if violation := self._estimate(state):
            return Score(base + self.lp.penalty * violation)
        return super()._with_penalty(state, base, ceiling)

    def _estimate(self, state: State) -> float:
        self._bounds = self._bounds or SimpleBounds(
            self.timeline, state.order, self.lp.overload_weight
        )
        violation = self._bounds(state.order)
        return violation if violation > _ROUNDING * self.lp.program.energy_unit else 0.0


class TwoPhaseScorer(MixScorer):
    """SA-2PHASE: the simple bounds until they first see no violation, and the LP from then on."""

    _switched = False

    def _with_penalty(self, state: State, base: float, ceiling: float) -> Score:
        if self._switched:
            return LpScorer._with_penalty(self, state, base, ceiling)
        if violation := self._estimate(state):
            return Score(base + self.lp.penalty * violation)
        self._switched = True
        return self._with_penalty(state, base, math.inf)._replace(fresh_scale=True)
