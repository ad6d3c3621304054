"""Objectives that are linear in the event times, or the largest of such."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from scheduler.model.errors import require
from scheduler.model.instance import Instance
from scheduler.model.magnitudes import require_finite
from scheduler.model.schedule import Schedule
from scheduler.programs.event_program import EventProgram
from scheduler.programs.timeline import Timeline
from scheduler.terms.objective import Objective


@dataclass(frozen=True)
class ProcessingTime(Objective):
    """The sum over all jobs of the time from start to completion."""

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        return self.weight * sum(job.completion - job.start for job in schedule.jobs)

    def add_to_program(self, program: EventProgram) -> None:
        jobs = program.timeline.jobs.index
        program.minimise((program.completion(jobs) - program.start(jobs)) * self.weight)

    def least_cost(self, timeline: Timeline) -> float:
        return self.weight * float(timeline.jobs.shortest.sum())


@dataclass(frozen=True)
class MaxLateness(Objective):
    """The most by which a job completes after its due date. It is negative if all are early.

    Args:
        due: The due date of each job, by id. A job that is left out does not count.
    """

    due: Mapping[str, float]

    def __post_init__(self) -> None:
        super().__post_init__()
        require(len(self.due) > 0, "MaxLateness: due", self.due, "it must name a job")
        for job, time in self.due.items():
            require_finite(f"MaxLateness: the due date of job {job!r}", time)

    def job_ids(self) -> Iterable[str]:
        return self.due

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        return self.weight * max(schedule[job].completion - due for job, due in self.due.items())

    def add_to_program(self, program: EventProgram) -> None:
        lateness = program.completion(self.due) - list(self.due.values())
        floor = self._least_lateness(program.timeline)
        worst = program.largest(lateness, unit=program.time_unit, at_least=floor)
        program.minimise(worst * self.weight)

    def least_cost(self, timeline: Timeline) -> float:
        return self.weight * self._least_lateness(timeline)

    def _least_lateness(self, timeline: Timeline) -> float:
        """Jobs that start after one time and are due by another cannot beat the full capacity."""
        jobs = sorted(self.due, key=self.due.__getitem__)
        due = np.array([self.due[job] for job in jobs])
        alone = (timeline.earliest[timeline.events(jobs, "completion")] - due).max()
        starts = timeline.earliest[timeline.events(jobs, "start")]
        draws = timeline.jobs.least_draw[[timeline.jobs.index[job] for job in jobs]]
        capacity = max(timeline.instance.capacity_steps.values) or math.inf
        included = starts >= starts[:, None]
        finished = starts[:, None] + np.cumsum(included * draws, axis=1) / capacity
        return float(max(alone, (finished - due)[included].max()))


@dataclass(frozen=True)
class Makespan(Objective):
    """The time of the last completion."""

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        return self.weight * max((job.completion for job in schedule.jobs), default=0.0)

    def add_to_program(self, program: EventProgram) -> None:
        self._as_lateness(program.instance).add_to_program(program)

    def least_cost(self, timeline: Timeline) -> float:
        return self._as_lateness(timeline.instance).least_cost(timeline)

    def _as_lateness(self, instance: Instance) -> MaxLateness:
        return MaxLateness({job.id: 0.0 for job in instance.jobs}, weight=self.weight)
