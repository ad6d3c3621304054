"""The LP of an event order. Between orders only bounds change, so HiGHS keeps its basis."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats, Ints
from scheduler.model.schedule import Schedule
from scheduler.programs.builder import Outcome, run_highs
from scheduler.programs.event_program import EventProgram
from scheduler.programs.formulation import fix_columns
from scheduler.programs.ordering import Band
from scheduler.programs.reading import read_clock, read_schedule
from scheduler.programs.timeline import Timeline, ranks_of
from scheduler.search.budget import Budget

_CLEAN = 2e-8
# Up to so many positions, the LP of all orders is about as fast as that of the nearby ones.
_FEW_POSITIONS = 30
# A program of more rows than this can take long enough to need watching for a cancellation.
_QUICK_ROWS = 2000


class State(NamedTuple):
    """An event order, and the option taken in each choice that a term has added."""

    order: Ints
    options: tuple[int, ...] = ()


class Timing(NamedTuple):
    """What the LP makes of a state. `violation` is the violation variables' weighted sum."""

    cost: float
    violation: float
    feasible: bool
    program: EventProgram
    values: Floats

    def schedule(self) -> Schedule:
        return read_schedule(self.program, self.values)

    def times(self, order: Ints) -> Floats:
        """The time of each event."""
        timeline = self.program.timeline
        times = timeline.earliest.copy()
        times[order[timeline.splits[order]]] = read_clock(self.program, self.values)
        return times


class OrderLp:
    """Minimises the cost plus `penalty` times the energy by which limits are broken.

    Args:
        timeline: The events.
        first: The order to build the program around.
        budget: Bounds the time of building and solving.
        reach: How many positions an event of a large instance may travel before the program is
            built anew around it.
        overload_weight: What energy above a shared limit counts for, beside other violations.
    """

    def __init__(
        self,
        timeline: Timeline,
        first: Ints,
        budget: Budget,
        reach: int = 6,
        overload_weight: float = 1.0,
    ) -> None:
        self.overload_weight = overload_weight
        self._timeline, self._budget, self._reach = timeline, budget, reach
        if timeline.splits.sum() <= _FEW_POSITIONS:
            self._reach = _FEW_POSITIONS
        self._whole = Band.whole(timeline)
        self._penalty = 0.0
        self._positions = timeline.positions(first)
        self._build(self._positions)

    @property
    def option_counts(self) -> tuple[int, ...]:
        return tuple(map(len, self.program.choices))

    @property
    def penalty(self) -> float:
        return self._penalty

    @penalty.setter
    def penalty(self, value: float) -> None:
        self._penalty, program = value, self.program
        columns, cost = program.violation_columns, value * program.energy_unit / program.cost_unit
        self._highs.changeColsCost(len(columns), columns, cost * self._weights)

    def solve(self, state: State, ceiling: float = math.inf) -> Timing | None:
        """None if the budget ends, or as soon as the penalised cost is known to pass `ceiling`."""
        positions = self._timeline.positions(state.order)
        if not self.program.order.band.holds(positions):
            self._build(positions)
        self._positions = positions
        self._set_switches(state)
        self._set_clock(state.order)
        return self._run(ceiling)

    def sharpen(self, timing: Timing, ceiling: float) -> Timing | None:
        """Solve the last order again, with tangents where its convex costs were underrated."""
        if self.program.add_tangents(self._highs, timing.values):
            return self._run(ceiling)
        return timing

    def _build(self, positions: Ints) -> None:
        # After a single move the last order stays inside, as the move may well be rejected.
        one_move = np.abs(positions - self._positions).sum() <= 4 * len(positions)
        previous = self._positions if one_move else positions
        first, last = np.minimum(positions, previous), np.maximum(positions, previous)
        band = self._whole.near(first - self._reach, last + self._reach)
        self.program = EventProgram(self._timeline, band, self._budget, elastic=True)
        # The program is scaled already, and Devex pricing needs no set-up after each change.
        self._highs = self.program.build(
            simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1
        )
        self._switches = np.full(len(self.program.switch_columns), math.nan)
        is_overload = np.isin(self.program.violation_columns, self.program.overload_columns)
        self._weights = np.where(is_overload, self.overload_weight, 1.0)
        self.penalty = self._penalty

    def _set_switches(self, state: State) -> None:
        program, order, ranks = self.program, self.program.order, ranks_of(state.order)
        values = np.zeros(self._highs.getNumCol())
        values[order.switches] = self._positions[order.switch_events] <= order.switch_positions
        columns, events, fixed_events = order.comparisons.T
        values[columns] = ranks[events] > ranks[fixed_events]
        options = state.options or (0,) * len(program.choices)
        for choice, option in zip(program.choices, options, strict=True):
            values[choice[option]] = 1.0
        switches = values[program.switch_columns]
        changed = switches != self._switches
        fix_columns(self._highs, program.switch_columns[changed], switches[changed])
        self._switches = switches

    def _set_clock(self, order: Ints) -> None:
        """Each event happens within its own window and those of all events around it."""
        timeline, program = self._timeline, self.program
        splits = timeline.splits[order]
        lower = np.maximum.accumulate(timeline.earliest[order])[splits]
        upper = np.minimum.accumulate(timeline.latest[order][::-1])[::-1][splits]
        bounds = np.array([np.minimum(lower, upper), upper]) - timeline.instance.origin
        columns = program.order.clock.columns[:, 0]
        self._highs.changeColsBounds(len(columns), columns, *bounds / program.time_unit)

    def _run(self, ceiling: float) -> Timing | None:
        program, highs = self.program, self._highs
        highs.setOptionValue("objective_bound", program.objective_for(ceiling))
        solution = run_highs(highs, self._budget, watch=highs.getNumRow() > _QUICK_ROWS)
        if solution.outcome is not Outcome.OPTIMAL or solution.values is None:
            return None
        broken = solution.values[program.violation_columns]
        violation = max(float(broken @ self._weights), 0.0) * program.energy_unit
        cost = program.cost_of(solution.objective) - self._penalty * violation
        return Timing(cost, violation, broken.sum() < _CLEAN, program, solution.values)
