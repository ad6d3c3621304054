"""The LP that sets all powers, given when each job is on."""

import math
from dataclasses import replace

import numpy as np

from scheduler.model.arrays import Flags, Floats, Ints, ranges
from scheduler.model.job import Job
from scheduler.model.schedule import JobSchedule, Schedule, Segment
from scheduler.model.validator import time_tolerance
from scheduler.programs.builder import Outcome, run_highs
from scheduler.programs.formulation import fix_columns
from scheduler.programs.linear import Linear
from scheduler.programs.reading import merged
from scheduler.programs.slots import Cells, SlotProgram
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget

# In typical energies.
_NOISE = 1e-9
# In typical costs. Among equal plans, storage rests.
_COST_OF_UNREST = 1e-7
# In the highest cost.
_PENALTY = 100
_BRANCHING = {
    "presolve": "on",
    # More would gain little, and an iteration limit must end it too.
    "mip_max_nodes": 200,
    # It does not heed the time limit.
    "mip_heuristic_run_feasibility_jump": False,
}
# Of the time that is left.
_SHARE_OF_BRANCHING = 0.6


class HeldProgram(SlotProgram):
    """Holds a schedule's starts, pauses and completions, and the power of a job with levels.

    Attributes:
        is_rounded: The solution is the best only for directions of storage that were guessed.
    """

    def __init__(self, timeline: Timeline, held: Schedule, budget: Budget) -> None:
        jobs, self._held = timeline.jobs, held
        levelled = {job for job, _, _ in timeline.outline.power_ranges}
        ranged = [
            (number, *stretch)
            for number, job in enumerate(held.jobs)
            for stretch in _stretches(
                job, jobs.min_power[number], jobs.max_power[number], job.id in levelled
            )
        ]
        job, start, end, lowest, highest = np.array(ranged, float).reshape(-1, 5).T
        super().__init__(timeline, np.union1d(timeline.cuts, [start, end]), budget)
        row, slot = ranges(*np.searchsorted(self.edges, [start, end]))
        run_times = Linear.of([job.completion - job.start for job in held.jobs])
        self._add_jobs(Cells(job[row].astype(np.int64), slot, lowest[row], highest[row]), run_times)
        self._add_site()
        self._is_overdrawn = self.is_rounded = False
        self._fixed: Ints = np.empty(0, np.int64)

    def require_if_interrupted(self, job: Job, excess: Linear) -> None:
        planned, slack = self._held[job.id], time_tolerance(self.instance)
        ran = job.started or planned.completion > planned.start + slack
        if ran and planned.completion < job.deadline - slack:
            self.require(excess)

    def settle(self, budget: Budget) -> Floats | None:
        """A solution in which nothing runs both ways. Where the LP does, the larger way stays.

        If the times allow no valid powers, it breaks the limits as little as it can.
        """
        self._prefer_rest()
        while True:
            solution = self.solve(budget)
            if solution.outcome is Outcome.INFEASIBLE and self.is_rounded:
                return self.branch(budget)
            if solution.outcome is Outcome.INFEASIBLE and not self._is_overdrawn:
                self._allow_violations()
            elif solution.outcome is not Outcome.OPTIMAL or solution.values is None:
                return None
            elif not self._fix_directions(solution.values):
                return solution.values

    def branch(self, budget: Budget) -> Floats | None:
        """Search for the best directions, and settle on those."""
        highs, switches, self.is_rounded = self.highs, self.switch_columns, False
        count = len(switches)
        highs.changeColsBounds(count, switches, np.zeros(count), np.ones(count))
        highs.changeColsIntegrality(count, switches, np.ones(count, np.uint8))
        for name, value in _BRANCHING.items():
            highs.setOptionValue(name, value)
        with budget.part(_SHARE_OF_BRANCHING) as part:
            values = run_highs(highs, part, watch=True).values
        if values is None:
            return None
        highs.changeColsIntegrality(count, switches, np.zeros(count, np.uint8))
        self._fix(switches, values[switches] > 0.5)
        return self.settle(budget)

    def schedule(self, values: Floats) -> Schedule:
        cells, instance = self.cells, self.instance
        energies = self.energy.evaluate(values)
        powers = np.clip(energies / self.lengths[cells.slots], cells.lowest, cells.highest)
        table = np.column_stack([self.edges[cells.slots], self.edges[cells.slots + 1], powers])
        parts = np.split(table, np.searchsorted(cells.jobs, np.arange(1, len(instance.jobs) + 1)))
        jobs = (
            replace(job, segments=merged(Segment(*row) for row in rows.tolist()))
            for job, rows in zip(self._held.jobs, parts[:-1], strict=True)
        )
        return Schedule(tuple(jobs), self.answer(values).storage(instance))

    def _prefer_rest(self) -> None:
        parts = self.meter.storage if self.meter else []
        for store, part in zip(self.instance.storage, parts, strict=True):
            if store.wear == 0:
                columns = part.given.columns[:, 0]
                self.highs.changeColsCost(
                    len(columns), columns, np.full(len(columns), _COST_OF_UNREST)
                )

    def _allow_violations(self) -> None:
        columns, self._is_overdrawn = self.violation_columns, True
        count, penalty = len(columns), _PENALTY * self.top_cost / self.cost_unit
        self.highs.changeColsBounds(count, columns, np.zeros(count), np.full(count, math.inf))
        self.highs.changeColsCost(count, columns, np.full(count, penalty))

    def _fix_directions(self, values: Floats) -> bool:
        known = len(self._fixed)
        for one, other, switches in self.exclusions:
            first, second = one.evaluate(values), other.evaluate(values)
            both = np.minimum(first, second) > _NOISE * self.energy_unit
            both &= ~np.isin(switches, self._fixed)
            self._fix(switches[both], (first > second)[both])
        self.is_rounded |= len(self._fixed) > known
        return len(self._fixed) > known

    def _fix(self, switches: Ints, are_on: Flags) -> None:
        fix_columns(self.highs, switches, are_on)
        self._fixed = np.union1d(self._fixed, switches)


def _stretches(
    job: JobSchedule, lowest: float, highest: float, keeps_power: bool
) -> list[tuple[float, float, float, float]]:
    """The start, the end and the range of power of each stretch in which the job is on or off."""
    if keeps_power:
        return [(start, end, power, power) for start, end, power in job.segments]
    on = (
        Segment(start, end, float(power > 0 or lowest == 0)) for start, end, power in job.segments
    )
    return [(start, end, is_on * lowest, is_on * highest) for start, end, is_on in merged(on)]
