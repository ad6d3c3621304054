"""A piecewise-linear cost of completion time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.errors import require
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.schedule import Schedule
from scheduler.model.term import require_points
from scheduler.programs.event_program import EventProgram
from scheduler.programs.timeline import Timeline
from scheduler.terms.objective import Objective


@dataclass(frozen=True)
class PiecewiseLinearCost(Objective):
    """A continuous cost of one job's completion time. It need not be convex, nor rise.

    Args:
        job: The job's id.
        points: Pairs of a time and the cost of completing then, joined by straight lines. The
            cost is level before the first. The last line goes on for ever, and must not fall.
    """

    job: str
    points: Sequence[tuple[float, float]]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "points", tuple((time, cost) for time, cost in self.points))
        place = f"PiecewiseLinearCost of job {self.job!r}"
        require_points(place, self.points)
        slope = float(self._slopes[-1])
        require(slope >= 0, f"{place}: the last slope", slope, "it must not be negative")

    def job_ids(self) -> Iterable[str]:
        return (self.job,)

    def fixed_times(self) -> Iterable[float]:
        # The LP finds the right side of a convex corner by itself. But the end of a fall is worth
        # waiting for, so the horizon of a job without a deadline has to reach it.
        concave = [time for time, bend in self._corners if bend < 0]
        ends_of_falls = [end for (_, high), (end, low) in pairwise(self.points) if low < high]
        return concave + ends_of_falls[-1:]

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        return self._cost_at(schedule[self.job].completion)

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        form.constant += self.weight * self.points[0][1]
        form.bends[self.job] += [(time, self.weight * bend, 1.0) for time, bend in self._corners]
        return True

    def add_to_program(self, program: EventProgram) -> None:
        """The cost is the first value plus, for each corner, its bend times the delay past it."""
        timeline = program.timeline
        event, completion = timeline.numbers[self.job, "completion"], program.completion([self.job])
        program.add_constant(self.weight * self.points[0][1])
        for time, bend in self._corners:
            if timeline.is_after(event, time):
                program.minimise((completion - time) * bend * self.weight)
            elif timeline.is_open(event, time):
                delay = program.positive_part(completion - time, unit=program.time_unit)
                program.minimise(delay * bend * self.weight)
                if bend < 0:
                    corner = timeline.fixed_event(np.array([time]))
                    after = program.order.after(np.array([event]), corner)
                    program.require(delay, when=1 - after)
                    program.require(delay - (completion - time), when=after)

    def least_cost(self, timeline: Timeline) -> float:
        earliest = timeline.earliest_completion(self.job)
        deadline = timeline.instance.jobs[timeline.jobs.index[self.job]].deadline
        candidates = (min(max(time, earliest), deadline) for time, _ in self.points)
        return min(map(self._cost_at, candidates))

    @property
    def _slopes(self) -> Floats:
        """The slope up to each point."""
        times, costs = np.array(self.points, float).T
        return np.append(0.0, np.diff(costs) / np.diff(times))

    @property
    def _corners(self) -> list[tuple[float, float]]:
        """Each time at which the slope changes, and by how much."""
        bends = zip(self.points[:-1], np.diff(self._slopes).tolist(), strict=True)
        return [(time, bend) for (time, _), bend in bends if bend]

    def _cost_at(self, completion: float) -> float:
        added = sum(bend * max(completion - time, 0.0) for time, bend in self._corners)
        return self.weight * (self.points[0][1] + added)
