"""The master LP of column generation."""

import math

import numpy as np

from scheduler.bounds.cheapest_runs import find_cheapest_runs, new_runs
from scheduler.model.arrays import Floats, Ints, ranges
from scheduler.programs.builder import Solution
from scheduler.programs.relaxed import RelaxedProgram
from scheduler.search.budget import Budget

# The kernel's time between two looks at the clock is about that of so many cells.
_CELLS_PER_CALL = 2000
# It stops when more columns could raise the bound by only this share of the cost.
_CONVERGED = 1e-8
# Each round, the surcharge on cells rises by this factor, from what minimums are known to cost.
_GROWTH = 3.0


class Master:
    """Each job with a minimum draws by a mix of runs, or by its old cells at a surcharge.

    The cells keep the LP feasible, and a surcharge that starts small keeps its duals calm.
    """

    def __init__(self, program: RelaxedProgram) -> None:
        jobs, cells, unit = program.timeline.jobs, program.cells, program.energy_unit
        self._program, self._highs = program, program.highs
        rigid = np.flatnonzero(jobs.held_power > 0)
        own = np.flatnonzero(jobs.held_power[cells.jobs] > 0)
        self._own = own
        self._columns = program.energy.columns[own, 0]
        self._owners = np.searchsorted(rigid, cells.jobs[own])
        self._runs = runs = new_runs(len(rigid), len(own))
        limits = np.searchsorted(self._owners, np.arange(len(rigid) + 1))
        runs.jobs["first"], runs.jobs["end"] = limits[:-1], limits[1:]
        runs.jobs["least"] = jobs.least_draw[rigid] / unit
        runs.jobs["most"] = jobs.most_draw[rigid] / unit
        runs.jobs["started"] = jobs.started[rigid]
        lengths = program.lengths[cells.slots[own]] / unit
        runs.cells["least"] = jobs.held_power[cells.jobs[own]] * lengths
        runs.cells["most"] = cells.highest[own] * lengths

        count = len(own)
        self._costs: Floats = np.array(self._highs.getCols(count, self._columns)[2])[:count]
        _, starts, self._rows, self._entries = self._highs.getColsEntries(count, self._columns)
        self._starts: Ints = np.append(starts[:count], len(self._rows)).astype(np.int64)
        self._surcharge = 0.0
        # By how much each job's cheapest run would lower the cost.
        self._gains = np.zeros(len(rigid))
        self._mixes: Ints | None = None
        # For each round: its first column, the jobs that got a run, and the energy in each cell.
        self._added: list[tuple[int, Ints, Floats]] = []

    def price(self, solution: Solution, budget: Budget) -> float | None:
        """The Lagrangian bound under the solution's duals, or None if time ran out."""
        runs, duals = self._runs, self._highs.getSolution()
        assert solution.values is not None
        reduced = np.array(duals.col_dual)[self._columns]
        runs.cells["price"] = reduced - self._surcharge
        runs.by_price[:] = np.lexsort((reduced, self._owners))
        count = len(runs.jobs)
        step = max(_CELLS_PER_CALL * count // max(len(reduced), 1), 1)
        for first in range(0, count, step):
            if budget.interrupted():
                return None
            find_cheapest_runs(runs, first, min(first + step, count))
        self._gains = -runs.costs
        if self._mixes is not None:
            self._gains += np.array(duals.row_dual)[self._mixes]
        return float(
            solution.objective - reduced @ solution.values[self._columns] - self._gains.sum()
        )

    def extend(self, solution: Solution, bound: float) -> bool:
        """Add the runs that would lower the cost, and raise the surcharge. False if all is done."""
        assert solution.values is not None
        tolerance = _CONVERGED * (1 + abs(solution.objective))
        in_cells = float(solution.values[self._columns].sum())
        if self._mixes is None:
            self._add_mixes()
            self._add_runs(np.arange(len(self._gains)))
            self._surcharge = _GROWTH * max((bound - solution.objective) / (in_cells or 1.0), 1e-3)
        else:
            useful = np.flatnonzero(self._gains > tolerance / len(self._gains))
            if len(useful) == 0 and in_cells < _CONVERGED:
                return False
            self._add_runs(useful)
            if in_cells >= _CONVERGED:
                self._surcharge *= _GROWTH
        self._highs.changeColsCost(len(self._columns), self._columns, self._costs + self._surcharge)
        return True

    def rounded(self, values: Floats) -> Floats:
        """The energy in all of the program's cells, with only the heaviest run of each job."""
        energies, heaviest = self._program.energy.evaluate(values), np.zeros(len(self._gains))
        for first, jobs, added in self._added:
            weights = np.zeros(len(heaviest))
            if first < len(values):
                weights[jobs] = values[first : first + len(jobs)]
            cells = (weights > heaviest)[self._owners]
            energies[self._own[cells]] = added[cells] * self._program.energy_unit
            heaviest = np.maximum(heaviest, weights)
        return energies

    def _add_mixes(self) -> None:
        """For each job a row in which the shares of its runs add up to at most 1."""
        highs, count = self._highs, len(self._runs.jobs)
        self._mixes = highs.getNumRow() + np.arange(count)
        nothing = np.zeros(count, np.int32)
        highs.addRows(count, np.full(count, -math.inf), np.ones(count), 0, nothing, [], [])

    def _add_runs(self, jobs: Ints) -> None:
        """A run's column is the sum of its cells' columns, each times its energy."""
        assert self._mixes is not None
        highs, energies, count = self._highs, self._runs.energies, len(jobs)
        cells = np.flatnonzero(np.isin(self._owners, jobs) & (energies > 0))
        runs = np.searchsorted(jobs, self._owners[cells])
        which, entries = ranges(self._starts[cells], self._starts[cells + 1])
        self._added.append((highs.getNumCol(), jobs, energies.copy()))
        height = highs.getNumRow()
        keys = np.append(runs[which], np.arange(count)) * height
        keys += np.append(self._rows[entries], self._mixes[jobs])
        amounts = np.append(self._entries[entries] * energies[cells[which]], np.ones(count))
        places, place_of = np.unique(keys, return_inverse=True)
        costs = np.bincount(runs, self._costs[cells] * energies[cells], count)
        highs.addCols(
            *(count, costs, np.zeros(count), np.full(count, math.inf), len(places)),
            np.searchsorted(places, np.arange(count) * height),
            *(places % height, np.bincount(place_of, amounts)),
        )
