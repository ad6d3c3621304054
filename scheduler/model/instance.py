"""A complete problem."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from scheduler.model.errors import require
from scheduler.model.grid import Grid
from scheduler.model.job import Conversion, Job
from scheduler.model.magnitudes import SMALLEST
from scheduler.model.schedule import JobSchedule, Schedule
from scheduler.model.steps import Steps, as_steps, steps_from
from scheduler.model.storage import Storage
from scheduler.model.term import Term

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Instance:
    """Jobs that share one capacity.

    Args:
        jobs: The demands.
        capacity: The most that all jobs together may draw; with a grid, the most to import.
        objectives: Costs, whose sum is minimised.
        constraints: Rules beyond those of the jobs and the capacity.
        grid: The meter, with base load, PV and prices both ways. Terms speak of the jobs alone,
            but for `Peak`.
        storage: Batteries, and cars that may discharge. They need a grid.
    """

    jobs: Sequence[Job]
    capacity: float | Steps
    objectives: Sequence[Term] = ()
    constraints: Sequence[Term] = ()
    grid: Grid | None = None
    storage: Sequence[Storage] = ()

    def __post_init__(self) -> None:
        for name in ("jobs", "objectives", "constraints", "storage"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        lowest = min(as_steps(self.capacity).values)
        require(lowest >= 0, "the capacity", lowest, "it must not be negative")
        rule = "it must be 0, or 1e-40 or more"
        for capacity in as_steps(self.capacity).values:
            require(not 0 < capacity < SMALLEST, "the capacity", capacity, rule)
        ids = Counter(job.id for job in self.jobs)
        for job_id, count in ids.items():
            require(count == 1, "a job's id", job_id, "another job has it too")
        self._check_meter()
        for term in self.terms:
            for job_id in term.job_ids():
                if job_id not in ids:
                    require(False, f"a job of {type(term).__name__}", job_id, "no job has that id")
            term.check(self)
        # Reading these refuses a job that two terms describe.
        _ = self.pauses, self.conversions

    def _check_meter(self) -> None:
        if (grid := self.grid) is None:
            rule = "storage needs one, for its prices and its span"
            require(not self.storage, "the grid", None, rule)
            return
        rule = f"it must lie within the grid's span, from {grid.start} to {grid.end}"
        for job in self.jobs:
            require(job.release >= grid.start, f"job {job.id!r}: release", job.release, rule)
            require(job.deadline <= grid.end, f"job {job.id!r}: deadline", job.deadline, rule)
        ids = Counter([*(job.id for job in self.jobs), *(store.id for store in self.storage)])
        for store in self.storage:
            rule = "a job or another storage has it too"
            require(ids[store.id] == 1, "a storage's id", store.id, rule)
            store.check(grid)

    @property
    def terms(self) -> tuple[Term, ...]:
        return (*self.objectives, *self.constraints)

    @cached_property
    def capacity_steps(self) -> Steps:
        """The most that all jobs together can draw, if all storage gives what it can."""
        if self.grid is None:
            return as_steps(self.capacity)
        times = np.array(self.meter_times[:-1])
        room = as_steps(self.capacity).at(times) - self.grid.other_load(times)
        for store in self.storage:
            room += store.max_discharge * store.presence(self.grid, times)
        return steps_from(times, np.maximum(room, 0))

    @cached_property
    def meter_times(self) -> tuple[float, ...]:
        """The grid's start and end, and all times between at which its limits or prices change."""
        if (grid := self.grid) is None:
            return ()
        times = {time for store in self.storage for time in store.window(grid)}
        times.update(grid.fixed_times, as_steps(self.capacity).times)
        return tuple(sorted(time for time in times if grid.start <= time <= grid.end))

    @cached_property
    def fixed_times(self) -> tuple[float, ...]:
        """Jump points, tariff steps and capacity steps, in order."""
        times = {time for term in self.terms for time in term.fixed_times()}
        return tuple(sorted(times.union(self.capacity_steps.times, self.meter_times)))

    @cached_property
    def origin(self) -> float:
        """The first release, or the grid's start."""
        first = min((job.release for job in self.jobs), default=0.0)
        return first if self.grid is None else self.grid.start

    @cached_property
    def power_unit(self) -> float:
        """A typical power. Tolerances are relative to it, so that units do not matter."""
        highest = max(self.capacity_steps.values) or 1.0
        powers = [job.max_power for job in self.jobs]
        powers += [max(store.max_charge, store.max_discharge) for store in self.storage]
        return min(highest, sum(powers) or highest)

    @cached_property
    def time_unit(self) -> float:
        """The time that an average job or storage takes at the typical power."""
        energies = [job.energy for job in self.jobs] + [store.size for store in self.storage]
        return sum(energies) / len(energies) / self.power_unit if energies else 1.0

    @cached_property
    def optional_jobs(self) -> frozenset[str]:
        """The jobs that may receive less than their energy."""
        return frozenset(job for term in self.terms for job in term.optional_energy())

    @cached_property
    def pauses(self) -> dict[str, int]:
        """How often each job may pause, for those that may."""
        pairs = (pair for term in self.terms for pair in term.allowed_pauses())
        return _once_per_job("Pauses", pairs)

    @cached_property
    def conversions(self) -> dict[str, Conversion]:
        """The efficiency functions of the jobs that have one."""
        pairs = (pair for term in self.terms for pair in term.conversions())
        return _once_per_job("Efficiency", pairs)

    def select(self, ids: Iterable[str] | None) -> Sequence[Job]:
        """The jobs with these ids, or all for None."""
        if ids is None:
            return self.jobs
        wanted = set(ids)
        return [job for job in self.jobs if job.id in wanted]

    def received(self, planned: JobSchedule) -> float:
        """How much of what the job draws counts towards its energy."""
        if planned.id not in self.conversions:
            return planned.energy
        factor, offset = self.conversions[planned.id]
        return factor * planned.energy + offset * (planned.completion - planned.start)

    def draw_range(self, job: Job) -> tuple[float, float]:
        """The least and the most energy that the job can draw in a valid schedule."""
        factor, offset = self.conversions.get(job.id, (1.0, 0.0))
        free = offset * (job.deadline - job.release) if offset else 0.0
        least = 0.0 if job.id in self.optional_jobs else max(job.energy - max(free, 0.0), 0.0)
        return least / factor, (job.energy - min(free, 0.0)) / factor

    def cost(self, schedule: Schedule) -> float:
        """The objective value of a schedule."""
        costs = [term.cost(self, schedule) for term in self.terms]
        costs += map(Storage.cost, self.storage, schedule.storage)
        return float(sum(costs) + (self.grid.bill(schedule) if self.grid else 0.0))


def _once_per_job(term: str, pairs: Iterable[tuple[str, _Value]]) -> dict[str, _Value]:
    values: dict[str, _Value] = {}
    for job, value in pairs:
        require(job not in values, f"the job of {term}", job, f"another {term} has it too")
        values[job] = value
    return values
