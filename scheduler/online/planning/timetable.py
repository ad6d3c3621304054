"""The one plan: each job's and battery's power over time. All that is shown is read from it."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from scheduler.model.arrays import Flags, Floats
from scheduler.online.estimation.battery import Battery
from scheduler.online.estimation.series import Span
from scheduler.online.planning.horizon import Horizon
from scheduler.online.planning.program import Powers
from scheduler.online.units import HOUR, INSTANT, NO_ENERGY_KWH, SLACK_KW

# A flag is one byte. On rows this short, one search is quicker than several calls of numpy.
_RUN = re.compile(b"\x01+")


def runs_of(is_on: Flags) -> list[tuple[int, int]]:
    """The first interval of each unbroken run, and the one after its last."""
    return [run.span() for run in _RUN.finditer(is_on.tobytes())]


def free_kw(horizon: Horizon, powers: Powers) -> Floats:
    """By fuse and interval, what is left. The last row is what is left at the same price."""
    spare_kw = horizon.room_kw - horizon.shares @ powers.jobs_kw
    spare_kw -= horizon.battery_shares @ powers.storage_kw
    level_kw = horizon.paid_kw + (powers.excess_kw if horizon.problem.peak_price else np.inf)
    is_even = (powers.storage_kw != 0).any(axis=0) & (powers.total_kw <= horizon.own_kw + SLACK_KW)
    level_kw = np.where(self_supplied(horizon, powers) | is_even, horizon.own_kw, level_kw)
    return np.vstack([spare_kw, level_kw - powers.total_kw])


def self_supplied(horizon: Horizon, powers: Powers) -> Flags:
    """The intervals in which the devices run on the sun alone, and more would cost more."""
    is_dearer = horizon.forecast.prices > horizon.forecast.export_prices
    is_covered = powers.jobs_kw.sum(axis=0) <= horizon.surplus_kw + SLACK_KW
    has_sun = (horizon.surplus_kw > 0) & ~powers.storage_kw.any(axis=0)
    return np.asarray(is_dearer & is_covered & has_sun)


class Timetable:
    """A job draws `power_kw` from `begins` to `ends`, by job and interval.

    Attributes:
        relaxed: The LP's answer with no windows, whose cost and peak no plan can beat.
        failure: Why a solver failed, if one did.
    """

    def __init__(self, horizon: Horizon, powers: Powers, relaxed: Powers) -> None:
        self.horizon, self.problem, self.powers = horizon, horizon.problem, powers
        self.rows = {demand.key: row for row, demand in enumerate(horizon.demands)}
        self.power_kw = powers.jobs_kw.copy()
        self.begins, self.ends = horizon.begins.copy(), horizon.ends.copy()
        self.relaxed, self.seconds = relaxed, 0.0
        self.failure: str | None = None
        self._shorten_windows()
        self.starts = np.where(self.power_kw > 0, self.begins, np.inf).min(axis=1)
        self.completions = np.where(self.power_kw > 0, self.ends, -np.inf).max(axis=1)

    @cached_property
    def tolerance(self) -> float:
        horizon = self.horizon
        beyond_kwh = horizon.energy_kwh - (horizon.reach_kw * horizon.hours).sum(axis=1)
        return horizon.weights.tolerance(self.powers.cost, np.maximum(beyond_kwh, 0.0))

    @property
    def is_optimal(self) -> bool:
        return self.powers.cost - self.relaxed.cost <= self.tolerance

    @cached_property
    def objective(self) -> float:
        horizon, weights = self.horizon, self.horizon.weights
        waiting = weights.waiting(horizon.middles) * self.energies_kwh
        falls_kw = -np.diff(self.power_kw, prepend=horizon.present_kw[:, None])
        counts = (falls_kw > 0) & (horizon.edges[1:] < self.completions[:, None])
        return float(self.powers.cost + waiting.sum() + weights.change * falls_kw[counts].sum())

    @cached_property
    def energies_kwh(self) -> Floats:
        return self.power_kw * (self.ends - self.begins) / HOUR

    @cached_property
    def shortfalls_kwh(self) -> list[float]:
        """What each job lacks at its deadline."""
        ends = np.clip(self.horizon.column("deadline")[:, None], self.begins, self.ends)
        missing_kwh = self.horizon.energy_kwh - (self.power_kw * (ends - self.begins)).sum(1) / HOUR
        return list(np.where(missing_kwh > 10 * NO_ENERGY_KWH, missing_kwh, 0.0).tolist())

    @cached_property
    def charges_kwh(self) -> list[Floats]:
        """Each battery's charge at every edge."""
        energies_kwh = self.powers.storage_kw * self.horizon.forecast.hours
        return list(map(Battery.charges_kwh, self.problem.batteries, energies_kwh))

    @cached_property
    def free_kw(self) -> Floats:
        return free_kw(self.horizon, self.powers)

    @cached_property
    def changes(self) -> Floats:
        """The times at which the power of a job or a battery changes, in order."""
        is_on, edges = self.power_kw > 0, self.horizon.edges
        steps = np.abs(np.diff(np.vstack([self.power_kw, self.powers.storage_kw]))) > SLACK_KW
        begins = self.begins[is_on & (self.begins > edges[:-1])]
        ends = self.ends[is_on & (self.ends < edges[1:])]
        return np.unique(np.concatenate([edges[1:-1][steps.any(axis=0)], begins, ends, edges[-1:]]))

    def powers_kw(self, now: float) -> Floats:
        index, soon = self.horizon.forecast.interval(now), now + INSTANT
        is_inside = (self.begins[:, index] <= soon) & (soon < self.ends[:, index])
        return np.asarray(self.power_kw[:, index] * is_inside)

    def remaining_kwh(self, now: float) -> Floats:
        """What each job should still need."""
        seconds = np.clip(now, self.begins, self.ends) - self.begins
        return np.asarray(self.horizon.energy_kwh - (self.power_kw * seconds).sum(axis=1) / HOUR)

    @cached_property
    def spans(self) -> list[list[Span]]:
        """By job, its stretches of steady power."""
        return self._stretches(self.power_kw.round(6))

    @cached_property
    def windows(self) -> list[list[Span]]:
        """By job, its stretches of any power."""
        return self._stretches(np.sign(self.power_kw))

    def _stretches(self, values: Floats) -> list[list[Span]]:
        cells = np.nonzero((values > 0) & (self.ends > self.begins))
        rows, begins, ends, values = cells[0], self.begins[cells], self.ends[cells], values[cells]
        breaks = (np.diff(rows) != 0) | (begins[1:] != ends[:-1]) | (np.diff(values) != 0)
        firsts, lasts = np.append(True, breaks)[: len(rows)], np.append(breaks, True)[: len(rows)]
        stretches: list[list[Span]] = [[] for _ in self.rows]
        columns = (rows[firsts], begins[firsts], ends[lasts], values[firsts])
        for row, begin, end, value in zip(*(each.tolist() for each in columns), strict=True):
            stretches[row].append((begin, end, value))
        return stretches

    def _shorten_windows(self) -> None:
        """At a window's ends, run harder for part of the interval, where that costs nothing.

        The minimum comes first, and then the power beside it, which saves a change of setpoint.
        """
        horizon, spare_kw = self.horizon, self.free_kw.copy()
        ends = list(self._window_ends())
        self._cut_surplus()
        for row, index, beside in ends:
            self._squeeze(row, index, beside > index, horizon.min_kw[row], spare_kw)
        for row, index, beside in ends:
            loads, power_kw = horizon.loads[:, row], self.power_kw[row]
            fits_kw = power_kw[index] + (spare_kw[loads > 0, index] / loads[loads > 0]).min()
            beside_kw = np.inf if beside == index else power_kw[beside]
            wanted_kw = min(beside_kw, horizon.reach_kw[row, index], fits_kw)
            self._squeeze(row, index, beside > index, wanted_kw, spare_kw)

    def _window_ends(self) -> Iterator[tuple[int, int, int]]:
        """The job, the interval, and the one beside it in the window, or else itself."""
        for row, demand in enumerate(self.horizon.demands):
            runs = runs_of(self.power_kw[row] > 0)
            must_go_on = self.powers.missing_kwh[row] and not demand.pauses
            for first, after in runs:
                if after - first > 1 and not (first == 0 and demand.is_on):
                    yield row, first, first + 1
                if not (must_go_on and after == runs[-1][1]):
                    yield row, after - 1, max(after - 2, first)

    def _squeeze(
        self, row: int, index: int, is_start: bool, to_kw: float, spare_kw: Floats
    ) -> None:
        cell = row, index
        if not 0 < (power_kw := self.power_kw[cell]) < to_kw - SLACK_KW:
            return
        saved_s = (self.ends[cell] - self.begins[cell]) * (1 - power_kw / to_kw)
        spare_kw[:, index] -= self.horizon.loads[:, row] * (to_kw - power_kw)
        self.power_kw[cell] = to_kw
        if is_start:
            self.begins[cell] += saved_s
        else:
            self.ends[cell] -= saved_s

    def _cut_surplus(self) -> None:
        """A window that holds more than its job needs ends when the job is done."""
        energies_kwh = self.power_kw * self.horizon.hours
        surplus_kwh = energies_kwh.sum(axis=1) - self.horizon.energy_kwh
        for row in np.flatnonzero(surplus_kwh > NO_ENERGY_KWH):
            last = row, np.flatnonzero(energies_kwh[row])[-1]
            self.ends[last] -= (
                min(surplus_kwh[row], energies_kwh[last]) / self.power_kw[last] * HOUR
            )
