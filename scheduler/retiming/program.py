"""The LP's energies, limits and prices, and what it finds."""

from typing import NamedTuple

import numpy as np

from scheduler.flow.assembly import on_circuits
from scheduler.flow.network import NO_POWER, SAME_TIME, SEGMENT, VALID_VIOLATION, Records
from scheduler.flow.problem import FlowProblem
from scheduler.flow.state import Flow
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Flags, Floats, Ints
from scheduler.programs.builder import Outcome, ProgramBuilder, run_highs
from scheduler.retiming.clock import NEARBY, Clock
from scheduler.retiming.levels import choose_levels, marks_for
from scheduler.search.budget import Budget

# The quickest of HiGHS's ways for each. Strategy 4 is the primal simplex.
_FOR_POWERS: dict[str, float | str] = {"presolve": "on"}
_FOR_TIMES: dict[str, float | str] = {"presolve": "off", "simplex_strategy": 4}


class Retimed(NamedTuple):
    windows: Windows
    segments: Records
    served: Flags
    score: float  # the cost and the penalty, but for parts that the order decides


def retime(
    problem: FlowProblem,
    windows: Windows,
    segments: Records,
    penalty: float,
    rng: np.random.Generator,
    budget: Budget,
    *,
    powers_only: bool = False,
) -> Retimed | None:
    """None if time ran out. The segments give the present powers."""
    program = _OrderProgram(problem, windows, segments, penalty, rng, powers_only)
    highs = program.builder.build(
        **(_FOR_POWERS if powers_only else _FOR_TIMES), primal_feasibility_tolerance=SAME_TIME
    )
    solution = run_highs(highs, budget, watch=program.builder.column_count > 2000)
    if solution.outcome != Outcome.OPTIMAL or solution.values is None:
        return None
    return program.read(solution.values, solution.objective)


def retiming_effort(flow: Flow) -> float:
    """Roughly how many moves take as long as one LP for the flow's order."""
    columns = int(np.bitwise_count(flow.active.view(np.uint64)).sum())
    return 3000 + 6 * columns * (1 + columns / 1000)


class _OrderProgram:
    """In each cell a job draws a floor: a level, or its minimum and perhaps more."""

    def __init__(
        self,
        problem: FlowProblem,
        windows: Windows,
        segments: Records,
        penalty: float,
        rng: np.random.Generator,
        powers_only: bool,
    ) -> None:
        self.builder, self._problem, self._penalty = ProgramBuilder(), problem, penalty
        self._network, self._windows, parts = problem.network, windows, problem.parts
        marks = marks_for(segments) if parts.has_levels else np.zeros(0)
        self._clock = clock = Clock(self.builder, problem.network, windows, marks, rng, powers_only)
        clock.add_costs(penalty)
        self._jobs = jobs = self._network.jobs[clock.job]
        self._capacity = self._network.capacity[clock.period]
        self._floors, levels = jobs["min_power"], parts.levels[clock.job]
        self._free = np.flatnonzero(np.isnan(levels[:, 0]) & (jobs["max_power"] > self._floors))
        if parts.has_levels:
            powers = self._present_powers(segments, rng)
            chosen = choose_levels(clock, levels, powers, self._capacity[:, 0], rng)
            self._floors = np.where(np.isnan(levels[:, 0]), self._floors, chosen)
        self._add_energies()
        self._add_limits()
        self._add_prices()
        if parts.power_costs:
            self._add_power_costs(self._present_powers(segments, rng))

    def read(self, values: Floats, score: float) -> Retimed:
        clock, free = self._clock, self._free
        begins, times = np.maximum.accumulate(values[clock.order]), np.empty(len(clock.order))
        times[clock.order], lengths = begins, np.diff(begins)[clock.interval]
        segments = np.empty(len(lengths), SEGMENT)
        segments["job"], segments["power"] = clock.job, self._floors
        segments["start"], segments["end"] = begins[clock.interval], begins[clock.interval + 1]
        extra = values[self._extra] / np.maximum(lengths[free], SAME_TIME)
        segments["power"][free] += extra * (extra > NO_POWER)
        # An empty window's two times may have been ordered either way.
        pairs = np.sort(times[: len(self._windows.times)].reshape(-1, 2))
        missing = np.bincount(self._lacking, values[self._missing], len(self._network.jobs))
        windows = self._windows._replace(times=pairs.ravel())
        return Retimed(
            windows, segments[lengths > SAME_TIME / 2], missing <= VALID_VIOLATION, score
        )

    def _present_powers(self, segments: Records, rng: np.random.Generator) -> Floats:
        """An interval with no length takes those from before it or after it."""
        clock, jobs = self._clock, self._jobs
        if len(segments) == 0:
            return np.asarray(jobs["min_power"])
        nudges = 8 * SAME_TIME * rng.choice([-1, 1], len(clock.lengths))
        middles = ((clock.begins[1:] + clock.begins[:-1]) / 2 + nudges)[clock.interval]
        # Complex numbers sort by job, and then by time.
        found = np.searchsorted(segments["job"] + 1j * segments["start"], clock.job + 1j * middles)
        found = np.maximum(found - 1, np.searchsorted(segments["job"], clock.job))
        powers = segments["power"][np.minimum(found, len(segments) - 1)]
        return np.asarray(np.clip(powers, jobs["min_power"], jobs["max_power"]))

    def _add_draw(self, rows: Ints, factors: Floats) -> None:
        """Add each cell's energy, times its factor, to its row."""
        cells = np.flatnonzero(factors * self._floors)
        lengths = self._clock.lengths[self._clock.interval[cells]]
        self.builder.add(rows[cells], lengths, (factors * self._floors)[cells])
        counted = np.flatnonzero(factors[self._free])
        free = self._free[counted]
        self.builder.add(rows[free], self._extra[counted], factors[free])

    def _add_energies(self) -> None:
        builder, clock, jobs = self.builder, self._clock, self._network.jobs
        self._extra = builder.columns(len(self._free))
        limits, interval = self._jobs[self._free], clock.interval[self._free]
        capped = np.flatnonzero(limits["max_power"] < self._capacity[interval, 0])
        ceilings = builder.rows(len(capped), upper=0.0)
        spread = limits["max_power"] - limits["min_power"]
        builder.add(ceilings, self._extra[capped])
        builder.add(ceilings, clock.lengths[interval[capped]], -spread[capped])
        needs = builder.rows(len(jobs), jobs["energy"], jobs["energy"])
        self._add_draw(needs[clock.job], np.ones(len(clock.job)))
        builder.add(needs, [clock.completions, clock.starts], [jobs["gain"], -jobs["gain"]])
        builder.add(needs, builder.columns(len(jobs), cost=self._penalty), -1.0)
        self._add_shortfall(needs)

    def _add_shortfall(self, needs: Ints) -> None:
        jobs, tiers, windows = self._network.jobs, self._network.shortfall, self._windows
        job, tier = np.nonzero(np.isfinite(tiers["level"]))
        widths = tiers["level"][job, tier + 1] - tiers["level"][job, tier]
        prices = np.where(jobs["optional"][job], tiers["price"][job, tier], self._penalty)
        ran = jobs["started"] | (windows.completions > windows.starts)
        interrupted = (ran & (jobs["interruption_price"] > 0) & ~self._clock.stays)[job]
        prices = np.where(interrupted, jobs["interruption_price"][job], prices)
        self._lacking, self._missing = job, self.builder.columns(len(job), 0.0, widths, prices)
        self.builder.add(needs[job], self._missing)

    def _add_limits(self) -> None:
        network = self._network
        usage = np.vstack([on_circuits(network.jobs, network.parent), network.usage.T])
        for capacity, factors in zip(self._capacity.T, usage[:, self._clock.job], strict=True):
            self._charge_above(capacity, self._penalty, factors)

    def _add_prices(self) -> None:
        clock, tiers = self._clock, self._problem.tariff[self._clock.period, :-1]
        surcharges = np.diff(tiers["price"], prepend=0.0)
        own = self._network.own_prices[self._jobs["price_list"], clock.period[clock.interval]]
        prices = surcharges[clock.interval, 0] + own
        self.builder.add_costs(self._extra, prices[self._free])
        self.builder.add_costs(clock.lengths[clock.interval], prices * self._floors)
        for tier in range(1, tiers.shape[1]):
            self._charge_above(tiers["level"][:, tier], surcharges[:, tier], np.ones(len(prices)))

    def _charge_above(self, levels: Floats, prices: Floats | float, factors: Floats) -> None:
        """In each interval, charge for the energy above a level."""
        builder, rows = self.builder, self.builder.rows(len(levels), upper=0.0)
        self._add_draw(rows[self._clock.interval], factors)
        builder.add(rows, self._clock.lengths, -levels)
        builder.add(rows, builder.columns(len(levels), cost=prices), -1.0)

    def _add_power_costs(self, powers: Floats) -> None:
        builder, clock, count = self.builder, self._clock, len(self._clock.lengths)
        drawn, sums = builder.columns(count), builder.rows(count, 0.0, 0.0)
        self._add_draw(sums[clock.interval], np.ones(len(powers)))
        builder.add(sums, drawn, -1.0)
        present = np.bincount(clock.interval, powers, count)
        loads = np.maximum(present, 0.1 * present.max(initial=NO_POWER)) * NEARBY[:, None]
        curves = self._problem.parts.power_costs
        slopes = sum(weight * power * loads ** (power - 1) for weight, power in curves)
        offsets = sum(weight * (1 - power) * loads**power for weight, power in curves)
        rows = builder.rows(loads.size, upper=0.0).reshape(loads.shape)
        builder.add(rows, drawn, slopes)
        builder.add(rows, clock.lengths, offsets)
        builder.add(rows, builder.columns(count, cost=1.0), -1.0)
