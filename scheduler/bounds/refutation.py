"""Proves that minimum powers keep some jobs from meeting their due dates together.

The proof is a MILP on the grid of those jobs' releases and due dates. A job may draw only in cells
that its window touches, and must hold its minimum in cells that its window covers. Every schedule
satisfies that, so if nothing does, there is no schedule.
"""

from collections.abc import Callable

import numpy as np

from scheduler.bounds.effort import build_for_proof, run_and_charge
from scheduler.flow.assembly import on_circuits
from scheduler.flow.network import Network
from scheduler.model.arrays import Floats, Ints, ranges
from scheduler.programs.builder import Outcome, ProgramBuilder
from scheduler.search.budget import Budget

_MOST_COLUMNS = 20_000


class Refuter:
    """`seem_to_fit` guesses whether some jobs can meet their dates. No proof rests on it."""

    def __init__(
        self, network: Network, budget: Budget, seem_to_fit: Callable[[Ints, Floats], bool]
    ) -> None:
        self._network, self._budget, self._seem_to_fit = network, budget, seem_to_fit
        self._culprits: list[Ints] = []

    def usual_culprits(self, due: Floats) -> Ints | None:
        """The next choice of dates often fails for the same jobs as the last ones."""
        for jobs in reversed(self._culprits[-3:]):
            if not self._seem_to_fit(jobs, due) and self.refutes(jobs, due):
                return jobs
        return None

    def culprits(self, due: Floats) -> Ints | None:
        """Few jobs that cannot all meet their dates, or None if there is no proof."""
        suspects = self._narrow_down(np.argsort(self._network.jobs["release"] + due), due)
        # The proof is looser than the problem, so it may need more jobs than the fewest.
        while suspects:
            if self.refutes(suspects[-1], due):
                self._culprits.append(suspects[-1])
                return suspects[-1]
            suspects = suspects[: len(suspects) * 2 // 3]
        return None

    def _narrow_down(self, jobs: Ints, due: Floats) -> list[Ints]:
        """Drop ever smaller groups of jobs while the rest seem not to fit. Return each stage."""
        size, stages = len(jobs), [jobs]
        while size > 1:
            size, position = max(size // 3, 1), 0
            while position < len(stages[-1]) and not self._budget.exhausted():
                rest = np.delete(stages[-1], slice(position, position + size))
                if len(rest) > 0 and not self._seem_to_fit(rest, due):
                    stages.append(rest)
                else:
                    position += size
        return stages

    def refutes(self, jobs: Ints, due: Floats) -> bool:
        """Whether it is proven that these jobs cannot all meet their dates."""
        if self._budget.exhausted():
            return False
        builder = _grid_program(self._network, jobs, due[jobs])
        if builder.column_count > _MOST_COLUMNS:
            return False
        solution = run_and_charge(build_for_proof(builder), self._budget, watch=True)
        return solution.outcome == Outcome.INFEASIBLE


def _grid_program(network: Network, numbers: Ints, due: Floats) -> ProgramBuilder:
    jobs, builder = network.jobs[numbers], ProgramBuilder()
    grid = np.unique(np.concatenate([jobs["release"], due, network.edges]))
    firsts, lasts = np.searchsorted(grid, jobs["release"]), np.searchsorted(grid, due)
    job, point = ranges(firsts, lasts + 1)
    bounds = (point == lasts[job], point > firsts[job])
    started = builder.columns(len(point), *bounds, integer=True)
    completed = builder.columns(len(point), *bounds, integer=True)
    left = np.flatnonzero(point < lasts[job])
    right, job, cell = left + 1, job[left], point[left]
    energy, lengths = builder.columns(len(cell)), np.diff(grid)
    for passed in (started, completed):
        builder.add(builder.rows(len(cell), upper=0.0), [passed[left], passed[right]], [[1], [-1]])
    ceilings, floors = builder.rows(len(cell), upper=0.0), builder.rows(len(cell), lower=0.0)
    most, least = jobs["max_power"][job] * lengths[cell], jobs["min_power"][job] * lengths[cell]
    builder.add(ceilings, [started[right], completed[left]], [-most, most])
    builder.add(floors, [started[left], completed[right]], [-least, least])
    needs = builder.rows(len(jobs), jobs["energy"], jobs["energy"])
    builder.add([ceilings, floors, needs[job]], energy)
    capacities = network.capacity[np.searchsorted(network.edges, grid[:-1], side="right") - 1]
    members = on_circuits(network.jobs, network.parent)[:, numbers[job]] == 1
    for capacity, member in zip(capacities.T, members, strict=True):
        supplies = builder.rows(len(lengths), upper=capacity * lengths)
        builder.add(supplies[cell[member]], energy[member])
    return builder
