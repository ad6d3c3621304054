"""Makes a timetable: the LP's answer is rounded to windows, and the annealer betters those."""

import threading
import time
from dataclasses import dataclass, field

import numpy as np

from scheduler.model.arrays import Flags
from scheduler.model.order import EventOrder
from scheduler.online.planning.annealing import Neighbourhood, Windows
from scheduler.online.planning.horizon import Horizon
from scheduler.online.planning.problem import Problem
from scheduler.online.planning.program import Bounds, PowerProgram, Powers
from scheduler.online.planning.rounding import relaxed_bounds, rounded
from scheduler.online.planning.timetable import Timetable
from scheduler.online.units import CRUMB_KWH, SLACK_KW
from scheduler.solver import solve

# A start cannot be taken back, so even a repair anneals, for a few milliseconds.
_REPAIR_MOVES = 300
# Windows may grow in this many rounds of the LP. One more closes them.
_OPEN_ROUNDS = 3


@dataclass
class Effort:
    """The limits of one annealing run, as `solve` takes them."""

    time_limit: float | None = None
    iterations: int | None = _REPAIR_MOVES
    seed: int = 0
    cancel: threading.Event = field(default_factory=threading.Event)


def repaired(problem: Problem, order: EventOrder, *, anneals: bool) -> Timetable:
    """It never raises: where a solver fails, the plan is the simpler one that came before it."""
    began, horizon, timetable = time.perf_counter(), Horizon(problem), None
    try:
        timetable = _relaxed_and_rounded(horizon)
        if anneals:
            timetable = improved(timetable, order, Effort(), is_sent=False) or timetable
    except Exception as error:
        timetable = timetable or _by_simple_rule(horizon)
        timetable.failure = described(error)
    timetable.seconds = time.perf_counter() - began
    return timetable


def improved(
    timetable: Timetable, order: EventOrder, effort: Effort, *, is_sent: bool
) -> Timetable | None:
    """A timetable that is clearly better, if the annealer finds its windows."""
    began, problem, tolerance = time.perf_counter(), timetable.problem, timetable.tolerance
    if timetable.is_optimal:
        return None
    neighbourhood = Neighbourhood(timetable, is_sent=is_sent)
    if not neighbourhood.instance.jobs:
        return None
    warm_start = neighbourhood.warm_start(order)
    result = solve(neighbourhood.instance, threads=1, warm_start=warm_start, **vars(effort))
    saved = problem.peak_price * (timetable.powers.excess_kw - timetable.relaxed.excess_kw)
    worth_trying = neighbourhood.present_cost + saved - tolerance
    if result.schedule is None or (result.objective or 0) > worth_trying:
        return None
    better = _on_windows(timetable, neighbourhood.windows(result.schedule))
    better.seconds = time.perf_counter() - began
    return better if better.objective < timetable.objective - tolerance / 2 else None


def described(error: Exception) -> str:
    return f"the solver failed: {type(error).__name__}: {error}"


def _relaxed_and_rounded(horizon: Horizon) -> Timetable:
    program, bounds = PowerProgram(horizon), relaxed_bounds(horizon)
    relaxed = program.solve(bounds)
    timetable = Timetable(horizon, _dive(program, bounds, relaxed), relaxed)
    is_harmed = timetable.powers.missing_kwh > relaxed.missing_kwh + CRUMB_KWH
    if is_harmed.any() and not timetable.is_optimal:
        # Rounding others up to their minimum has left these short, so their power comes first.
        powers = _dive(program, bounds, relaxed, kept=is_harmed)
        if powers.cost < timetable.powers.cost:
            return Timetable(horizon, powers, relaxed)
    return timetable


def _on_windows(before: Timetable, windows: Windows) -> Timetable:
    # Where one stretch follows on another, their common time marks no end of a window.
    ends = [sorted({a for a, _, _ in spans} ^ {b for _, b, _ in spans}) for spans in windows]
    horizon = Horizon(before.problem, [time for times in ends for time in times])
    is_on = np.array([np.searchsorted(times, horizon.middles, "right") % 2 for times in ends], bool)
    min_kw, program = horizon.min_kw[:, None], PowerProgram(horizon)
    upper_kw = horizon.reach_kw * (is_on | (min_kw == 0))  # With no minimum it needs no window.
    bounds = Bounds(np.minimum(min_kw, upper_kw), upper_kw, relaxed_bounds(horizon).steady)
    return Timetable(horizon, _dive(program, bounds, program.solve(bounds)), before.relaxed)


def _dive(
    program: PowerProgram, bounds: Bounds, powers: Powers, kept: Flags | bool = False
) -> Powers:
    """Round and solve in turn, until the powers keep to their own windows.

    The jobs that are `kept` have first call on the power that they have at the start.
    """
    horizon, kept_kw = program.horizon, powers.jobs_kw * np.reshape(kept, (-1, 1))
    for number in range(_OPEN_ROUNDS + 1):
        power_kw, was_priced = powers.jobs_kw, bounds.steady
        bounds = rounded(horizon, powers, bounds, kept_kw, is_final=number == _OPEN_ROUNDS)
        strays = (power_kw < bounds.lower_kw - SLACK_KW) | (power_kw > bounds.upper_kw + SLACK_KW)
        falls = np.diff(power_kw, prepend=horizon.present_kw[:, None]) < -SLACK_KW
        if not (strays | (falls & bounds.steady & ~was_priced)).any():
            break
        powers = program.solve(bounds)
    return powers


def _by_simple_rule(horizon: Horizon) -> Timetable:
    """Running jobs keep their minimum, and the most urgent take the rest, whatever the price."""
    jobs_kw, count = relaxed_bounds(horizon).lower_kw, len(horizon.edges) - 1
    for row in np.argsort(horizon.dues - horizon.column("duration_s"), kind="stable"):
        free_kw, fuses = horizon.room_kw - horizon.shares @ jobs_kw, horizon.shares[:, row] > 0
        more_kw = (free_kw[fuses] / horizon.shares[fuses, row, None]).min(axis=0)
        power_kw = np.minimum(jobs_kw[row] + more_kw, horizon.reach_kw[row])
        energies_kwh = power_kw * (power_kw >= horizon.min_kw[row] - SLACK_KW) * horizon.hours[row]
        is_needed = np.cumsum(energies_kwh) - energies_kwh < horizon.energy_kwh[row]
        jobs_kw[row] = power_kw * (is_needed & (energies_kwh > 0))
    missing_kwh = np.maximum(horizon.energy_kwh - (jobs_kw * horizon.hours).sum(axis=1), 0.0)
    storage_kw = np.zeros((len(horizon.problem.batteries), count))
    powers = Powers(jobs_kw, storage_kw, np.zeros(count), missing_kwh, excess_kw=np.inf, cost=0.0)
    return Timetable(horizon, powers, powers)
