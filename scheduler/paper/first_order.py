"""Orders to start from."""

import math

import numpy as np

from scheduler.model.arrays import Floats, Ints
from scheduler.model.order import EventKind, EventOrder
from scheduler.programs.formulation import check_time
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget


def greedy_order(timeline: Timeline, urgency: Floats, budget: Budget) -> Ints:
    """The order of a schedule that always serves the jobs of lowest `urgency` first."""
    return order_of_runs(timeline, *_Dispatcher(timeline, urgency).run(budget))


def warm_order(timeline: Timeline, events: EventOrder, budget: Budget) -> Ints:
    """The order nearest to that of an earlier result. Jobs new to it get greedy times."""
    runs = np.full((2, len(timeline.jobs.index)), math.nan)
    for time, kind, job in events:
        is_an_end = kind in (EventKind.START, EventKind.COMPLETION)
        if is_an_end and job in timeline.jobs.index and math.isfinite(time):
            runs[int(kind == EventKind.COMPLETION), timeline.jobs.index[job]] = time
    if np.isnan(runs).any():
        greedy = _Dispatcher(timeline, timeline.latest[timeline.completions]).run(budget)
        runs = np.where(np.isnan(runs), greedy, runs)
    return order_of_runs(timeline, *runs)


def order_of_runs(timeline: Timeline, starts: Floats, completions: Floats) -> Ints:
    """Events within a job, such as pauses, begin at its completion, where they change nothing."""
    times, ties = timeline.earliest.copy(), np.ones(timeline.size)
    for (job, _), event in timeline.numbers.items():
        times[event], ties[event] = completions[timeline.jobs.index[job]], 0
    times[timeline.starts], ties[timeline.starts] = starts, 2
    # Rounding must not push a completion that lies on a jump point past it.
    times[timeline.completions] -= 100 * timeline.slack
    return timeline.order_at(times, ties)


class _Dispatcher:
    """Runs the clock forward, from one release, deadline or completion to the next.

    Running jobs keep their minimum. By urgency, each gets what it cannot put off, then the rest.
    It knows only the capacity, the power ranges and the precedences. The LP mends the rest.
    """

    def __init__(self, timeline: Timeline, urgency: Floats) -> None:
        jobs = timeline.jobs
        self._timeline, self._jobs = timeline, jobs
        self._queue = np.argsort(urgency, kind="stable")
        self._ready = timeline.earliest[timeline.starts]
        self._left = jobs.energy / jobs.factor
        self._starts, self._completions = np.full((2, len(urgency)), math.inf)
        self._waits_for = timeline.before[np.ix_(timeline.completions, timeline.starts)]
        self._blockers = self._waits_for.sum(axis=0)

    def run(self, budget: Budget) -> tuple[Floats, Floats]:
        capacity, slack = self._timeline.instance.capacity_steps, self._timeline.slack
        latest = self._timeline.latest[self._timeline.completions]
        changes = np.unique([*self._ready, *latest, *capacity.times, math.inf])
        now, limits = float(self._ready.min()), capacity.at(changes)
        while now < math.inf and np.isinf(self._completions).any():
            check_time(budget)
            period = np.searchsorted(changes, now, side="right")
            next_change, limit = changes[period], limits[period - 1]
            postponable = self._jobs.max_power * np.maximum(latest - next_change, 0)
            powers = self._share(now, limit, (self._left - postponable) / (next_change - now))
            drawing = powers > 0
            then = float((now + self._left[drawing] / powers[drawing]).min(initial=next_change))
            self._left[drawing] -= powers[drawing] * (then - now)
            done = (drawing & (self._left <= powers * slack)) | (latest <= then)
            done &= np.isinf(self._completions)
            self._completions[done] = then
            self._blockers -= self._waits_for[done].sum(axis=0)
            now = then
        return np.minimum(self._starts, self._completions), np.minimum(self._completions, latest)

    def _share(self, now: float, limit: float, needed: Floats) -> Floats:
        jobs, unfinished = self._jobs, np.isinf(self._completions)
        self._starts[jobs.started & (self._ready <= now) & np.isinf(self._starts)] = now
        running = unfinished & (self._starts <= now)
        may_start = unfinished & (self._ready <= now) & (self._blockers == 0)
        powers: Floats = running * jobs.min_power
        spare = limit - powers.sum()
        queue = self._queue[(running | may_start)[self._queue]]
        needed = np.clip(needed, jobs.min_power, jobs.max_power) * (needed > 0)
        for targets in (needed, jobs.max_power):
            for job in queue[targets[queue] > powers[queue]]:
                if spare <= 0:
                    break
                if jobs.min_power[job] <= powers[job] + spare:
                    extra = min(targets[job] - powers[job], spare)
                    powers[job], spare = powers[job] + extra, spare - extra
                    self._starts[job] = min(self._starts[job], now)
        return powers
