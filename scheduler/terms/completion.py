"""Costs of completion time that keep a problem a flow."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

from scheduler.model.errors import require
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.magnitudes import require_amount, require_finite
from scheduler.model.outline import Outline
from scheduler.model.schedule import Schedule
from scheduler.model.validator import time_tolerance
from scheduler.programs.event_program import EventProgram
from scheduler.programs.timeline import Timeline
from scheduler.terms.objective import Objective


@dataclass(frozen=True)
class StepCost(Objective):
    """A cost that rises in steps with one job's completion time.

    Args:
        job: The job's id.
        jumps: Pairs of a jump point and the cost added by completing after it.
        base: The cost of completing on or before every jump point.
    """

    priced_by_order: ClassVar[bool] = True

    job: str
    jumps: Sequence[tuple[float, float]]
    base: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "jumps", tuple((time, cost) for time, cost in self.jumps))
        place = f"StepCost of job {self.job!r}"
        require_finite(f"{place}: base", self.base)
        for time, cost in self.jumps:
            require_finite(f"{place}: a jump point", time)
            require_amount(f"{place}: a cost", cost)

    def job_ids(self) -> Iterable[str]:
        return (self.job,)

    def fixed_times(self) -> Iterable[float]:
        return (time for time, _ in self.jumps)

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        completion = schedule[self.job].completion - time_tolerance(instance)
        added = sum(cost for time, cost in self.jumps if completion > time)
        return self.weight * (self.base + added)

    def add_to_flow(self, form: FlowForm) -> bool:
        form.constant += self.weight * self.base
        form.jumps[self.job] += [(time, self.weight * cost) for time, cost in self.jumps]
        return True

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        outline.jumps += [(self.job, time, self.weight * cost) for time, cost in self.jumps]

    def add_to_program(self, program: EventProgram) -> None:
        # The program itself charges for the outline's jumps, where the order decides them.
        program.add_constant(self.least_cost(program.timeline))

    def least_cost(self, timeline: Timeline) -> float:
        completion = timeline.numbers[self.job, "completion"]
        certain = sum(cost for time, cost in self.jumps if timeline.is_after(completion, time))
        return self.weight * (self.base + certain)


@dataclass(frozen=True)
class TardyJobs(Objective):
    """The weighted number of jobs that complete after their due date.

    Args:
        due: The due date of each job, by id. A job that is left out is never tardy.
        weights: What a tardy job counts for, by id, where that is not 1.
    """

    priced_by_order: ClassVar[bool] = True

    due: Mapping[str, float]
    weights: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        for job, time in self.due.items():
            require_finite(f"TardyJobs: the due date of job {job!r}", time)
        for job, weight in self.weights.items():
            require_amount(f"TardyJobs: the weight of job {job!r}", weight)
            require(job in self.due, "TardyJobs: a weight's job", job, "it has no due date")

    @cached_property
    def _steps(self) -> list[StepCost]:
        return [
            StepCost(job, [(time, self.weights.get(job, 1.0))], weight=self.weight)
            for job, time in self.due.items()
        ]

    def job_ids(self) -> Iterable[str]:
        return self.due

    def fixed_times(self) -> Iterable[float]:
        return self.due.values()

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        return sum(step.cost(instance, schedule) for step in self._steps)

    def add_to_flow(self, form: FlowForm) -> bool:
        return all(step.add_to_flow(form) for step in self._steps)

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        for step in self._steps:
            step.add_to_outline(instance, outline)

    def add_to_program(self, program: EventProgram) -> None:
        program.add_constant(self.least_cost(program.timeline))

    def least_cost(self, timeline: Timeline) -> float:
        return sum(step.least_cost(timeline) for step in self._steps)


@dataclass(frozen=True)
class WeightedCompletion(Objective):
    """The sum of weight times completion time, plus a constant.

    Args:
        weights: The weight of each job, by id. A job that is left out has none.
        constant: Added to the sum.
    """

    weights: Mapping[str, float]
    constant: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_finite("WeightedCompletion: constant", self.constant)
        for job, weight in self.weights.items():
            require_amount(f"WeightedCompletion: the weight of job {job!r}", weight)

    def job_ids(self) -> Iterable[str]:
        return self.weights

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        return self._cost_at(lambda job: schedule[job].completion)

    def add_to_flow(self, form: FlowForm) -> bool:
        form.constant += self.weight * self.constant
        for job, weight in self.weights.items():
            form.weights[job] += self.weight * weight
        return True

    def add_to_program(self, program: EventProgram) -> None:
        program.add_constant(self.weight * self.constant)
        weights = [self.weight * weight for weight in self.weights.values()]
        program.minimise(program.completion(self.weights) * weights)

    def least_cost(self, timeline: Timeline) -> float:
        return self._cost_at(timeline.earliest_completion)

    def _cost_at(self, completion: Callable[[str], float]) -> float:
        costs = (weight * completion(job) for job, weight in self.weights.items())
        return self.weight * (self.constant + sum(costs))
