"""The LP that finds the best times for an event order.

Random times rarely hit a tight fit; this does. It is the network's compact form of the paper's
LP: jump points only bound the completions, and a job has columns only where it is active.
"""

import math

import numpy as np

from scheduler.flow.assembly import on_circuits
from scheduler.flow.network import ON_TIME, Network, Records
from scheduler.flow.state import Flow
from scheduler.flow.windows import Windows, due_dates
from scheduler.model.arrays import Floats, Ints, ranges
from scheduler.programs.builder import Outcome, ProgramBuilder, run_highs
from scheduler.search.budget import Budget


def retime(
    network: Network, windows: Windows, penalty: float, rng: np.random.Generator, budget: Budget
) -> Windows | None:
    """None if time ran out. Ties in the order are broken at random, so a repeat may gain more."""
    program = _OrderProgram(network, windows, penalty, rng)
    solution = run_highs(program.builder.build(presolve="off"), budget, watch=program.is_large)
    if solution.outcome != Outcome.OPTIMAL or solution.values is None:
        return None
    times = windows.times.copy()
    times[2 * program.placed] = solution.values[program.starts]
    times[2 * program.placed + 1] = solution.values[program.ends]
    return windows._replace(times=times)


def retiming_effort(flow: Flow) -> float:
    """Roughly how many moves take as long as one LP for the flow's order."""
    columns = int(np.bitwise_count(flow.active.view(np.uint64)).sum())
    return 3000 + 6 * columns * (1 + columns / 1000)


class _OrderProgram:
    """Interval `i` lies between the events at places `i` and `i + 1` of the order."""

    def __init__(
        self, network: Network, windows: Windows, penalty: float, rng: np.random.Generator
    ) -> None:
        self.builder, self._network, self._penalty = ProgramBuilder(), network, penalty
        opens, closes = windows.times[::2], windows.times[1::2]
        self.placed = np.flatnonzero(closes > opens + ON_TIME)
        # The job of each placed window.
        self._owner = windows.jobs[2 * self.placed]
        self._jobs, jobs = network.jobs[self._owner], network.jobs
        self._interruptible = jobs["interruption_price"] > 0
        self._stops_early = windows.completions < jobs["deadline"] - ON_TIME
        self._stops_early |= ~jobs["has_deadline"]
        self._add_times(windows, rng)
        self._add_energies()
        self._add_circuits()
        self.is_large = len(self._extra) > 2000

    def _add_times(self, windows: Windows, rng: np.random.Generator) -> None:
        builder, jobs, edges = self.builder, self._jobs, self._network.edges
        count, releases = len(jobs), jobs["release"]
        due = np.maximum(due_dates(self._network, windows.completions), windows.completions)
        due, stays = due[self._owner], (self._interruptible & ~self._stops_early)[self._owner]
        is_first = 2 * self.placed == windows.offsets[self._owner]
        is_last = 2 * self.placed + 2 == windows.offsets[self._owner + 1]
        latest = np.where(jobs["started"] & is_first, releases, due)
        self.starts = builder.columns(count, releases, latest)
        earliest = np.where(stays & is_last, due, releases)
        self.ends = builder.columns(count, earliest, due, jobs["weight"] * is_last)
        builder.columns(len(edges), edges, edges)
        times = np.concatenate([*windows.times.reshape(-1, 2)[self.placed].T, edges])
        times[2 * count], times[-1] = -math.inf, math.inf
        order = np.lexsort((rng.random(len(times)), times))
        self._place = np.argsort(order)
        self._period = np.cumsum(order >= 2 * count)[:-1] - 1
        self._lengths = builder.columns(len(order) - 1)
        gaps = builder.rows(len(self._lengths), 0.0, 0.0)
        builder.add(gaps, [order[1:], order[:-1], self._lengths], [[1.0], [-1.0], [-1.0]])

    def _add_energies(self) -> None:
        builder, jobs = self.builder, self._jobs
        self._window, self._interval = ranges(self._place[self.starts], self._place[self.ends])
        self._extra = builder.columns(len(self._window))
        capacity = self._network.capacity[self._period[self._interval], 0]
        capped = np.flatnonzero(jobs["max_power"][self._window] < capacity)
        ceilings = builder.rows(len(capped), upper=0.0)
        spread = jobs["max_power"] - jobs["min_power"]
        builder.add(ceilings, self._extra[capped])
        builder.add(ceilings, self._lengths[self._interval[capped]], -spread[self._window[capped]])
        served, need = np.unique(self._owner, return_inverse=True)
        energy = self._network.jobs["energy"][served]
        needs = builder.rows(len(served), energy, energy)
        builder.add(needs[need[self._window]], self._extra)
        builder.add(needs[need], [self.ends, self.starts], [jobs["min_power"], -jobs["min_power"]])
        self._add_shortfall(served, needs)

    def _add_shortfall(self, served: Ints, needs: Ints) -> None:
        jobs, tiers = self._network.jobs[served], self._network.shortfall[served]
        job, tier = np.nonzero(np.isfinite(tiers["level"]))
        widths = tiers["level"][job, tier + 1] - tiers["level"][job, tier]
        prices = np.where(jobs["optional"][job], tiers["price"][job, tier], self._penalty)
        interrupted = (self._interruptible & self._stops_early)[served][job]
        prices = np.where(interrupted, jobs["interruption_price"][job], prices)
        self.builder.add(needs[job], self.builder.columns(len(job), 0.0, widths, prices))

    def _add_circuits(self) -> None:
        network, count = self._network, len(self._lengths)
        for circuit, member in enumerate(on_circuits(network.jobs, network.parent)):
            capacity = network.capacity[self._period, circuit]
            self._charge_above(capacity, np.full(count, self._penalty), member[self._owner])
        tiers: Records = network.tariff[self._period, :-1]
        surcharges = np.diff(tiers["price"], prepend=0.0)
        self.builder.add_costs(self._extra, surcharges[self._interval, 0])
        self.builder.add_costs(self._lengths, surcharges[:, 0] * self._minimums(1))
        for tier in range(1, tiers.shape[1]):
            everyone = np.ones(len(self._jobs), dtype=np.int64)
            self._charge_above(tiers["level"][:, tier], surcharges[:, tier], everyone)

    def _charge_above(self, levels: Floats, prices: Floats, member: Ints) -> None:
        """In each interval, charge for the energy that the members draw above a level."""
        builder, drawn = self.builder, member[self._window] == 1
        rows = builder.rows(len(levels), upper=0.0)
        builder.add(rows[self._interval[drawn]], self._extra[drawn])
        builder.add(rows, self._lengths, self._minimums(member) - levels)
        builder.add(rows, builder.columns(len(levels), cost=prices), -1.0)

    def _minimums(self, member: Ints | int) -> Floats:
        powers = (self._jobs["min_power"] * member)[self._window]
        return np.bincount(self._interval, powers, len(self._lengths)).astype(np.float64)
