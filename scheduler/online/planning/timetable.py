"""The one plan: each job's and battery's power over time. All that is shown is read from it."""

from functools import cached_property

import numpy as np

from scheduler.model.arrays import Flags, Floats
from scheduler.online.estimation.timeline import Span
from scheduler.online.planning.horizon import Horizon
from scheduler.online.planning.program import Powers
from scheduler.online.tracking.visit import Visit
from scheduler.online.units import HOUR, INSTANT, NO_ENERGY_KWH, SLACK_KW


def runs_of(is_on: Flags) -> list[tuple[int, int]]:
    """The first interval of each unbroken run, and the one after its last."""
    flips = np.flatnonzero(
        np.concatenate([is_on[:1], is_on[1:] != is_on[:-1], is_on[-1:]])
    ).tolist()
    return list(zip(flips[::2], flips[1::2], strict=True))


def free_kw(horizon: Horizon, powers: Powers) -> Floats:
    """By fuse and interval, what is left. The last row is what is left at the same price."""
    spare_kw = horizon.room_kw - horizon.shares @ powers.jobs_kw
    for store, storage_kw in zip(horizon.problem.stores, powers.storage_kw, strict=True):
        for fuse, share in store.shares:
            spare_kw[fuse] -= storage_kw * share
    level_kw = horizon.paid_kw + (powers.excess_kw if horizon.problem.peak_price else np.inf)
    own_kw = horizon.surplus_kw - np.maximum(horizon.outlook.other_kw, 0.0)
    is_even = (powers.storage_kw != 0).any(axis=0) & (powers.total_kw <= own_kw + SLACK_KW)
    level_kw = np.where(self_supplied(horizon, powers) | is_even, own_kw, level_kw)
    return np.vstack([spare_kw, level_kw - powers.total_kw])


def self_supplied(horizon: Horizon, powers: Powers) -> Flags:
    """The intervals in which the devices run on the sun alone, and more would cost more."""
    is_dearer = horizon.outlook.prices > horizon.outlook.export_prices
    is_covered = powers.jobs_kw.sum(axis=0) <= horizon.surplus_kw + SLACK_KW
    has_sun = (horizon.surplus_kw > 0) & ~powers.storage_kw.any(axis=0)
    return np.asarray(is_dearer & is_covered & has_sun)


class Timetable:
    """A job draws `power_kw` from `begins` to `ends`, by job and interval.

    Attributes:
        gap: At most this much could be gained by better windows.
        least_excess_kw: With no windows, the peak would rise by this much.
        failure: Why a solver failed, if one did.
    """

    def __init__(self, horizon: Horizon, powers: Powers) -> None:
        self.horizon, self.problem, self.powers = horizon, horizon.problem, powers
        self.rows = {demand.key: row for row, demand in enumerate(horizon.demands)}
        self.power_kw = powers.jobs_kw.copy()
        self.begins, self.ends = horizon.begins.copy(), horizon.ends.copy()
        self.gap, self.least_excess_kw, self.seconds = np.inf, 0.0, 0.0
        self.failure: str | None = None
        self._shorten_windows()
        self.starts = np.where(self.power_kw > 0, self.begins, np.inf).min(axis=1)
        self.completions = np.where(self.power_kw > 0, self.ends, -np.inf).max(axis=1)

    def row(self, visit: Visit) -> int | None:
        return self.rows.get(visit.key)

    @cached_property
    def tolerance(self) -> float:
        horizon = self.horizon
        beyond_kwh = horizon.energy_kwh - (horizon.reach_kw * horizon.hours).sum(axis=1)
        return horizon.worth.tolerance(self.powers.cost, np.maximum(beyond_kwh, 0.0))

    @cached_property
    def objective(self) -> float:
        horizon, worth = self.horizon, self.horizon.worth
        waiting = worth.waiting((horizon.edges[:-1] + horizon.edges[1:]) / 2) * self.energies_kwh
        falls_kw = -np.diff(self.power_kw, prepend=horizon.column("present_kw")[:, None])
        counts = (falls_kw > 0) & (horizon.edges[1:] < self.completions[:, None])
        return float(self.powers.cost + waiting.sum() + worth.change * falls_kw[counts].sum())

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
        charges_kwh = []
        for store, power_kw in zip(self.problem.stores, self.powers.storage_kw, strict=True):
            stored_kw = np.minimum(
                power_kw * store.spec.efficiency, power_kw / store.spec.efficiency
            )
            totals_kwh = np.cumsum([store.charge_kwh, *stored_kw * self.horizon.outlook.hours])
            charges_kwh.append(np.clip(totals_kwh, 0.0, store.spec.capacity_kwh))
        return charges_kwh

    @cached_property
    def free_kw(self) -> Floats:
        return free_kw(self.horizon, self.powers)

    @cached_property
    def changes(self) -> Floats:
        """The times at which the power of a job or a battery changes, in order."""
        is_on, edges = self.power_kw > 0, self.horizon.edges
        steps = np.abs(np.diff(np.vstack([self.power_kw, self.powers.storage_kw]))) > SLACK_KW
        begins, ends = (
            self.begins[is_on & (self.begins > edges[:-1])],
            self.ends[is_on & (self.ends < edges[1:])],
        )
        return np.unique(np.concatenate([edges[1:-1][steps.any(axis=0)], begins, ends, edges[-1:]]))

    @cached_property
    def first_pause(self) -> float:
        """When a job is first stopped with energy still to come."""
        goes_on = np.roll(self.power_kw > 0, -1, axis=1) & (
            np.roll(self.begins, -1, 1) == self.ends
        )
        is_last = (self.ends == self.completions[:, None]) & (self.powers.missing_kwh == 0)[:, None]
        is_due = self.ends >= self.horizon.column("due")[:, None] - INSTANT
        return float(
            self.ends[(self.power_kw > 0) & ~(goes_on | is_last | is_due)].min(initial=np.inf)
        )

    def powers_kw(self, now: float) -> Floats:
        index, due = self.horizon.outlook.interval(now), now + INSTANT
        return self.power_kw[:, index] * (
            (self.begins[:, index] <= due) & (due < self.ends[:, index])
        )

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
        ends: list[tuple[int, int, int | None]] = []
        loads = horizon.loads
        for row, demand in enumerate(horizon.demands):
            runs = runs_of(self.power_kw[row] > 0)
            for first, after in runs:
                is_running = first == 0 and demand.is_on
                if after - first > 1 and not is_running:
                    ends.append((row, first, first + 1))
                if not (
                    self.powers.missing_kwh[row] and after == runs[-1][1] and not demand.pauses
                ):
                    ends.append((row, after - 1, after - 2 if after - first > 1 else None))
            self._cut_surplus(row)
        for is_optional in (False, True):
            for row, index, beside in ends:
                power_kw, wanted_kw = self.power_kw[row, index], horizon.min_kw[row]
                if is_optional:
                    wanted_kw = (
                        horizon.reach_kw[row, index]
                        if beside is None
                        else min(self.power_kw[row, beside], horizon.reach_kw[row, index])
                    )
                if 0 < power_kw < wanted_kw - SLACK_KW and is_optional:
                    counts = loads[:, row] > 0
                    wanted_kw = min(
                        wanted_kw, power_kw + (spare_kw[counts, index] / loads[counts, row]).min()
                    )
                if 0 < power_kw < wanted_kw - SLACK_KW:
                    spare_kw[:, index] -= loads[:, row] * (wanted_kw - power_kw)
                    self._squeeze(row, index, wanted_kw, to_end=beside == index + 1)

    def _squeeze(self, row: int, index: int, power_kw: float, *, to_end: bool) -> None:
        saved_s = (self.ends[row, index] - self.begins[row, index]) * (
            1 - self.power_kw[row, index] / power_kw
        )
        self.power_kw[row, index] = power_kw
        if to_end:
            self.begins[row, index] += saved_s
        else:
            self.ends[row, index] -= saved_s

    def _cut_surplus(self, row: int) -> None:
        """A window that holds more than the job needs ends when the job is done."""
        energies_kwh = self.power_kw[row] * self.horizon.hours[row]
        if (surplus_kwh := energies_kwh.sum() - self.horizon.energy_kwh[row]) > NO_ENERGY_KWH:
            last = np.flatnonzero(energies_kwh)[-1]
            self.ends[row, last] -= (
                min(surplus_kwh, energies_kwh[last]) / self.power_kw[row, last] * HOUR
            )
