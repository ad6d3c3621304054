"""Writes a program in the instance's units, and hands HiGHS one that is scaled.

A row may hold only `when` a sum of switches is 1. Its big-M value is the most by which the row
can be broken within the bounds of its variables, so none is larger than it has to be.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scheduler.model.arrays import Floats, Ints
from scheduler.programs.builder import Highs, ProgramBuilder
from scheduler.programs.linear import Linear
from scheduler.search.budget import Budget

# Well inside the validator's tolerance.
_FEASIBILITY = 1e-9


class OutOfTimeError(Exception):
    """The budget ended while something large was being set up."""


def check_time(budget: Budget) -> None:
    if budget.interrupted():
        raise OutOfTimeError


class Rows(NamedTuple):
    """Where HiGHS has some rows, and by what each was divided."""

    numbers: Ints
    sizes: Floats


class Formulation:
    """A minimisation with on/off switches.

    Args:
        budget: If it ends, adding a row raises `OutOfTimeError`.
        elastic: Makes it the LP of the search: switches are plain columns that the caller fixes,
            and soft rows get a violation variable.
    """

    def __init__(self, budget: Budget, *, elastic: bool) -> None:
        self._budget = budget
        self.elastic = elastic
        self.switch_columns: Ints = np.empty(0, np.int64)
        self.violation_columns: Ints = np.empty(0, np.int64)
        self.choices: list[Ints] = []
        self.constant_cost = 0.0
        # The median and the largest cost of one unit of a variable; `build` sets them.
        self.cost_unit = self.top_cost = 1.0
        self._builder = ProgramBuilder()
        self._lower: Floats = np.empty(0)
        self._upper: Floats = np.empty(0)
        self._costs: list[Linear] = []

    def variables(
        self,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        *,
        unit: float,
        origin: float = 0.0,
    ) -> Linear:
        """New continuous variables, which HiGHS sees as multiples of `unit` from `origin`."""
        scaled = ((np.asarray(bound) - origin) / unit for bound in (lower, upper))
        return Linear.of_columns(self._add_columns(count, *scaled, integer=False), unit, origin)

    def switches(self, count: int) -> Ints:
        """The columns of new variables that are 0 or 1."""
        columns = self._add_columns(count, 0.0, 1.0, integer=not self.elastic)
        self.switch_columns = np.append(self.switch_columns, columns)
        return columns

    def choose(self, options: int) -> Linear:
        """Switches of which just one is on. The search starts with the first, and tries others."""
        if options == 1:
            return Linear.of(1.0)
        self.choices.append(self.switches(options))
        chosen = Linear.of_columns(self.choices[-1])
        self.require_zero(chosen.sum() - 1)
        return chosen

    def require(self, excess: Linear, when: Linear | None = None, *, soft: float = 0.0) -> None:
        """Keep each element at or below 0.

        Args:
            excess: The expressions.
            when: Each holds only where this is 1. It is an integer, and at most 1.
            soft: If positive, the search may break the row; so much is one unit of violation.
        """
        when = Linear.of(1.0) if when is None else when
        (count,) = np.broadcast_shapes(len(excess), len(when))
        excess, when = excess.spread(count), when.spread(count)
        worst = self.highest(excess)
        needed = (worst > 0) & (self.highest(when) > 0)
        excess, when, worst = excess[needed], when[needed], worst[needed]
        if soft:
            excess = excess - self.violations(len(excess), soft)
        big_m = np.where(self.lowest(when) < 1, worst, 0.0)
        self._add_rows(excess - big_m * (1 - when), _sizes(excess), equal=False)

    def require_zero(self, expression: Linear) -> Rows:
        return self._add_rows(expression, _sizes(expression), equal=True)

    def violations(self, count: int, unit: float) -> Linear:
        """New violation variables, or zeros if the program is not elastic."""
        if not self.elastic:
            return Linear.of(np.zeros(count))
        violations = self.variables(count, unit=unit)
        self.violation_columns = np.append(self.violation_columns, violations.columns)
        return violations

    def largest(self, values: Linear, *, unit: float, at_least: float = -math.inf) -> Linear:
        """One variable that no element exceeds. With a cost on it, it is their maximum."""
        floor = float(self.lowest(values).max(initial=at_least))
        top = self.variables(1, floor, unit=unit, origin=floor)
        self.require(values - top)
        return top

    def positive_part(self, values: Linear, *, unit: float) -> Linear:
        """Variables that are max(0, value) as long as they have a cost."""
        parts = self.variables(len(values), 0.0, np.maximum(self.highest(values), 0), unit=unit)
        self.require(values - parts)
        return parts

    def minimise(self, costs: Linear) -> None:
        self._costs.append(costs)
        self.add_constant(float(costs.constants.sum()))

    def add_constant(self, cost: float) -> None:
        self.constant_cost += cost

    def highest(self, expression: Linear) -> Floats:
        """The most that each element can be within the bounds of its variables."""
        columns, coefficients = expression.columns, expression.coefficients
        extremes = np.where(coefficients > 0, self._upper[columns], self._lower[columns])
        totals: Floats = (coefficients * np.where(coefficients == 0, 0, extremes)).sum(axis=1)
        return expression.constants + totals

    def lowest(self, expression: Linear) -> Floats:
        return -self.highest(-expression)

    def build(self, **options: float | str) -> Highs:
        """Finish the program. HiGHS's objective is in multiples of `cost_unit`."""
        costs = np.zeros(self._builder.column_count)
        for part in self._costs:
            np.add.at(costs, part.columns, part.coefficients)
        sizes = np.abs(costs[costs != 0])
        self.cost_unit = float(np.median(sizes)) if len(sizes) else 1.0
        self.top_cost = float(sizes.max(initial=self.cost_unit))
        highs = self._builder.build(
            primal_feasibility_tolerance=_FEASIBILITY, dual_feasibility_tolerance=1e-9, **options
        )
        highs.changeColsCost(len(costs), np.arange(len(costs)), costs / self.cost_unit)
        return highs

    def cost_of(self, objective: float) -> float:
        """HiGHS's objective value in the instance's units."""
        return self.constant_cost + objective * self.cost_unit

    def shadow_prices(self, highs: Highs, rows: Rows) -> Floats:
        """What the solved program would save if each row's expression could be 1, and not 0."""
        duals: Floats = np.array(highs.getSolution().row_dual)[rows.numbers]
        return -duals * self.cost_unit / rows.sizes

    def objective_for(self, cost: float) -> float:
        return (cost - self.constant_cost) / self.cost_unit

    def _add_columns(self, count: int, *bounds: ArrayLike, integer: bool) -> Ints:
        lower, upper = (np.broadcast_to(np.asarray(bound), count) for bound in bounds)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)
        return self._builder.columns(count, lower, upper, integer=integer)

    def _add_rows(self, expression: Linear, sizes: Floats, *, equal: bool) -> Rows:
        check_time(self._budget)
        scaled = expression * (1 / sizes)
        upper = -scaled.constants
        rows = self._builder.rows(len(scaled), upper if equal else -math.inf, upper)
        used = np.nonzero(scaled.coefficients)
        self._builder.add(rows[used[0]], scaled.columns[used], scaled.coefficients[used])
        return Rows(rows, sizes)


def fix_columns(highs: Highs, columns: Ints, values: ArrayLike) -> None:
    fixed = np.asarray(values, dtype=np.float64)
    highs.changeColsBounds(len(columns), columns, fixed, fixed)


def add_cuts(highs: Highs, excess: Linear) -> None:
    """Keep each element at or below 0 in a built program. None may use a column twice."""
    scaled = excess * (1 / _sizes(excess))
    rows, places = np.nonzero(scaled.coefficients)
    starts = np.searchsorted(rows, np.arange(len(scaled)))
    highs.addRows(
        *(len(scaled), np.full(len(scaled), -math.inf), -scaled.constants),
        *(len(rows), starts, scaled.columns[rows, places], scaled.coefficients[rows, places]),
    )


def _sizes(expression: Linear) -> Floats:
    sizes = np.abs(expression.coefficients).max(axis=1, initial=0.0)
    return np.where(sizes > 0, sizes, 1.0)
