"""Keeps a plan that fits the state."""

from scheduler.model.order import EventOrder
from scheduler.online.decision import Plan
from scheduler.online.planning.annealing import order_of
from scheduler.online.planning.drift import has_drifted, is_still_true, review_time
from scheduler.online.planning.optimiser import repaired
from scheduler.online.planning.problem import Problem
from scheduler.online.planning.report import plan_of
from scheduler.online.planning.search import Search
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.state import ControllerState
from scheduler.online.units import HOUR, INSTANT

# `decide` promises to repair so small a site at once. The plan is the same on either thread.
_REPAIRED_AT_ONCE = 12
# A caller who puts off repairs and never runs them still gets one this often.
_LONGEST_DELAY_S = HOUR


class Planner:
    """`order` is the present plan's, with times in seconds, and the next one's warm start."""

    def __init__(self, state: ControllerState, order: EventOrder) -> None:
        self._state, self.order = state, order
        self._present: tuple[Timetable, Plan] | None = None
        self._repair: Search | None = None
        self._is_searched = False
        self.is_put_off = False
        self.review_at = state.now

    @property
    def timetable(self) -> Timetable | None:
        return self._present[0] if self._present else None

    def plan(self, *, may_put_off: bool, anneals: bool) -> tuple[Timetable, Plan]:
        """The present plan, repaired first if the state has moved away from it."""
        present, state = self._present, self._state
        self.is_put_off = False
        if present and self._fits(present[0]):
            return present
        if present and may_put_off and self._can_wait():
            self.is_put_off = True
            return present
        self._repair = None
        timetable = repaired(Problem(state), self.order, anneals=anneals)
        return self._follow((timetable, plan_of(timetable)), is_searched=False)

    def search(self, *, anneals: bool) -> Search | None:
        if self._present is None or self._repair is not None:
            return None
        if self.is_put_off:
            self._repair = Search(Problem(self._state), self.order, anneals=anneals)
            return self._repair
        if not anneals:
            return None
        timetable, was_searched, self._is_searched = self._present[0], self._is_searched, True
        is_settled = timetable.failure or timetable.is_optimal
        return None if was_searched or is_settled else Search(timetable)

    def adopt(self, search: Search) -> bool:
        present, found, is_awaited = self._present, search.found, search is self._repair
        if is_awaited:
            self._repair = None
        if present is None or found is None:
            return False
        # Even an overtaken repair is nearer to the truth than the plan before it.
        is_current = found[0].problem is present[0].problem
        if is_awaited or (is_current and not has_drifted(found[0], self._state)):
            self._follow(found, is_searched=not is_awaited)
            self.is_put_off = False
            return True
        if not search.is_repair:
            known = {demand.request.device for demand in found[0].problem.demands}
            self.order = (*order_of(found[0]), *(e for e in self.order if e.job not in known))
        return False

    def _fits(self, timetable: Timetable) -> bool:
        state = self._state
        if has_drifted(timetable, state):
            return False
        if state.now >= self.review_at - INSTANT and is_still_true(timetable, state):
            self.review_at = review_time(timetable, state, state.now)
        return state.now < self.review_at - INSTANT

    def _can_wait(self) -> bool:
        now, sessions = self._state.now, self._state.sessions.active.values()
        is_large = sum(session.is_planned(now) for session in sessions) > _REPAIRED_AT_ONCE
        return is_large and now < self.review_at + _LONGEST_DELAY_S

    def _follow(self, found: tuple[Timetable, Plan], is_searched: bool) -> tuple[Timetable, Plan]:
        self._present, self._is_searched, self.order = found, is_searched, order_of(found[0])
        self.review_at = review_time(found[0], self._state, found[0].problem.now)
        return found
