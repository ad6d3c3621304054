"""The best schedule and the best bound so far, shared by all threads of one solve."""

import math
import threading
from collections.abc import Callable

from scheduler.model.instance import Instance
from scheduler.model.order import EventOrder, order_of
from scheduler.model.result import Conflict, Result, Status
from scheduler.model.schedule import Schedule
from scheduler.model.validator import validate
from scheduler.search.budget import Budget

_RELATIVE_GAP = 1e-7
# A large constant in the objective must not hide a real gap.
_WIDEST_GAP = 1e-3
_ROUNDING = 1e-12


class Incumbent:
    """Every schedule reaches the caller through here, and so through the validator."""

    def __init__(
        self, instance: Instance, budget: Budget, on_improvement: Callable[[Result], object] | None
    ) -> None:
        self.objective = math.inf
        self.bound = self._finite_bound = -math.inf
        self.schedule: Schedule | None = None
        self._pauses = 0
        self._instance = instance
        held = {job for term in instance.terms for job, _ in term.least_powers()}
        pausing = instance.select(instance.pauses)
        self._pausing = {job.id for job in pausing if job.min_power > 0 or job.id in held}
        self._budget = budget
        self._on_improvement = on_improvement
        self._conflict: Conflict | None = None
        self._first_feasible_seconds: float | None = None
        self._lock = threading.RLock()

    @property
    def settled(self) -> bool:
        """Whether the schedule is proven optimal, or the instance infeasible."""
        if self.schedule is None:
            return self.bound == math.inf
        size = abs(self.objective)
        rounding = _ROUNDING * (1 + size)
        return self.objective - self.bound <= min(_RELATIVE_GAP * size, _WIDEST_GAP) + rounding

    def would_take(self, objective: float, pauses: int) -> bool:
        if pauses == self._pauses or self.schedule is None:
            return objective < self.objective
        rounding = _ROUNDING * (1 + abs(self.objective))
        return objective < self.objective + (rounding if pauses < self._pauses else -rounding)

    def offer(self, schedule: Schedule) -> bool:
        """Keep the schedule if it is valid and the best so far, or as good with fewer pauses."""
        objective = self._instance.cost(schedule)
        parts = (part for job in self._pausing for part in schedule[job].segments)
        pauses = sum(part.power == 0 for part in parts)
        if not self.would_take(objective, pauses) or validate(self._instance, schedule):
            return False
        with self._lock:
            if not self.would_take(objective, pauses):
                return False
            is_cheaper = objective < self.objective
            self.objective, self.schedule, self._pauses = objective, schedule, pauses
            self.bound = self._finite_bound  # It disproves any claim that there is no schedule.
            if self._first_feasible_seconds is None:
                self._first_feasible_seconds = self._budget.elapsed
            if self._on_improvement and is_cheaper:
                self._on_improvement(self.result())
        return True

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            # A program's tolerance is finer than the validator's, so it may rule out a tight fit.
            if bound < math.inf or self.schedule is None:
                self.bound = max(self.bound, bound)
            if bound < math.inf:
                self._finite_bound = max(self._finite_bound, bound)

    def prove_infeasible(self, conflict: Conflict | None = None) -> None:
        with self._lock:
            self.raise_bound(math.inf)
            self._conflict = self._conflict or conflict

    def order(self) -> EventOrder:
        if (schedule := self.schedule) is None:
            return ()
        return order_of(schedule, self._instance.fixed_times, self._pausing)

    def result(self) -> Result:
        with self._lock:
            schedule, bound = self.schedule, min(self.bound, self.objective)
            return Result(
                status=self._status(),
                schedule=schedule,
                objective=self.objective if schedule else None,
                bound=bound if math.isfinite(bound) else None,
                order=self.order(),
                conflict=None if schedule else self._conflict,
                iterations=self._budget.used_iterations,
                solve_seconds=self._budget.elapsed,
                first_feasible_seconds=self._first_feasible_seconds,
            )

    def _status(self) -> Status:
        if self.schedule is None:
            return Status.INFEASIBLE if self.settled else Status.UNKNOWN
        return Status.OPTIMAL if self.settled else Status.FEASIBLE
