"""Convex, non-linear costs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from scheduler.model.errors import require
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.magnitudes import require_finite
from scheduler.model.outline import Outline
from scheduler.model.schedule import Schedule, load_profile
from scheduler.programs.event_program import EventProgram
from scheduler.programs.power_program import PowerProgram, PowerTerm
from scheduler.programs.timeline import Timeline
from scheduler.terms.objective import Objective

# Beyond this, costs span more orders of magnitude than an LP can tell apart.
_STEEPEST = 4


@dataclass(frozen=True)
class ConvexCompletionCost(Objective):
    """The time by which one job completes after `due`, raised to a power.

    Args:
        job: The job's id.
        exponent: From 1 to 4.
        due: Completing on or before this time is free.
    """

    job: str
    exponent: float = 2.0
    due: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_exponent(f"ConvexCompletionCost of job {self.job!r}", self.exponent)
        require_finite(f"ConvexCompletionCost of job {self.job!r}: due", self.due)

    def job_ids(self) -> Iterable[str]:
        return (self.job,)

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        return self._cost_at(schedule[self.job].completion)

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        form.bends[self.job].append((self.due, self.weight, self.exponent))
        return True

    def add_to_program(self, program: EventProgram) -> None:
        unit = max(program.time_unit, program.timeline.earliest_completion(self.job) - self.due)
        delay = program.positive_part(program.completion([self.job]) - self.due, unit=unit)
        longest = float(program.highest(delay)[0])
        value = program.convex(delay * (1 / unit), 1.0, self.exponent, longest / unit)
        program.minimise(value * self.weight * unit**self.exponent)

    def least_cost(self, timeline: Timeline) -> float:
        return self._cost_at(timeline.earliest_completion(self.job))

    def _cost_at(self, completion: float) -> float:
        return self.weight * math.pow(max(completion - self.due, 0.0), self.exponent)


@dataclass(frozen=True)
class PowerCost(PowerTerm, Objective):
    """The integral over time of the total power, raised to a power. It flattens the load.

    Args:
        exponent: From 1 to 4. With 2 the cost grows as the losses in a cable do.
        jobs: The ids of the jobs whose power is added up, if not all.
    """

    exponent: float = 2.0
    jobs: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.jobs is not None:
            object.__setattr__(self, "jobs", tuple(dict.fromkeys(self.jobs)))
        _require_exponent("PowerCost", self.exponent)

    def job_ids(self) -> Iterable[str]:
        return self.jobs or ()

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        times, load = load_profile(schedule[job.id] for job in instance.select(self.jobs))
        return self.weight * float(np.maximum(load, 0) ** self.exponent @ np.diff(times))

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        is_total = self.jobs is None or len(self.jobs) == len(instance.jobs)
        if is_total:
            form.power_costs.append((self.weight, self.exponent))
        return is_total

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        outline.rewards_slowness = True

    def add_to_program(self, program: PowerProgram) -> None:
        usage = {job.id: 1 / program.energy_unit for job in program.instance.select(self.jobs)}
        durations = program.durations * (1 / program.time_unit)
        value = program.convex(program.load(usage), durations, self.exponent, top_rate=1.0)
        unit = program.time_unit * program.power_unit**self.exponent
        program.minimise(value * self.weight * unit)

    def least_cost(self, timeline: Timeline) -> float:
        """Nothing beats one level of power from the first release to the last deadline."""
        jobs = timeline.instance.select(self.jobs)
        energy = sum(timeline.instance.draw_range(job)[0] for job in jobs)
        if energy == 0:
            return 0.0
        span = max(job.deadline for job in jobs) - min(job.release for job in jobs)
        return self.weight * energy * math.pow(energy / span, self.exponent - 1)


def _require_exponent(term: str, exponent: float) -> None:
    rule = f"it must be from 1 to {_STEEPEST}"
    require(1 <= exponent <= _STEEPEST, f"{term}: exponent", exponent, rule)
