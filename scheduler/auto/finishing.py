"""Lets the LP finish what the annealer has found."""

import math

from scheduler.auto.driver import STRICT, ChainDriver
from scheduler.flow.evaluator import Evaluator
from scheduler.flow.extraction import schedule_from, segments_of
from scheduler.flow.network import Records
from scheduler.flow.problem import FlowProblem
from scheduler.flow.state import windows_of
from scheduler.flow.windows import Windows
from scheduler.retiming.program import Retimed, retime, retiming_effort
from scheduler.search.run import Run

# With fewer moves than this to spend, the caller wants a quick repair.
MOVES_WORTH_AN_LP = 1000
# Equal times can be ordered in several ways, so an LP that gains nothing deserves a second try.
_FRUITLESS_LPS = 2
# Where prices differ, a move reroutes more, and takes so many times as long.
_SLOWNESS_WITH_PRICES = 3
# The least for a round: only the LP keeps jobs to their levels.
_LPS_FOR_LEVELS = 5


class Finisher:
    """Retimes orders, and moves the chain to what the LP finds."""

    def __init__(self, run: Run, problem: FlowProblem, driver: ChainDriver) -> None:
        self._run, self._problem, self._driver = run, problem, driver
        self._retimed_cost = math.inf
        # The LP's best answer, where no flow can hold it.
        self._finest: Retimed | None = None

    def is_due(self, moves: int) -> bool:
        """Whether an LP is worth its time after so many moves, or needed."""
        parts, is_patient = self._problem.parts, self._run.budget.iterations >= MOVES_WORTH_AN_LP
        return parts.has_levels or (parts.need_the_lp and is_patient) or self._tries(moves) > 0

    def _tries(self, moves: int) -> int:
        slowness = _SLOWNESS_WITH_PRICES if self._driver.responds else 1
        tries = int(slowness * moves / retiming_effort(self._driver.present.flow))
        return max(tries, _LPS_FOR_LEVELS) if self._problem.parts.has_levels else tries

    def finish(self, moves: int) -> None:
        """Retime the last order, and the best if that is new, for about so many moves each."""
        tries = self._tries(moves)
        driver = self._driver
        if not self._problem.parts.need_the_lp:
            self._retime(*_read(driver.present), tries)
        is_new = driver.tally["best_cost"] < self._retimed_cost - 1e-9
        if is_new or self._problem.parts.need_the_lp:
            self._retimed_cost = min(self._retimed_cost, driver.tally["best_cost"])
            self._retime(*_read(driver.best if is_new else driver.present), tries)
        if self._finest and self._problem.parts.has_levels:
            self._retime(self._finest.windows, self._finest.segments, tries)

    def _retime(self, windows: Windows, segments: Records, tries: int) -> None:
        """With no tries, the LP only sets the powers."""
        run, problem, driver = self._run, self._problem, self._driver
        fruitless, score, penalty = 0, math.inf, STRICT * driver.price
        for _ in range(max(tries, 1)):
            if fruitless == _FRUITLESS_LPS or run.budget.interrupted():
                return
            found = retime(
                problem, windows, segments, penalty, driver.rng, run.budget, powers_only=tries == 0
            )
            if found is None:
                return
            windows, segments, served, _ = found
            if problem.parts.need_the_lp:
                run.incumbent.offer(schedule_from(problem, windows, segments, served))
                if self._finest is None or found.score < self._finest.score:
                    self._finest = found
            driver.move_to(windows, segments)
            self._retimed_cost = min(self._retimed_cost, driver.strict_cost)
            fruitless = 0 if found.score < score - 1e-7 else fruitless + 1
            score = found.score


def _read(evaluator: Evaluator) -> tuple[Windows, Records]:
    return windows_of(evaluator.flow), segments_of(evaluator)
