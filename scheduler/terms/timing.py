"""Objectives that are linear in the event times, or the largest of such."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.errors import require
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.magnitudes import require_amount, require_finite
from scheduler.model.schedule import Schedule
from scheduler.programs.event_program import EventProgram
from scheduler.programs.timeline import Timeline
from scheduler.terms.objective import Objective


@dataclass(frozen=True)
class WeightedStart(Objective):
    """The sum of weight times start time.

    Args:
        weights: The weight of each job, by id. A job that is left out has none. A negative weight
            rewards a late start, and needs a job with a deadline.
    """

    weights: Mapping[str, float]

    def __post_init__(self) -> None:
        super().__post_init__()
        for job, weight in self.weights.items():
            require_finite(f"WeightedStart: the weight of job {job!r}", weight)

    def job_ids(self) -> Iterable[str]:
        return self.weights

    def check(self, instance: Instance) -> None:
        for job in instance.select(self.weights):
            place, weight = f"WeightedStart: the weight of job {job.id!r}", self.weights[job.id]
            rule = "it must not be negative for a job with no deadline"
            require(weight >= 0 or job.deadline < math.inf, place, weight, rule)

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        return self.weight * sum(each * schedule[job].start for job, each in self.weights.items())

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        for job, weight in self.weights.items():
            form.start_weights[job] += self.weight * weight
        return True

    def add_to_program(self, program: EventProgram) -> None:
        program.minimise(program.start(self.weights) * list(self.weights.values()) * self.weight)

    def least_cost(self, timeline: Timeline) -> float:
        weights, starts = np.array([*self.weights.values()]), timeline.events(self.weights, "start")
        best = np.where(weights < 0, timeline.latest[starts], timeline.earliest[starts])
        return self.weight * float(weights @ best)


@dataclass(frozen=True)
class ProcessingTime(Objective):
    """The sum over all jobs of the time from start to completion.

    Args:
        weights: What a unit of a job's time counts for, by id, where that is not 1.
    """

    weights: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        for job, weight in self.weights.items():
            require_amount(f"ProcessingTime: the weight of job {job!r}", weight)

    def job_ids(self) -> Iterable[str]:
        return self.weights

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        runs = [schedule[job.id].completion - schedule[job.id].start for job in instance.jobs]
        return float(self._weights(instance) @ runs)

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        for job, weight in zip(instance.jobs, self._weights(instance).tolist(), strict=True):
            form.weights[job.id] += weight
            form.start_weights[job.id] -= weight
        return True

    def add_to_program(self, program: EventProgram) -> None:
        jobs = program.timeline.jobs.index
        runs = program.completion(jobs) - program.start(jobs)
        program.minimise(runs * self._weights(program.instance))

    def least_cost(self, timeline: Timeline) -> float:
        return float(self._weights(timeline.instance) @ timeline.jobs.shortest)

    def _weights(self, instance: Instance) -> Floats:
        return np.array([self.weight * self.weights.get(job.id, 1.0) for job in instance.jobs])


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

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        form.lateness.append((self.weight, self.due))
        return True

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

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        return self._as_lateness(instance).add_to_search(instance, form)

    def add_to_program(self, program: EventProgram) -> None:
        self._as_lateness(program.instance).add_to_program(program)

    def least_cost(self, timeline: Timeline) -> float:
        return self._as_lateness(timeline.instance).least_cost(timeline)

    def _as_lateness(self, instance: Instance) -> MaxLateness:
        return MaxLateness({job.id: 0.0 for job in instance.jobs}, weight=self.weight)
