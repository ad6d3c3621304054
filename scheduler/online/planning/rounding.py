"""Rounds the LP's answer to windows: runs at the minimum power or more, with few enough pauses."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scheduler.model.arrays import Flags, Floats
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


class _Room:
    """What the minimums so far leave, on the fuses where all of them might not fit."""

    def __init__(self, horizon: Horizon, room_kw: Floats, most_kw: Floats) -> None:
        tight = np.flatnonzero((horizon.shares @ most_kw > room_kw).any(axis=1)).tolist()
        self._fuses = [(horizon.shares[fuse].tolist(), room_kw[fuse]) for fuse in tight]
        self._min_kw, self._is_open = horizon.min_kw, horizon.reach_kw > 0

    def fits(self, row: int) -> Flags:
        fits: Flags = self._is_open[row]
        for shares, room_kw in self._fuses:
            if shares[row]:
                fits = fits & (room_kw >= shares[row] * self._min_kw[row] - SLACK_KW)
        return fits

    def take(self, row: int, power_kw: Floats) -> None:
        for shares, room_kw in self._fuses:
            room_kw -= shares[row] * power_kw


def relaxed_bounds(horizon: Horizon) -> Bounds:
    """Only what is certain: a running job that may not stop goes on until it could be done."""
    now, starts, ends = horizon.problem.now, horizon.edges[:-1], horizon.edges[1:]
    lower_kw, upper_kw = np.zeros(horizon.hours.shape), horizon.reach_kw.copy()
    steady = np.zeros(lower_kw.shape, bool)
    room = _Room(horizon, horizon.room_kw + horizon.relief_kw[:, None], horizon.least_kw)
    for row in _by_urgency(horizon):
        if not (demand := horizon.demands[row]).is_on:
            break
        steady[row], fits = ends <= now + demand.duration_s, room.fits(row)
        is_held = (horizon.middles < demand.held_until) | (not demand.pauses)
        lower_kw[row] = demand.min_kw * (steady[row] & fits & is_held)
        room.take(row, lower_kw[row])
        if demand.min_kw and not demand.pauses and fits[horizon.hours[row] > 0].all():
            upper_kw[row, starts >= now + demand.energy_kwh / demand.min_kw * HOUR] = 0.0
    return Bounds(lower_kw, upper_kw, steady)


def rounded(
    horizon: Horizon, powers: Powers, before: Bounds, kept_kw: Floats, *, is_final: bool
) -> Bounds:
    """Bounds that make a plan of these powers. Unless final, they leave each job free to grow.

    By job and interval, `kept_kw` is power that no other job may take to reach its minimum.
    """
    is_short, has_minimum = powers.missing_kwh > 0, horizon.min_kw[:, None] > 0
    upper_kw = np.where(is_short[:, None] & has_minimum, horizon.reach_kw, before.upper_kw)
    discharge_kw = np.maximum(-powers.storage_kw, 0.0).sum(axis=0)
    room_kw = horizon.room_kw + np.minimum.outer(horizon.relief_kw, discharge_kw)
    taken_kw, is_on = np.maximum(horizon.least_kw, kept_kw), powers.jobs_kw > 0
    room, rows = _Room(horizon, room_kw, taken_kw), _by_urgency(horizon, kept_kw.sum(axis=1) > 0)
    for row in rows:
        if (demand := horizon.demands[row]).min_kw:
            fits = room.fits(row)
            upper_kw[row] *= fits
            if not (demand.must_run or is_final):
                fits = _keep_below_peak(horizon, powers, row, upper_kw[row], fits)
            is_on[row] = _windows(
                horizon, row, powers.jobs_kw[row], fits, is_short[row], upper_kw[row]
            )
        room.take(row, np.where(is_on[row], taken_kw[row], kept_kw[row]))
    in_window = is_on & has_minimum
    upper_kw = np.where(in_window, horizon.reach_kw, upper_kw * ~(has_minimum & is_final))
    lower_kw = horizon.min_kw[:, None] * in_window
    if not is_final:
        _loosen_ends(horizon, powers, rows, lower_kw)
    return Bounds(lower_kw, upper_kw, _steady(horizon, is_on, is_short))


def _steady(horizon: Horizon, is_on: Flags, is_short: Flags) -> Flags:
    """A fall has a price until a job's last interval, or throughout if it stays short."""
    remaining = np.cumsum(is_on[:, ::-1], axis=1)[:, ::-1]
    stays_short = is_short & (horizon.shares[-1] == 0) & (remaining[:, 0] > 0)
    can_fall = horizon.min_kw < horizon.max_kw
    return np.asarray(can_fall[:, None] & ((remaining > is_on) | stays_short[:, None]))


def _by_urgency(horizon: Horizon, is_kept: Flags | None = None) -> list[int]:
    """Jobs that must run, then kept ones, then running ones, then by rank and by laxity."""

    def urgency(row: int) -> tuple[float, ...]:
        each, kept = horizon.demands[row], is_kept is not None and is_kept[row]
        order = not each.must_run, kept == each.must_run, not each.is_on, each.pauses > 0
        return *order, -each.rank[0], -each.rank[1], each.due - each.duration_s

    return sorted(range(len(horizon.demands)), key=urgency)


def _keep_below_peak(
    horizon: Horizon, powers: Powers, row: int, upper_kw: Floats, fits: Flags
) -> Flags:
    """Close the intervals where the minimum alone would raise the peak, if the rest will do."""
    if horizon.problem.peak_price and not horizon.problem.batteries:
        room_kw = np.minimum(horizon.paid_kw + powers.excess_kw, upper_kw)
        is_clear = room_kw >= horizon.min_kw[row] - SLACK_KW
        if room_kw[is_clear] @ horizon.hours[row, is_clear] >= horizon.energy_kwh[row]:
            upper_kw *= is_clear
            return fits & is_clear if horizon.demands[row].pauses else fits
    return fits


def _windows(
    horizon: Horizon, row: int, power_kw: Floats, fits: Flags, is_short: bool, upper_kw: Floats
) -> Flags:
    """Close the smallest gap or give up the smaller run beside it, until few enough are left."""
    demand, hours, prices = horizon.demands[row], horizon.hours[row], horizon.forecast.prices
    runs = _runs(horizon, row, power_kw * upper_kw > 0, fits, is_short)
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
    is_on &= fits
    least_kwh = demand.min_kw * hours * is_on
    is_on &= least_kwh.cumsum() - least_kwh < demand.energy_kwh - NO_ENERGY_KWH / 2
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


def _loosen_ends(horizon: Horizon, powers: Powers, rows: list[int], lower_kw: Floats) -> None:
    """A window need not fill its first and last interval, if there is room to run harder there."""
    spare_kw, power_kw = free_kw(horizon, powers), powers.jobs_kw
    is_low = (power_kw > 0) & (power_kw < lower_kw)
    has_low = is_low.sum(axis=1).tolist()
    for row in (row for row in rows if has_low[row]):
        demand, runs = horizon.demands[row], runs_of(lower_kw[row] > 0)
        ends = {after - 1 for _, after in runs[: len(runs) - (powers.missing_kwh[row] > 0)]}
        ends |= {first for first, _ in runs if first > 0 or not demand.is_on}
        for index in sorted(index for index in ends if is_low[row, index]):
            needed_kw = horizon.loads[:, row] * (demand.min_kw - power_kw[row, index])
            if (needed_kw <= np.maximum(spare_kw[:, index], 0.0) + SLACK_KW).all():
                spare_kw[:, index] -= needed_kw
                lower_kw[row, index] = 0.0
