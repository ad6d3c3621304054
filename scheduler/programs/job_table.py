"""The jobs as arrays, with what the terms say about each."""

import math

import numpy as np

from scheduler.model.arrays import Flags, Floats
from scheduler.model.instance import Instance
from scheduler.model.job import Conversion
from scheduler.model.outline import Outline

# Where nothing says how slow a job without a deadline should be, allow it this many times as long.
_SLOWNESS = 8


class JobTable:
    """One element per job, in the instance's order. Every deadline and maximum is finite."""

    def __init__(self, instance: Instance, outline: Outline) -> None:
        jobs = instance.jobs
        self.index = {job.id: number for number, job in enumerate(jobs)}
        self.energy: Floats = np.array([job.energy for job in jobs], float)
        self.release: Floats = np.array([job.release for job in jobs], float)
        self.started: Flags = np.array([job.started for job in jobs], bool)
        self.optional: Flags = np.array([job.id in instance.optional_jobs for job in jobs], bool)
        self.may_pause: Flags = np.array([job.id in outline.pauses for job in jobs], bool)
        conversions = [instance.conversions.get(job.id, Conversion()) for job in jobs]
        self.factor, self.offset = np.array(conversions, float).reshape(-1, 2).T
        self.min_power, self.max_power = self._power_ranges(instance, outline)
        draws = [instance.draw_range(job) for job in jobs]
        self.least_draw, most_draw = np.array(draws, float).reshape(-1, 2).T

        deadline = np.array([job.deadline for job in jobs], float)
        is_open = deadline == math.inf
        self.horizon_suffices = not (outline.rewards_slowness and is_open.any())
        if is_open.any():
            deadline[is_open] = self._horizon(instance, outline, deadline)
        self.deadline: Floats = deadline
        window = deadline - self.release
        lost = -np.minimum(self.offset, 0) * window
        self.most_draw: Floats = np.minimum(most_draw, (self.energy + lost) / self.factor)
        self.shortest: Floats = np.where(self.optional, 0, self._duration(self.max_power, 0.0))
        self.longest: Floats = self._duration(self.held_power, math.inf)

    @property
    def held_power(self) -> Floats:
        """What each job draws at every moment from its start to its completion."""
        return np.where(self.may_pause, 0.0, self.min_power)

    @property
    def hopeless(self) -> Flags:
        """The jobs that must run, but gain nothing at any power that they may draw."""
        top = np.where(self.min_power <= self.max_power, self.max_power, 0.0)
        return np.asarray(~self.optional & (self.factor * top + self.offset <= 0))

    def _power_ranges(self, instance: Instance, outline: Outline) -> tuple[Floats, Floats]:
        ceiling = max(instance.capacity_steps.values)
        lowest = np.array([job.min_power for job in instance.jobs], float)
        highest = np.array([min(job.max_power, ceiling) for job in instance.jobs], float)
        for job, low, high in outline.power_ranges:
            number = self.index[job]
            lowest[number], highest[number] = max(lowest[number], low), min(highest[number], high)
        return lowest, highest

    def _duration(self, power: Floats, if_never: float) -> Floats:
        rate = self.factor * power + self.offset
        durations = np.full(len(rate), if_never)
        np.divide(self.energy, rate, out=durations, where=rate > 0)
        return durations

    def _horizon(self, instance: Instance, outline: Outline, deadline: Floats) -> float:
        """A time by which some optimal schedule is complete.

        Nothing changes after the last given time. Any interval there can be squeezed, at no cost,
        until some job or limit is at its maximum, or a lag is used up. If slowness is rewarded,
        that does not hold, but the time is still late enough to narrow no other job's window.
        """
        is_open = deadline == math.inf
        last = max(*instance.fixed_times, *self.release, *deadline[~is_open], instance.origin)
        work = sum(
            self._slowest_run(number, outline.final_powers[job]) or instance.time_unit
            for job, number in self.index.items()
            if is_open[number]
        )
        lags = sum(lag for _, _, lag in outline.arcs)
        return float(last + lags + work * (_SLOWNESS if outline.rewards_slowness else 1))

    def _slowest_run(self, job: int, limits: set[float]) -> float:
        """How long the job takes at the lowest of the limits that still lets it gain energy."""
        powers = np.minimum([*limits, math.inf], self.max_power[job])
        rates = self.factor[job] * powers + self.offset[job]
        return float(self.energy[job] / rates[rates > 0].min(initial=math.inf))
