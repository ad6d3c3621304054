"""What all programs share: intervals, and the energy that each job draws in each of them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from scheduler.model.arrays import Floats, Ints
from scheduler.model.job import Job
from scheduler.model.steps import Steps
from scheduler.model.term import Term
from scheduler.programs.builder import Highs
from scheduler.programs.curves import Curve
from scheduler.programs.formulation import Formulation, add_cuts
from scheduler.programs.linear import Linear
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget


class PowerTerm(Term):
    """A term that speaks of power alone, and so fits a program whose times are fixed too."""

    def add_to_program(self, program: "PowerProgram") -> None:
        """Add its rows and costs."""


class PowerProgram(Formulation, ABC):
    """A cell is a job together with an interval in which it may run.

    Attributes:
        durations: The length of each interval.
        energy: What is drawn in each cell.
        missing: Per job, the energy that it does not receive.
        overload_columns: Those of the violation variables that belong to a shared limit.
    """

    durations: Linear
    energy: Linear
    missing: Linear
    cell_jobs: Ints
    cell_intervals: Ints

    def __init__(self, timeline: Timeline, budget: Budget, *, elastic: bool) -> None:
        super().__init__(budget, elastic=elastic)
        self.timeline, self.instance = timeline, timeline.instance
        self.time_unit, self.power_unit = self.instance.time_unit, self.instance.power_unit
        self.energy_unit = self.time_unit * self.power_unit
        self.overload_columns: Ints = np.empty(0, np.int64)
        self.curves: list[Curve] = []

    @abstractmethod
    def integral(self, steps: Steps) -> Linear:
        """The integral of a stepped function over each interval."""

    @abstractmethod
    def priced(self, energy: Linear, prices: Steps) -> Linear:
        """The cost of an energy per interval, at the price that holds in that interval."""

    @abstractmethod
    def require_if_interrupted(self, job: Job, excess: Linear) -> None:
        """Keep `excess` at or below 0 if the job runs and completes before its deadline."""

    @abstractmethod
    def exclude(self, one: Linear, other: Linear) -> None:
        """In each interval, one of two energies is to be 0. A relaxation may allow both."""

    def per_interval(self, cells: Linear, usage: Mapping[str, float] | None = None) -> Linear:
        """Add up a quantity over the jobs, each times its usage if that is given."""
        if usage is not None:
            factors = np.array([usage.get(job, 0.0) for job in self.timeline.jobs.index])
            cells = cells * factors[self.cell_jobs]
        return cells.sum_by(self.cell_intervals, len(self.durations))

    def load(self, usage: Mapping[str, float] | None = None) -> Linear:
        """The energy drawn in each interval."""
        return self.per_interval(self.energy, usage)

    def limit(self, load: Linear, capacity: Steps, scale: float = 1.0) -> None:
        """Keep a load within a capacity. `scale` is its size for each unit of energy."""
        known = len(self.violation_columns)
        self.require(load - self.integral(capacity), soft=self.energy_unit * scale)
        self.overload_columns = np.append(self.overload_columns, self.violation_columns[known:])

    def convex(
        self, amount: Linear, span: Linear | float, exponent: float, top_rate: float
    ) -> Linear:
        """Variables that are `span * (amount / span) ** exponent` as long as they have a cost."""
        self.curves.append(Curve.add(self, amount, Linear.of(span), exponent, top_rate))
        return self.curves[-1].value

    def add_tangents(self, highs: Highs, values: Floats) -> bool:
        """Cut off a solution that underrates a convex cost. Return whether it does."""
        missing = [cuts for curve in self.curves if len(cuts := curve.missing_tangents(values))]
        for cuts in missing:
            add_cuts(highs, cuts)
        return bool(missing)
