"""Programs whose times are fixed. Only powers are left to choose, so the peak is linear too."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Flags, Floats, Ints
from scheduler.model.steps import Steps
from scheduler.model.validator import time_tolerance
from scheduler.programs.answer import Answer
from scheduler.programs.builder import Highs, Outcome, Solution, run_highs
from scheduler.programs.linear import Linear
from scheduler.programs.meter import Meter
from scheduler.programs.power_program import PowerProgram, PowerTerm
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget

# Tangents halve a convex cost's error in power each time, so that more would add only rounding.
_MOST_ROUNDS_OF_TANGENTS = 20


class Cells(NamedTuple):
    """By job and then by slot, where a job may draw, and its range of power there."""

    jobs: Ints
    slots: Ints
    lowest: Floats
    highest: Floats


class Exclusion(NamedTuple):
    """Two energies for each slot, and the switches that are on where the first may run."""

    one: Linear
    other: Linear
    switches: Ints


class SlotProgram(PowerProgram):
    """The capacity, the meter and every `PowerTerm`. Other terms are left to a subclass.

    Attributes:
        lengths: Those of the slots, between the `edges`. No limit or price changes within one.
        imported: The energy that passes the meter in each slot.
    """

    def __init__(self, timeline: Timeline, edges: Floats, budget: Budget) -> None:
        super().__init__(timeline, budget, elastic=True)
        self.edges, self.lengths = edges, np.diff(edges)
        self.durations = Linear.of(self.lengths)
        self.exclusions: list[Exclusion] = []

    def integral(self, steps: Steps) -> Linear:
        return Linear.of(steps.at(self.edges[:-1]) * self.lengths)

    def priced(self, energy: Linear, prices: Steps) -> Linear:
        return energy * prices.at(self.edges[:-1])

    def exclude(self, one: Linear, other: Linear) -> None:
        """While its switch may be a fraction, the two take turns within a slot."""
        switches = self.switches(len(one))
        self.require(one, when=1 - Linear.of_columns(switches))
        self.require(other, when=Linear.of_columns(switches))
        self.exclusions.append(Exclusion(one, other, switches))

    @cached_property
    def highs(self) -> Highs:
        """The built program, with no violation allowed."""
        highs, columns = self.build(), self.violation_columns
        highs.changeColsBounds(len(columns), columns, *np.zeros((2, len(columns))))
        return highs

    def solve(self, budget: Budget, run: Callable[..., Solution] = run_highs) -> Solution:
        """Solve it, with the tangents that convex costs need."""
        solution = run(self.highs, budget, watch=True)
        for _ in range(_MOST_ROUNDS_OF_TANGENTS):
            if solution.outcome is not Outcome.OPTIMAL or solution.values is None:
                break
            if not self.add_tangents(self.highs, solution.values):
                break
            sharper = run(self.highs, budget, watch=True)
            if sharper.outcome is not Outcome.OPTIMAL:
                # The bound holds, but HiGHS no longer has the duals of those values.
                return solution._replace(outcome=Outcome.STOPPED)
            solution = sharper
        return solution

    def answer(self, values: Floats) -> Answer:
        """Read the solution that was found last."""
        parts, shape = self.meter.storage if self.meter else [], (-1, len(self.lengths))
        energies = np.reshape([(part.drawn - part.given).evaluate(values) for part in parts], shape)
        worths = np.reshape([self.shadow_prices(self.highs, part.balance) for part in parts], shape)
        imports = (self.imported.evaluate(values) / self.lengths)[self.lasting]
        return Answer(self.edges, energies / self.lengths, worths, float(imports.max(initial=0.0)))

    @property
    def lasting(self) -> Flags:
        """The slots that are more than the rounding between two times."""
        return self.lengths > time_tolerance(self.instance)

    def _add_jobs(self, cells: Cells, run_times: Linear) -> None:
        jobs, unit, lengths = self.timeline.jobs, self.energy_unit, self.lengths[cells.slots]
        self.cells, self.cell_jobs, self.cell_intervals = cells, cells.jobs, cells.slots
        bounds = cells.lowest * lengths, cells.highest * lengths
        self.energy = self.variables(len(lengths), *bounds, unit=unit)
        self.drawn = self.energy.sum_by(cells.jobs, len(jobs.energy))
        lost = -np.minimum(jobs.offset, 0) * (jobs.deadline - jobs.release)
        self.missing = self.variables(
            len(lost), 0.0, (jobs.energy + lost) * jobs.optional, unit=unit
        )
        received = self.drawn * jobs.factor + run_times * jobs.offset
        self.require_zero(received + self.missing - jobs.energy)

    def _add_site(self) -> None:
        self.meter = Meter(self, grid) if (grid := self.instance.grid) else None
        self.imported = self.meter.imported if self.meter else self.load()
        if self.meter is None:
            self.limit(self.imported, self.instance.capacity_steps)
        for term in self.instance.terms:
            if isinstance(term, PowerTerm):
                term.add_to_program(self)
