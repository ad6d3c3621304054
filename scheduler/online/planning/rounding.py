"""Rounds the LP's answer to windows: runs at the minimum power or more, with few enough pauses."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scheduler.model.arrays import Flags, Floats
from scheduler.online.planning.demand import Demand
from scheduler.online.planning.horizon import Horizon
from scheduler.online.planning.program import Bounds, Powers
from scheduler.online.planning.timetable import free_kw, runs_of
from scheduler.online.units import HOUR, NO_ENERGY_KWH, SLACK_KW


@dataclass
class _Run:
    """The intervals from `first` to before `after`. One that `is_due` is not given up to save."""

    first: int
    after: int
    is_due: bool = False


def relaxed_bounds(horizon: Horizon) -> Bounds:
    """Only what is certain: a running job that may not stop goes on until it could be done."""
    now, starts, ends = horizon.problem.now, horizon.edges[:-1], horizon.edges[1:]
    lower_kw, upper_kw = np.zeros(horizon.hours.shape), horizon.reach_kw.copy()
    steady, room_kw = np.zeros(lower_kw.shape, bool), horizon.room_kw + horizon.relief_kw[:, None]
    for row in _by_urgency(horizon):
        if not (demand := horizon.demands[row]).is_on:
            break
        steady[row] = ends <= now + demand.duration_s
        fits = _fits(horizon, row, room_kw)
        is_held = (horizon.middles < demand.held_until) | (not demand.pauses)
        lower_kw[row] = demand.min_kw * (steady[row] & fits & is_held)
        room_kw -= horizon.shares[:, row, None] * lower_kw[row]
        if demand.min_kw and not demand.pauses and fits[horizon.hours[row] > 0].all():
            upper_kw[row, starts >= now + demand.energy_kwh / demand.min_kw * HOUR] = 0.0
    return Bounds(lower_kw, upper_kw, steady)


def rounded(
    horizon: Horizon, powers: Powers, before: Bounds, kept_kw: Floats, *, is_final: bool
) -> Bounds:
    """Bounds that make a plan of these powers. Unless final, they leave each job free to grow.

    A window need not fill its first and last interval, if there is room to run harder in them.
    By job and interval, `kept_kw` is power that no other job may take to reach its minimum.
    """
    lower_kw, upper_kw = np.zeros(horizon.hours.shape), before.upper_kw.copy()
    steady = np.zeros(lower_kw.shape, bool)
    discharge_kw = np.maximum(-powers.storage_kw, 0.0).sum(axis=0)
    room_kw = horizon.room_kw + np.minimum.outer(horizon.relief_kw, discharge_kw)
    spare_kw = free_kw(horizon, powers)
    is_kept, must_run = kept_kw.sum(axis=1) > 0, horizon.column("must_run") > 0
    for row in sorted(
        _by_urgency(horizon), key=lambda r: (~must_run[r], is_kept[r] == must_run[r])
    ):
        demand, power_kw = horizon.demands[row], powers.jobs_kw[row]
        is_short, is_on = powers.missing_kwh[row] > 0, power_kw > 0
        if demand.min_kw:
            fits = _fits(horizon, row, room_kw)
            upper_kw[row] = fits * (horizon.reach_kw[row] if is_short else upper_kw[row])
            if not (demand.must_run or is_final):
                _keep_below_peak(horizon, powers, row, upper_kw[row], fits)
            is_on = _windows(horizon, row, power_kw, fits, is_short, upper_kw[row])
            upper_kw[row] = np.where(is_on, horizon.reach_kw[row], upper_kw[row] * (not is_final))
            lower_kw[row] = demand.min_kw * is_on
            room_kw -= horizon.shares[:, row, None] * np.maximum(lower_kw[row], kept_kw[row])
            for index in [] if is_final else _loose_ends(demand, is_on, power_kw, is_short):
                needed_kw = horizon.loads[:, row] * (demand.min_kw - power_kw[index])
                if (needed_kw <= np.maximum(spare_kw[:, index], 0.0) + SLACK_KW).all():
                    spare_kw[:, index] -= needed_kw
                    lower_kw[row, index] = 0.0
        elif is_kept[row]:
            room_kw -= horizon.shares[:, row, None] * kept_kw[row]
        if demand.min_kw < demand.max_kw and len(used := np.flatnonzero(is_on)):
            steady[row, : len(is_on) if is_short and not demand.is_solar else used[-1]] = True
    return Bounds(lower_kw, upper_kw, steady)


def _by_urgency(horizon: Horizon) -> list[int]:
    """Running jobs first, then by rank and by the last moment to start."""
    keys = [
        (not each.is_on, each.pauses > 0, -each.rank[0], -each.rank[1], each.due - each.duration_s)
        for each in horizon.demands
    ]
    return sorted(range(len(keys)), key=keys.__getitem__)


def _fits(horizon: Horizon, row: int, room_kw: Floats) -> Flags:
    """Where the job's minimum has room beside the minimums of those before it."""
    fits: Flags = horizon.reach_kw[row] > 0
    for fuse, share in enumerate(horizon.shares[:, row].tolist()):
        if share:
            fits &= room_kw[fuse] >= share * horizon.demands[row].min_kw - SLACK_KW
    return fits


def _keep_below_peak(
    horizon: Horizon, powers: Powers, row: int, upper_kw: Floats, fits: Flags
) -> None:
    """Close the intervals where the minimum alone would raise the peak, if the rest will do."""
    if horizon.problem.peak_price and not horizon.problem.batteries:
        room_kw = np.minimum(horizon.paid_kw + powers.excess_kw, upper_kw)
        is_clear = room_kw >= horizon.min_kw[row] - SLACK_KW
        if room_kw[is_clear] @ horizon.hours[row, is_clear] >= horizon.energy_kwh[row]:
            upper_kw *= is_clear
            fits &= is_clear | (horizon.demands[row].pauses == 0)


def _windows(
    horizon: Horizon, row: int, power_kw: Floats, fits: Flags, is_short: bool, upper_kw: Floats
) -> Flags:
    """Close the smallest gap or give up the smaller run beside it, until few enough are left."""
    demand, hours, prices = horizon.demands[row], horizon.hours[row], horizon.forecast.prices
    runs = _runs(horizon, row, (power_kw > 0) & (upper_kw > 0), fits, is_short)
    if len(runs) > 1 + demand.pauses:
        total_h, total_kwh, total_cost = (
            np.append(0.0, np.cumsum(each)).tolist()
            for each in (hours, power_kw * hours, prices * hours)
        )
        dearest = prices[power_kw > 0].max(initial=-np.inf) + horizon.weights.change
    while len(runs) > 1 + demand.pauses:
        gaps_h = [total_h[b.first] - total_h[a.after] for a, b in pairwise(runs)]
        index = gaps_h.index(min(gaps_h))
        left, right = pair = runs[index : index + 2]
        # A running job that a limit stops resumes as soon as it can.
        can_close = fits[left.after : right.first].all() or (index == 0 and demand.is_on)
        spared = [run for run in pair if not (run.is_due and can_close)] or pair
        smaller = min(spared, key=lambda run: total_kwh[run.after] - total_kwh[run.first])
        is_cheap = total_cost[right.first] - total_cost[left.after] <= dearest * gaps_h[index]
        smaller_kwh = total_kwh[smaller.after] - total_kwh[smaller.first]
        is_short_gap = demand.min_kw * gaps_h[index] <= smaller_kwh
        if can_close and (smaller.is_due or is_short or is_cheap or is_short_gap):
            runs[index : index + 2] = [_Run(left.first, right.after, left.is_due or right.is_due)]
        else:
            first = 0 if smaller is runs[0] else smaller.first
            upper_kw[first : None if smaller is runs[-1] else smaller.after] = 0.0
            runs.remove(smaller)
    is_on = np.zeros(len(hours), bool)
    for run in runs:
        is_on[run.first : run.after] = True
    least_kwh = demand.min_kw * hours * (is_on & fits)
    is_on &= fits & (np.cumsum(least_kwh) - least_kwh < demand.energy_kwh - NO_ENERGY_KWH / 2)
    return is_on


def _runs(horizon: Horizon, row: int, is_used: Flags, fits: Flags, is_short: bool) -> list[_Run]:
    """An empty run at either end makes a stop there count as a pause."""
    demand, runs = horizon.demands[row], [_Run(*run) for run in runs_of(is_used & fits)]
    if demand.is_on and not (runs and runs[0].first == 0):
        runs.insert(0, _Run(0, 0))
    if not runs:
        return runs
    runs[0].is_due = demand.is_on or demand.reserve_kwh > 0
    if demand.start_by < horizon.edges[runs[0].first]:
        trial = horizon.forecast.interval(demand.start_by)
        runs.insert(0, _Run(trial, trial + 1, is_due=True))
    if is_short and runs[-1].after < (end := int(horizon.edges.searchsorted(demand.due))):
        runs.append(_Run(end := min(end, len(fits)), end, is_due=True))
    return runs


def _loose_ends(demand: Demand, is_on: Flags, power_kw: Floats, is_short: bool) -> list[int]:
    """The ends of windows that are used below the minimum, and could be shortened."""
    if not ((power_kw > 0) & (power_kw < demand.min_kw)).any():
        return []
    runs = runs_of(is_on)
    ends = {after - 1 for _, after in runs[: len(runs) - is_short]}
    ends |= {first for first, _ in runs if first > 0 or not demand.is_on}
    return [index for index in sorted(ends) if 0 < power_kw[index] < demand.min_kw]
