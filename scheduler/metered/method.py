"""The search picks the jobs' times under the LP's last prices, and the LP sets all powers."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count

import numpy as np

from scheduler.bounds.pricing import SHARE_OF_PRICING, generate_columns
from scheduler.metered.finishing import Finisher
from scheduler.metered.peak_levels import PeakLevels
from scheduler.metered.stand_in import Guess, peak_price, stand_in
from scheduler.model.instance import Instance
from scheduler.model.schedule import Schedule
from scheduler.model.steps import as_steps
from scheduler.paper.exact import solve_exactly
from scheduler.paper.methods import is_small
from scheduler.programs.answer import Answer
from scheduler.programs.builder import Outcome
from scheduler.programs.formulation import OutOfTimeError
from scheduler.programs.relaxed import RelaxedProgram, can_solve_in
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget
from scheduler.search.incumbent import Incumbent
from scheduler.search.run import Run
from scheduler.terms.peak import Peak, peak_of

# In typical prices: from holding storage to its plan, to letting the jobs draw on it at its worth.
_MARGINS = (1.0, 0.03, 0.2, 0.0, 0.1)
# Rounds grow, so that a first schedule comes soon and later ones are refined.
_FIRST_MOVES_PER_JOB, _GROWTH, _MOST_MOVES_PER_JOB = 100, 1.15, 20_000
# What a round counts for at least, so that an iteration limit ends those that are settled at once.
_LEAST_MOVES = 5
# Of the budget that is left.
_SHARE_OF_A_ROUND, _SHARE_OF_THE_LP, _SHARE_OF_THE_MILP = 0.3, 0.6, 0.5


def is_metered(instance: Instance) -> bool:
    return instance.grid is not None or any(isinstance(term, Peak) for term in instance.terms)


def solve_metered(run: Run, search: Callable[[Run], None]) -> None:
    """`search` is given instances with neither a grid nor a peak."""
    rounds = _Rounds(run, search)
    if can_solve_in(run.instance, _SHARE_OF_THE_LP * run.budget.seconds_left):
        with suppress(OutOfTimeError):
            if rounds.play_with_lp():
                return
    rounds.play_without_lp()


class _Rounds:
    def __init__(self, run: Run, search: Callable[[Run], None]) -> None:
        self._run, self._search, self._number = run, search, 0
        self._resting = Answer.at_rest(run.instance)
        # A first schedule needs no LP, and so comes at once.
        self._find_times(Guess(self._resting, math.inf), moves=0, seconds=run.budget.seconds_left)
        self._setup_seconds = run.budget.elapsed

    def play_with_lp(self) -> bool:
        """Return False if the LP proves too slow to be of use."""
        run, budget = self._run, self._run.budget
        timeline = Timeline(run.instance, relaxed=True, is_searched=False)
        if timeline.impossible:
            run.incumbent.prove_infeasible()
            return True
        finisher = Finisher(run)
        if not finisher.needs_times:
            finisher.finish(None)
        with budget.part(_SHARE_OF_THE_LP) as part:
            relaxed = RelaxedProgram(timeline, part)
            solution = relaxed.solve(part)
        on_bound = run.incumbent.raise_bound if timeline.jobs.horizon_suffices else _ignore
        on_bound(relaxed.cost_of(solution.bound))
        if not finisher.needs_times:
            finisher.choose_directions()
            return finisher.best is not None
        if solution.outcome is not Outcome.OPTIMAL or solution.values is None:
            return solution.outcome is Outcome.INFEASIBLE
        finisher.seconds = part.elapsed
        for turn in self._turns(relaxed.answer(solution.values), finisher):
            if turn == 0:
                with budget.part(SHARE_OF_PRICING) as part:
                    times = generate_columns(relaxed, solution, part, on_bound)
                if times:
                    finisher.finish(times)
            if turn == len(_MARGINS) - 1 and is_small(timeline):
                _solve_exactly(run, finisher)
            if turn % len(_MARGINS) == len(_MARGINS) - 1 or budget.iterations_left <= 0:
                finisher.choose_directions()
        return True

    def play_without_lp(self) -> None:
        """Storage rests, and only the level of the peak changes from round to round."""
        instance, budget = self._run.instance, self._run.budget
        levels = PeakLevels(instance, self._resting.peak)
        share = _SHARE_OF_A_ROUND if peak_price(instance) else 1.0
        while not budget.exhausted() and budget.seconds_left > self._setup_seconds:
            guess = Guess(self._resting._replace(peak=levels.next_aim()), math.inf)
            seconds = share * (budget.seconds_left - self._setup_seconds)
            if found := self._find_times(guess, np.ceil(share * budget.iterations_left), seconds):
                levels.record(peak_of(instance, found), instance.cost(found))
            if share == 1:
                return

    def _find_times(self, guess: Guess, moves: float, seconds: float) -> Schedule | None:
        """Search the stand-in, and offer the jobs' schedules with the guess's plan for storage."""
        run, instance = self._run, stand_in(self._run.instance, guess)
        budget = Budget(seconds, moves)
        found = Incumbent(instance, budget, None)
        budget.stopped = lambda: found.settled or run.budget.interrupted()
        # The very first schedule was too hasty to go on from.
        warm = (run.incumbent.result().order if self._number > 1 else ()) or run.warm_start
        seed = run.seed + self._number
        self._search(Run(instance, budget, found, seed, run.threads, warm, run.penalties))
        budget.abandon()
        self._number += 1
        run.budget.used_iterations += int(max(budget.used_iterations, min(moves, _LEAST_MOVES)))
        if found.schedule is None:
            if found.settled and not guess.restricts:
                run.incumbent.prove_infeasible(found.result().conflict)
            return None
        schedule = Schedule(found.schedule.jobs, guess.answer.storage(run.instance))
        run.incumbent.offer(schedule)
        return schedule

    def _turns(self, last: Answer, finisher: Finisher) -> Iterator[int]:
        """Rounds refine the best schedule, and follow the last one elsewhere, by turns."""
        instance, budget = self._run.instance, self._run.budget
        levels, price = PeakLevels(instance, last.peak), _typical_price(instance)
        moves = _FIRST_MOVES_PER_JOB * len(instance.jobs)
        for turn in count():
            explores = turn % 2 == 1
            answer = last if explores else finisher.best or last
            is_capped = explores and peak_price(instance) > 0
            answer = answer._replace(peak=levels.next_cap() if is_capped else levels.next_aim())
            guess = Guess(answer, price * _MARGINS[turn % len(_MARGINS)], is_capped)
            allowed = min(moves, np.ceil(_SHARE_OF_A_ROUND * budget.iterations_left))
            times = self._find_times(guess, allowed, _SHARE_OF_A_ROUND * budget.seconds_left)
            if times and (finished := finisher.finish(times)):
                last = finished.answer
                levels.record(last.peak, finished.cost)
            yield turn
            if budget.exhausted() or budget.seconds_left < 2 * finisher.seconds:
                return
            moves = min(math.ceil(moves * _GROWTH), _MOST_MOVES_PER_JOB * len(instance.jobs))


def _ignore(bound: float) -> None:
    """A bound that rests on a made-up horizon is none."""


def _solve_exactly(run: Run, finisher: Finisher) -> None:
    """The MILP finds fits that prices miss. It cannot price a peak, and so leaves that out."""
    if peak_price(run.instance) and run.incumbent.schedule:
        return
    terms = [term for term in run.instance.terms if not isinstance(term, Peak)]
    timeline = Timeline(replace(run.instance, objectives=terms, constraints=()))
    with run.budget.part(_SHARE_OF_THE_MILP) as part, suppress(OutOfTimeError):
        solve_exactly(replace(run, budget=part), timeline, finisher.finish)


def _typical_price(instance: Instance) -> float:
    grid, prices = instance.grid, [peak_price(instance)]
    if grid:
        curves = (as_steps(grid.import_prices), as_steps(grid.export_prices))
        prices += [float(np.abs(curve.values).mean()) for curve in curves]
    return max(prices) or 1.0
