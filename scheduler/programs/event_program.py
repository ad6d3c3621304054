"""The event-based program. With its switches free it is the MILP; with them fixed, the LP."""

import math
from collections.abc import Iterable

import numpy as np

from scheduler.model.arrays import Floats, Ints, ranges
from scheduler.model.job import Job
from scheduler.model.steps import Steps
from scheduler.model.term import Term
from scheduler.programs.linear import Linear
from scheduler.programs.meter import Meter
from scheduler.programs.ordering import Band, Ordering
from scheduler.programs.power_program import PowerProgram
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget


class ProgramTerm(Term):
    """A term with rows or costs of its own."""

    def add_to_program(self, program: "EventProgram") -> None:
        """Add its part to the program that serves as both the LP and the MILP."""

    def least_cost(self, timeline: Timeline) -> float:
        """A value that its cost cannot fall below."""
        return 0.0


def least_cost(terms: Iterable[Term], timeline: Timeline) -> float:
    """A value that the sum of the terms' costs cannot fall below."""
    return float(sum(term.least_cost(timeline) for term in terms if isinstance(term, ProgramTerm)))


class EventProgram(PowerProgram):
    """The paper's constraints, to which each term adds its own.

    Attributes:
        present: Whether each cell lies between its job's start and completion.
        running: Whether it does so, and lies in no pause.
    """

    def __init__(self, timeline: Timeline, band: Band, budget: Budget, *, elastic: bool) -> None:
        super().__init__(timeline, budget, elastic=elastic)
        self.order = Ordering(self, timeline, band)
        self.durations = self.order.durations
        self._durations: dict[tuple[float, ...], Linear] = {}

        starts, completions = timeline.starts, timeline.completions
        self.cell_jobs, self.cell_intervals = ranges(band.first[starts], band.last[completions])
        self.present = self.order.between(
            starts[self.cell_jobs], completions[self.cell_jobs], self.cell_intervals
        )
        self.running = self.present - self._paused()
        self.energy = self._add_energy()
        self.missing = self._require_energy()
        self.limit(self.load(), self.instance.capacity_steps)
        if grid := self.instance.grid:
            Meter(self, grid)
        self._require_durations()
        events, jump_points, costs = timeline.open_jumps()
        self.minimise(self.order.after(events, jump_points) * costs)
        for term in self.instance.terms:
            if isinstance(term, ProgramTerm):
                term.add_to_program(self)

    def start(self, jobs: Iterable[str]) -> Linear:
        return self.order.time(self.timeline.events(jobs, "start"))

    def completion(self, jobs: Iterable[str]) -> Linear:
        return self.order.time(self.timeline.events(jobs, "completion"))

    def cells_of(self, job: str) -> Ints:
        return np.flatnonzero(self.cell_jobs == self.timeline.jobs.index[job])

    def integral(self, steps: Steps) -> Linear:
        if not steps.changes:
            return self.order.durations * steps.initial
        intervals, values, _, durations = self._by_period(steps)
        return (durations * values).sum_by(intervals, self.order.intervals)

    def priced(self, energy: Linear, prices: Steps) -> Linear:
        if not prices.changes:
            return energy * prices.initial
        intervals, values, within, durations = self._by_period(prices)
        shares = self._share(energy, intervals, within, self.energy_unit)
        if not self.elastic and self.instance.grid is None:
            self.require(shares - durations * max(self.instance.capacity_steps.values))
        return shares * values

    def require_if_interrupted(self, job: Job, excess: Linear) -> None:
        start, completion = self.start([job.id]), self.completion([job.id])
        excuses = [job.deadline - completion] if job.deadline < math.inf else []
        if not job.started:
            excuses.append(completion - start)
        chosen = self.choose(1 + len(excuses))
        self.require(excess, when=chosen[[0]])
        for option, excuse in enumerate(excuses, start=1):
            self.require(excuse, when=chosen[[option]], soft=self.time_unit)

    def exclude(self, one: Linear, other: Linear) -> None:
        """Both may run here, since a schedule can take turns within an interval."""

    def _paused(self) -> Linear:
        cells, parts = [np.empty(0, np.int64)], [Linear.of([])]
        for job, pauses in self.timeline.outline.pauses.items():
            for pause, resumption in pauses:
                cells.append(self.cells_of(job))
                ends = self.timeline.numbers[pause], self.timeline.numbers[resumption]
                parts.append(self.order.between(*ends, self.cell_intervals[cells[-1]]))
        return Linear.join(parts).sum_by(np.concatenate(cells), len(self.cell_jobs))

    def _add_energy(self) -> Linear:
        jobs, which, unit = self.timeline.jobs, self.cell_jobs, self.energy_unit
        energy = self.variables(len(which), 0.0, jobs.most_draw[which], unit=unit)
        durations = self.order.durations[self.cell_intervals]
        self.require(energy, when=1 - self.running)
        self.require(energy - durations * jobs.max_power[which], soft=unit)
        self.require(durations * jobs.min_power[which] - energy, when=self.running, soft=unit)
        return energy

    def _require_energy(self) -> Linear:
        timeline, jobs, unit = self.timeline, self.timeline.jobs, self.energy_unit
        count = len(jobs.energy)
        received = self.energy.sum_by(self.cell_jobs, count) * jobs.factor
        lossy = np.flatnonzero(jobs.offset)
        received += (self._run_times(lossy) * jobs.offset[lossy]).sum_by(lossy, count)
        lost = -np.minimum(jobs.offset, 0) * (jobs.deadline - jobs.release)
        missing = self.variables(count, 0.0, (jobs.energy + lost) * jobs.optional, unit=unit)
        balance = received + missing - jobs.energy
        # An order can leave these jobs no way to balance, even by breaking their power ranges.
        unsure = (jobs.offset != 0) | (timeline.starts == timeline.completions)
        self.require_zero(balance[~unsure])
        self.require(balance[unsure], soft=unit)
        self.require(-balance[unsure], soft=unit)
        return missing

    def _require_durations(self) -> None:
        timeline, jobs = self.timeline, self.timeline.jobs
        if lagged := [arc for arc in timeline.arcs if arc.lag > 0]:
            earlier, later, lags = (np.array(column) for column in zip(*lagged, strict=True))
            shortage = self.order.time(earlier) + lags - self.order.time(later)
            self.require(shortage, soft=self.time_unit)
        if not self.elastic:
            # These follow from the rest, but tighten the MILP's relaxation.
            run_times = self._run_times(np.arange(len(jobs.energy)))
            self.require(jobs.shortest - run_times)
            self.require(run_times - np.minimum(jobs.longest, jobs.deadline - jobs.release))

    def _run_times(self, jobs: Ints) -> Linear:
        starts, completions = self.timeline.starts[jobs], self.timeline.completions[jobs]
        return self.order.time(completions) - self.order.time(starts)

    def _by_period(self, steps: Steps) -> tuple[Ints, Floats, Linear, Linear]:
        """For each interval and period between two steps in which it may lie: the interval, the
        value, whether it lies there, and its duration if it does."""
        timeline, band = self.timeline, self.order.band
        inner = timeline.splits[timeline.plannable :] & np.isin(timeline.fixed_times, steps.times)
        cuts = timeline.plannable + np.flatnonzero(inner)
        openings = np.append(self.instance.origin, timeline.fixed_times[inner])
        firsts = np.append(0, band.first[cuts])
        periods, intervals = ranges(firsts, np.append(band.last[cuts], self.order.intervals))
        padded = np.concatenate([[0], cuts, [0]])
        is_first, is_last = periods == 0, periods == len(cuts)
        opened = self.order.passed(padded[periods], intervals) * ~is_first + is_first
        within = opened - self.order.passed(padded[periods + 1], intervals) * ~is_last
        key = tuple(openings)
        if key not in self._durations:
            shares = self._share(self.order.durations, intervals, within, self.time_unit)
            lengths = np.diff(openings, append=timeline.horizon)
            self.require(shares.sum_by(periods, len(lengths)) - lengths)
            self._durations[key] = shares
        return intervals, steps.at(openings)[periods], within, self._durations[key]

    def _share(self, amounts: Linear, intervals: Ints, within: Linear, unit: float) -> Linear:
        """Book each interval's amount on the one period in which it lies."""
        shares = self.variables(len(intervals), 0.0, self.highest(amounts)[intervals], unit=unit)
        self.require(shares, when=1 - within)
        self.require_zero(shares.sum_by(intervals, len(amounts)) - amounts)
        return shares
