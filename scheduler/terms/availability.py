"""A capacity that ramps."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.errors import require
from scheduler.model.instance import Instance
from scheduler.model.magnitudes import require_amount
from scheduler.model.outline import Outline
from scheduler.model.schedule import Schedule, load_profile
from scheduler.model.steps import Steps
from scheduler.model.term import require_points
from scheduler.model.validator import overloads
from scheduler.programs.event_program import ProgramTerm
from scheduler.programs.power_program import PowerProgram, PowerTerm
from scheduler.terms.circuit import Circuit

_MOST_STEPS = 1000


@dataclass(frozen=True)
class Availability(PowerTerm, ProgramTerm):
    """A piecewise-linear limit on the total power, beneath the instance's own capacity.

    Power is constant within a segment, so the solver keeps to steps just below the line. Its
    bound comes from steps just above it.

    Args:
        points: Pairs of a time and the limit then, joined by straight lines. The limit is level
            before the first and after the last.
        tolerance: The most by which a step lies below the line. Each step is a fixed-time event.
    """

    points: Sequence[tuple[float, float]]
    tolerance: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", tuple((time, limit) for time, limit in self.points))
        require_points("Availability", self.points)
        require_amount("Availability: a limit", min(limit for _, limit in self.points))
        climb = sum(abs(after - before) for (_, before), (_, after) in pairwise(self.points))
        place, finest = "Availability: tolerance", climb / _MOST_STEPS
        require(0 < self.tolerance < math.inf, place, self.tolerance, "it must be finite, above 0")
        rule = f"below {finest} it takes more than {_MOST_STEPS} steps"
        require(self.tolerance >= finest, place, self.tolerance, rule)

    def fixed_times(self) -> Iterable[float]:
        times = [self.points[0][0]]
        for (start, before), (end, after) in pairwise(self.points):
            steps = max(math.ceil(abs(after - before) / self.tolerance), 1)
            times += np.linspace(start, end, steps + 1)[1:].tolist()
        return times

    def limits(self, instance: Instance) -> Iterable[tuple[Mapping[str, float], Steps]]:
        return self.nearest_flow(instance, relaxed=True).limits(instance)

    def violations(self, instance: Instance, schedule: Schedule) -> Iterable[str]:
        times, _ = load_profile(schedule.jobs, (time for time, _ in self.points))
        lowest = self._stepped(times, from_above=False)
        return overloads(instance, schedule.jobs, lowest, "Availability: the jobs")

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        self.nearest_flow(instance, relaxed=outline.relaxed).add_to_outline(instance, outline)
        ramps = len({limit for _, limit in self.points}) > 1
        outline.restricted |= ramps and not outline.relaxed

    def add_to_program(self, program: PowerProgram) -> None:
        relaxed = program.timeline.outline.relaxed
        self.nearest_flow(program.instance, relaxed=relaxed).add_to_program(program)

    def nearest_flow(self, instance: Instance, *, relaxed: bool) -> Circuit:
        steps = self._stepped(np.unique(list(self.fixed_times())), from_above=relaxed)
        return Circuit([job.id for job in instance.jobs], steps)

    def _stepped(self, times: Floats, *, from_above: bool) -> Steps:
        """Steps that change at the times, among which are all the corners."""
        limits = np.interp(times, *np.array(self.points, float).T)
        extreme = np.maximum if from_above else np.minimum
        levels = extreme(limits, np.append(limits[1:], limits[-1]))
        return Steps(float(limits[0]), list(zip(times.tolist(), levels.tolist(), strict=True)))
