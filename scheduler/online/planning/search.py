"""The part of planning that can run on another thread."""

import threading

from scheduler.model.order import EventOrder
from scheduler.online.decision import Plan
from scheduler.online.planning.optimiser import Effort, described, improved, repaired
from scheduler.online.planning.problem import Problem
from scheduler.online.planning.report import plan_of
from scheduler.online.planning.timetable import Timetable


class Search:
    """Improves a plan, or makes a repair that was put off. It works on a copy of the state.

    Attributes:
        error: Why the solver failed, if it did.
    """

    def __init__(
        self, start: Problem | Timetable, order: EventOrder = (), *, anneals: bool = True
    ) -> None:
        self.error: str | None = None
        self.found: tuple[Timetable, Plan] | None = None
        self.is_repair = isinstance(start, Problem)
        self._start, self._order, self._anneals = start, order, anneals
        self._cancelled = threading.Event()

    def run(
        self, time_limit: float | None = None, iterations: int | None = None, seed: int = 0
    ) -> None:
        """Search until a limit is reached; with neither, for a second. It never raises.

        A repair takes the time that it takes, and cannot be cancelled.
        """
        try:
            timetable: Timetable | None = None
            if isinstance(self._start, Problem):
                timetable = repaired(self._start, self._order, anneals=self._anneals)
            elif not self._cancelled.is_set():
                effort = Effort(time_limit, iterations, seed, self._cancelled)
                timetable = improved(self._start, self._order, effort, is_sent=True)
            self.found = (timetable, plan_of(timetable)) if timetable else None
        except Exception as error:
            self.error = described(error)

    def cancel(self) -> None:
        """End `run` soon, from any thread. The best plan so far is kept."""
        self._cancelled.set()
