"""Discrete power levels."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scheduler.model.errors import require
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.outline import Outline
from scheduler.model.schedule import Schedule
from scheduler.model.steps import Steps
from scheduler.model.term import require_count
from scheduler.model.validator import energy_tolerance, time_tolerance
from scheduler.programs.event_program import EventProgram, ProgramTerm
from scheduler.programs.linear import Linear
from scheduler.terms.pauses import excess_pauses

_SEARCHED_CHANGES = 2


@dataclass(frozen=True)
class PowerLevels(ProgramTerm):
    """Keeps a running job's power at one of a few levels. Use `Pauses` to let it draw nothing.

    Args:
        job: The job's id.
        levels: The positive powers that it can draw.
        max_changes: How often it may change level. If any number will do, the solver says
            `optimal` only where free power between the levels would do no better.
    """

    job: str
    levels: Sequence[float]
    max_changes: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", tuple(sorted(set(self.levels))))
        place = f"PowerLevels of job {self.job!r}"
        require(len(self.levels) > 0, f"{place}: levels", self.levels, "there must be at least one")
        for level in self.levels:
            require(0 < level < math.inf, f"{place}: a level", level, "it must be finite, above 0")
        if self.max_changes is not None:
            require_count(f"{place}: max_changes", self.max_changes)

    def job_ids(self) -> Iterable[str]:
        return (self.job,)

    def least_powers(self) -> Iterable[tuple[str, float]]:
        return ((self.job, self.levels[0]),)

    def violations(self, instance: Instance, schedule: Schedule) -> Iterable[str]:
        name, planned, held = f"PowerLevels: job {self.job!r}", schedule[self.job], []
        yield from excess_pauses(instance, planned)
        for start, end, power in planned.segments:
            if power == 0:
                continue
            distance, level = min((abs(level - power), level) for level in self.levels)
            if distance * (end - start) > energy_tolerance(instance):
                yield f"{name} draws {power} at {start}, which is none of {self.levels}"
            if end - start > time_tolerance(instance):
                held.append(level)
        changes = sum(before != after for before, after in pairwise(held))
        if self.max_changes is not None and changes > self.max_changes:
            yield f"{name} changes level {changes} times, but may only {self.max_changes} times"

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        """The search cannot count changes, so where they are limited it makes none."""
        levels = sorted(self._usable(instance))
        levels = [level for level in levels if level in form.levels.get(self.job, levels)]
        is_free = self.max_changes is None
        form.levels[self.job] = (levels if is_free else levels[-1:]) or form.levels[self.job]
        return is_free or len(levels) == 1

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        levels = self._usable(instance)
        outline.power_ranges.append((self.job, levels[-1], levels[0]))
        outline.add_limit([self.job], Steps(levels[-1]))
        if changes := self._changes(instance, outline):
            outline.add_inner_events(self.job, self._name, changes)
            outline.restricted |= self.max_changes is None

    def add_to_program(self, program: EventProgram) -> None:
        timeline, levels = program.timeline, self._usable(program.instance)
        changes = self._changes(program.instance, timeline.outline)
        if changes is None:
            return
        names = ["start", *(f"{self._name} {number}" for number in range(changes)), "completion"]
        events = np.array([timeline.numbers[self.job, name] for name in names])
        chosen = Linear.join([program.choose(len(levels)) for _ in range(changes + 1)])
        own = program.cells_of(self.job)
        phase, option, cell = np.indices((changes + 1, len(levels), len(own))).reshape(3, -1)
        cells, intervals = own[cell], program.cell_intervals[own[cell]]
        # Each phase starts out at another level, so that the LP can mix them from the first.
        level = np.array(levels)[(option + phase) % len(levels)]
        excess = program.energy[cells] - program.order.durations[intervals] * level
        within = program.order.between(events[phase], events[phase + 1], intervals)
        applies, unit = within + chosen[phase * len(levels) + option] - 1, program.energy_unit
        program.require(excess, when=applies, soft=unit)
        program.require(-excess, when=applies + program.running[cells] - 1, soft=unit)

    @property
    def _name(self) -> str:
        return f"change among {self.levels} of at most {self.max_changes}"

    def _usable(self, instance: Instance) -> list[float]:
        """From high to low. If the job can draw none, one is kept for the program to fail on."""
        (job,) = instance.select([self.job])
        highest = min(job.max_power, max(instance.capacity_steps.values))
        usable = [level for level in reversed(self.levels) if job.min_power <= level <= highest]
        return usable or [self.levels[0]]

    def _changes(self, instance: Instance, outline: Outline) -> int | None:
        """The changes to plan for, or None if the range of the levels is all that is kept."""
        if len(self._usable(instance)) == 1:
            return None
        if self.max_changes is None:
            return None if outline.relaxed else _SEARCHED_CHANGES
        return self.max_changes
