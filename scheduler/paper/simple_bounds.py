"""The paper's three lower bounds on the violation variables, from the order alone."""

import math

import numpy as np

from scheduler.model.arrays import Floats, Ints
from scheduler.programs.timeline import Timeline


class SimpleBounds:
    """Bounds on the energy below the minimums, above the maximums, and above the capacity.

    All three depend only on each plannable event's slot: the number of fixed-time events before
    it. A call compares the order with the last one, and redoes the events whose slot has changed.
    """

    def __init__(self, timeline: Timeline, order: Ints, overload_weight: float = 1.0) -> None:
        self._overload_weight = overload_weight
        jobs, count = timeline.jobs, len(timeline.jobs.energy)
        self._plannable, self._order = timeline.plannable, order
        self._edges: list[float] = [-math.inf, *timeline.fixed_times.tolist(), math.inf]
        self._earliest: list[float] = timeline.earliest.tolist()
        self._latest: list[float] = timeline.latest.tolist()
        self._events = np.column_stack([timeline.starts, timeline.completions]).tolist()
        limits = (jobs.held_power, jobs.max_power, jobs.least_draw, jobs.most_draw)
        self._limits = np.column_stack(limits).tolist()
        self._jobs_of: list[list[int]] = [[] for _ in range(timeline.plannable)]
        for job, events in enumerate(self._events):
            for event in events:
                self._jobs_of[event].append(job)

        self._slots: list[int] = timeline.slots(order).tolist()
        # Per fixed time, the energy completed before it less all that was available until then.
        self._backlog: Floats = -timeline.capacity_until(timeline.fixed_times)
        for (_, completion), least in zip(self._events, jobs.least_draw, strict=True):
            self._backlog[self._slots[completion] :] += least
        self._outside_range = [self._job_bound(job) for job in range(count)]

    def __call__(self, order: Ints) -> float:
        moved = (order != self._order).nonzero()[0]
        if len(moved):
            self._follow(order, int(moved[0]), int(moved[-1]) + 1)
        self._order = order
        overload = float(self._backlog.max(initial=0.0))
        return sum(self._outside_range) + self._overload_weight * overload

    def _follow(self, order: Ints, first: int, end: int) -> None:
        head = int(self._order[first])
        slot = head - self._plannable if head >= self._plannable else self._slots[head]
        for event in order[first:end].tolist():
            if event >= self._plannable:
                slot += 1
            elif self._slots[event] != slot:
                self._move(event, slot)

    def _move(self, event: int, slot: int) -> None:
        old, self._slots[event] = self._slots[event], slot
        for job in self._jobs_of[event]:
            self._outside_range[job] = self._job_bound(job)
            if event == self._events[job][1]:
                least = self._limits[job][2]
                self._backlog[min(old, slot) : max(old, slot)] += least if slot < old else -least

    def _job_bound(self, job: int) -> float:
        (first_start, last_start), (first_end, last_end) = map(self._window, self._events[job])
        min_power, max_power, least, most = self._limits[job]
        too_long = (first_end - last_start) * min_power - most
        too_short = least - (last_end - first_start) * max_power
        return float(max(too_long, 0.0) + max(too_short, 0.0))

    def _window(self, event: int) -> tuple[float, float]:
        previous, following = self._edges[self._slots[event] : self._slots[event] + 2]
        return max(previous, self._earliest[event]), min(following, self._latest[event])
