"""An objective that follows from the event order alone."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import accumulate
from typing import ClassVar

import numpy as np

from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.outline import EventName, Outline
from scheduler.model.schedule import Schedule
from scheduler.model.validator import time_tolerance
from scheduler.programs.event_program import EventProgram
from scheduler.programs.timeline import Timeline
from scheduler.terms.objective import Objective
from scheduler.terms.precedence import Precedence, Synchronised

# The most times between which the bound looks for a full span.
_SPAN_ENDS = 64


@dataclass(frozen=True)
class ParallelJobs(Objective):
    """The greatest number of jobs that have started and not yet completed. Pauses count too."""

    priced_by_order: ClassVar[bool] = True

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        slack = time_tolerance(instance)
        return self.weight * _most((job.start + slack, job.completion) for job in schedule.jobs)

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        form.parallel_weight += self.weight
        return True

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        outline.restricted |= bool(_overcounted(instance)) and not outline.relaxed
        jobs, floor = self._counted(instance, outline), self._floor(instance)

        def beyond_floor(rank: Callable[[EventName], int]) -> float:
            runs = ((rank((job, "start")), rank((job, "completion"))) for job in jobs)
            return self.weight * max(_most(runs) - floor, 0)

        outline.order_costs.append(beyond_floor)

    def add_to_program(self, program: EventProgram) -> None:
        jobs = self._counted(program.instance, program.timeline.outline)
        counts = program.per_interval(program.present, dict.fromkeys(jobs, 1.0))
        most = program.largest(counts, unit=1.0, at_least=self._floor(program.instance))
        program.minimise(most * self.weight)

    def least_cost(self, timeline: Timeline) -> float:
        return self.weight * self._floor(timeline.instance)

    @staticmethod
    def _counted(instance: Instance, outline: Outline) -> list[str]:
        ignored = _overcounted(instance) if outline.relaxed else frozenset()
        return [job.id for job in instance.jobs if job.id not in ignored]

    @staticmethod
    def _floor(instance: Instance) -> int:
        """The time that jobs must run within a span, over its length, for the fullest span."""
        jobs = [job for job in instance.jobs if job.id not in instance.optional_jobs]
        if not jobs:
            return 0
        factor, offset = np.transpose([instance.conversions.get(job.id, (1, 0)) for job in jobs])
        fields = [(job.energy, job.release, job.deadline, job.max_power) for job in jobs]
        energy, release, deadline, power = np.transpose(fields)
        rate = factor * np.minimum(power, max(instance.capacity_steps.values)) + offset
        # A job that gains nothing has no schedule, so any floor holds.
        shortest = energy / np.where(rate > 0, rate, np.inf) - 4 * time_tolerance(instance)
        times = np.unique([release, release + shortest, deadline - shortest, deadline])
        times = times[np.isfinite(times)]
        times, most = times[:: len(times) // _SPAN_ENDS + 1], 1.0
        for place, begin in enumerate(times[:-1]):
            ends = times[place + 1 :, None]
            inside = np.minimum(release + shortest - begin, ends - (deadline - shortest))
            inside = np.clip(inside, 0, np.clip(shortest, 0, ends - begin))
            most = max(most, float((inside.sum(axis=1) / (ends[:, 0] - begin)).max()))
        return math.ceil(most - 1e-6)


def _overcounted(instance: Instance) -> frozenset[str]:
    """The jobs that an order may have to count for an instant, where a schedule does not.

    One that never runs is still present. And a precedence can put a start before a completion,
    though they may happen at the same time.
    """
    terms = instance.terms
    hands_over = any(isinstance(t, Synchronised) and t.starts and t.completions for t in terms)
    links = [(t.before_event, t.after_event) for t in terms if isinstance(t, Precedence)]
    if ("start", "completion") in links or (hands_over and links):
        return frozenset(job.id for job in instance.jobs)
    return instance.optional_jobs


def _most(runs: Iterable[tuple[float, float]]) -> int:
    """The greatest number of half-open spans that share a point."""
    changes = [pair for start, end in runs if start < end for pair in ((start, 1), (end, -1))]
    return max(accumulate(change for _, change in sorted(changes)), default=0)
