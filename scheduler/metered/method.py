"""The search picks the jobs' times under the LP's last prices, and the LP sets all powers."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from scheduler.bounds.pricing import SHARE_OF_PRICING, generate_columns
from scheduler.metered.finishing import Finisher
from scheduler.metered.peak_levels import PeakLevels
from scheduler.metered.stand_in import Guess, peak_price, stand_in
from scheduler.model.instance import Instance
from scheduler.model.steps import as_steps
from scheduler.paper.exact import solve_exactly
from scheduler.paper.methods import is_small
from scheduler.programs.builder import Outcome
from scheduler.programs.formulation import OutOfTimeError
from scheduler.programs.relaxed import RelaxedProgram
from scheduler.programs.slots import Answer
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget
from scheduler.search.incumbent import Incumbent
from scheduler.search.run import Run
from scheduler.terms.peak import Peak

# In typical prices: from holding storage to its plan, to letting the jobs draw on it at its worth.
_MARGINS = (1.0, 0.03, 0.2, 0.0, 0.1)
# Rounds grow, so that a first schedule comes soon and later ones are refined.
_FIRST_MOVES_PER_JOB, _GROWTH = 100, 1.15
# Of the budget that is left.
_SHARE_OF_A_ROUND, _SHARE_OF_THE_MILP = 0.3, 0.5


def is_metered(instance: Instance) -> bool:
    return instance.grid is not None or any(isinstance(term, Peak) for term in instance.terms)


def solve_metered(run: Run, search: Callable[[Run], None]) -> None:
    """`search` is given instances with neither a grid nor a peak."""
    with suppress(OutOfTimeError):
        timeline = Timeline(run.instance, relaxed=True)
        if timeline.impossible:
            run.incumbent.prove_infeasible()
        else:
            _Rounds(run, timeline, search).play()


class _Rounds:
    def __init__(self, run: Run, timeline: Timeline, search: Callable[[Run], None]) -> None:
        self._run, self._timeline, self._search = run, timeline, search
        # Only a term that no program states exactly makes the two timelines differ.
        self._finisher = Finisher(run, Timeline(run.instance))

    def play(self) -> None:
        budget, finisher = self._run.budget, self._finisher
        relaxed = RelaxedProgram(self._timeline, budget)
        solution = relaxed.solve(budget)
        self._raise_bound(relaxed.cost_of(solution.bound))
        if solution.outcome is not Outcome.OPTIMAL or solution.values is None:
            return
        if not finisher.needs_times:
            finisher.finish(None)
            finisher.choose_directions()
            return
        finisher.seconds = budget.elapsed
        last = relaxed.answer(solution.values)
        levels = PeakLevels(self._run.instance, last.peak)
        for number in count():
            if finished := self._round(number, self._guess(number, last, levels)):
                last, cost = finished
                levels.record(last.peak, cost)
            if number == 0:
                with budget.part(SHARE_OF_PRICING) as part:
                    generate_columns(relaxed, solution, part, self._raise_bound)
            if number == len(_MARGINS) - 1:
                self._settle_if_small()
            if number % len(_MARGINS) == len(_MARGINS) - 1 or budget.iterations_left <= 0:
                finisher.choose_directions()
            if budget.exhausted() or budget.seconds_left < 2 * finisher.seconds:
                return

    def _guess(self, number: int, last: Answer, levels: PeakLevels) -> Guess:
        """Rounds take turns to refine the best schedule, and to follow the last one elsewhere."""
        instance, explores = self._run.instance, number % 2 == 1
        answer = last if explores else self._finisher.best or last
        is_capped = explores and peak_price(instance) > 0
        peak = levels.next_cap() if is_capped else levels.next_aim()
        margin = _typical_price(instance) * _MARGINS[number % len(_MARGINS)]
        return Guess(answer._replace(peak=peak), margin, is_capped)

    def _round(self, number: int, guess: Guess) -> tuple[Answer, float] | None:
        run, instance = self._run, stand_in(self._run.instance, guess)
        moves = _FIRST_MOVES_PER_JOB * len(instance.jobs) * _GROWTH ** min(number, 50)
        moves = math.ceil(min(run.budget.iterations_left * _SHARE_OF_A_ROUND, moves))
        seconds = _SHARE_OF_A_ROUND * (run.budget.seconds_left - self._finisher.seconds)
        budget = Budget(seconds, moves)
        found = Incumbent(instance, budget, None)
        budget.stopped = lambda: found.settled or run.budget.interrupted()
        warm = run.incumbent.result().order or run.warm_start
        self._search(
            Run(instance, budget, found, run.seed + number, run.threads, warm, run.penalties)
        )
        budget.abandon()
        run.budget.used_iterations += int(
            max(budget.used_iterations, min(moves, len(instance.jobs)))
        )
        if found.schedule:
            return self._finisher.finish(found.schedule)
        if found.settled and not guess.is_capped:
            run.incumbent.prove_infeasible(found.result().conflict)
        return None

    def _settle_if_small(self) -> None:
        """The MILP finds fits that prices miss. It cannot price a peak, which it leaves out."""
        run, instance = self._run, self._run.instance
        if not is_small(self._timeline) or (peak_price(instance) and run.incumbent.schedule):
            return
        terms = [term for term in instance.terms if not isinstance(term, Peak)]
        timeline = Timeline(replace(instance, objectives=terms, constraints=()))
        with run.budget.part(_SHARE_OF_THE_MILP) as part, suppress(OutOfTimeError):
            solve_exactly(replace(run, budget=part), timeline, self._finisher.finish)

    def _raise_bound(self, bound: float) -> None:
        if self._timeline.proves:
            self._run.incumbent.raise_bound(bound)


def _typical_price(instance: Instance) -> float:
    grid, prices = instance.grid, [peak_price(instance) / instance.time_unit]
    if grid:
        curves = (as_steps(grid.import_prices), as_steps(grid.export_prices))
        prices += [float(np.abs(curve.values).mean()) for curve in curves]
    return max(prices) or 1.0
