"""A bound in which minimum powers count: price all that jobs share, and solve each job alone.

This is column generation. The relaxed LP's duals are the prices, and each job's cheapest unbroken
run under them becomes a column of the LP. Any prices give a true bound, so it may stop at any time.
"""

import math
from collections.abc import Callable
from contextlib import suppress

from scheduler.bounds.effort import run_and_charge
from scheduler.bounds.master import Master
from scheduler.model.errors import UnsupportedError
from scheduler.model.instance import Instance
from scheduler.model.schedule import Schedule
from scheduler.programs.builder import Outcome, Solution
from scheduler.programs.formulation import OutOfTimeError
from scheduler.programs.held import HeldProgram
from scheduler.programs.power_program import PowerTerm
from scheduler.programs.relaxed import RelaxedProgram, can_solve_in
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget
from scheduler.search.run import Run
from scheduler.terms.job_prices import JobEnergyCost
from scheduler.terms.objective import Objective

# Of the budget that is left. The first round, which is quick, closes most of the gap.
SHARE_OF_PRICING = 0.2
# A flow cannot price jobs apart, so then this finds better schedules than the search does.
_SHARE_WITH_OWN_PRICES = 0.7
# About what a move of the search takes, so that an iteration limit rules out a large LP too.
_SECONDS_PER_MOVE = 6e-6
_MOST_ROUNDS = 60


def raise_priced_bound(run: Run) -> None:
    """Raise the bound of an instance in which power has a cost, if the budget allows.

    The runs behind the bound are offered as a schedule too.
    """
    instance = run.instance
    if not any(isinstance(t, PowerTerm) and isinstance(t, Objective) for t in instance.terms):
        return
    has_own_prices = any(isinstance(term, JobEnergyCost) for term in instance.terms)
    share = _SHARE_WITH_OWN_PRICES if has_own_prices else SHARE_OF_PRICING
    with suppress(OutOfTimeError, UnsupportedError):
        with run.budget.part(share) as part:
            times = _bound_and_times(instance, part, run.incumbent.raise_bound)
        if times:
            with run.budget.part(0.5) as part:
                held = HeldProgram(Timeline(instance, is_searched=False), times, part)
                if (values := held.settle(part)) is not None:
                    run.incumbent.offer(held.schedule(values))


def _bound_and_times(
    instance: Instance, budget: Budget, on_bound: Callable[[float], None]
) -> Schedule | None:
    seconds = min(budget.seconds, budget.iterations * _SECONDS_PER_MOVE)
    if budget.exhausted() or not can_solve_in(instance, seconds):
        return None
    timeline = Timeline(instance, relaxed=True, is_searched=False)
    if not timeline.jobs.horizon_suffices or timeline.impossible:
        return None
    program = RelaxedProgram(timeline, budget)
    solution = program.solve(budget, run_and_charge)
    on_bound(program.cost_of(solution.bound))
    return generate_columns(program, solution, budget, on_bound)


def generate_columns(
    program: RelaxedProgram, solution: Solution, budget: Budget, on_bound: Callable[[float], None]
) -> Schedule | None:
    """Go on from the program's last solution. The program is of no other use afterwards.

    Return the times of the run that each job leans on most. They need not fit together.
    """
    if solution.outcome is not Outcome.OPTIMAL or solution.values is None:
        return None
    if not program.timeline.jobs.held_power.any():
        return program.times(program.energy.evaluate(solution.values))
    master, best, values = Master(program), solution.objective, solution.values
    for _ in range(_MOST_ROUNDS):
        if (bound := master.price(solution, budget)) is None:
            break
        best = max(best, bound)
        on_bound(program.cost_of(best))
        if bound == math.inf or not master.extend(solution, best):
            break
        solution = run_and_charge(program.highs, budget, watch=True)
        if solution.outcome is not Outcome.OPTIMAL or solution.values is None:
            break
        values = solution.values
        if budget.exhausted():
            break
    return program.times(master.rounded(values))
