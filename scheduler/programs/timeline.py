"""An instance as events, and which orders of them are worth looking at."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from scheduler.model.arrays import Flags, Floats, Ints
from scheduler.model.errors import UnsupportedError
from scheduler.model.instance import Instance
from scheduler.model.outline import Outline
from scheduler.programs.job_table import JobTable
from scheduler.programs.precedences import Precedences

# The table of precedences has a byte for each pair of events.
_MOST_EVENTS = 12_000
# In typical run times. A window becomes a coefficient, and HiGHS refuses those from 1e15.
_LONGEST_SPAN = 1e13


class Timeline:
    """Numbered events: first the plannable ones, then the fixed-time ones by time.

    An order is an array of all event numbers. Power is constant between two events that `split`:
    the plannable ones, and those fixed times at which a capacity or a price changes.

    Args:
        instance: The problem.
        relaxed: Whether a term that no program states exactly is loosened, and not tightened.
        is_searched: Whether orders will be searched, which limits the number of events.

    Attributes:
        earliest: With `latest`, the window of each event in any valid schedule.
        impossible: Some event has no window, or some job no power, so no schedule exists.
    """

    def __init__(
        self, instance: Instance, *, relaxed: bool = False, is_searched: bool = True
    ) -> None:
        self.instance = instance
        self.outline = _outline(instance, relaxed)
        self.jobs = JobTable(instance, self.outline)
        self.slack = 1e-10 * instance.time_unit + 2 * math.ulp(instance.origin)

        graph = Precedences(self.outline.arcs)
        self.numbers, self.arcs, self.plannable = graph.numbers, graph.arcs, graph.count
        self.starts = self.events(self.jobs.index, "start")
        self.completions = self.events(self.jobs.index, "completion")
        self.horizon = horizon = instance.grid.end if instance.grid else self.jobs.deadline.max()
        # The meter runs before the first job and after the last, so its start and end split too.
        metered, origin = set(instance.meter_times), instance.origin
        fixed = [t for t in instance.fixed_times if origin <= t < horizon or t in metered]
        self.fixed_times: Floats = np.array(fixed, float)
        self.size = self.plannable + len(fixed)
        _check_size(self.size if is_searched else 0, (horizon - origin) / instance.time_unit)
        cuts = [(t in self.outline.cuts and t > origin) or t in metered for t in fixed]
        self.splits: Flags = np.array([True] * self.plannable + cuts)

        self.earliest, self.latest = self._windows()
        too_late = self.earliest > self.latest + self.slack
        self.impossible = bool(too_late.any() or self.jobs.hopeless.any())
        self.earliest = np.minimum(self.earliest, self.latest)
        self._followers = graph.followers

    @property
    def proves(self) -> bool:
        """Whether what holds for all orders holds for all schedules of the instance."""
        return self.jobs.horizon_suffices and not self.outline.restricted

    @property
    def cuts(self) -> Floats:
        """The fixed times that split, from the origin to the horizon."""
        inner = self.fixed_times[self.splits[self.plannable :]]
        return np.union1d(inner, [self.instance.origin, self.horizon])

    def events(self, jobs: Iterable[str], name: str) -> Ints:
        return np.array([self.numbers[job, name] for job in jobs], np.int64)

    def earliest_completion(self, job: str) -> float:
        return float(self.earliest[self.numbers[job, "completion"]])

    def fixed_event(self, times: Floats) -> Ints:
        return self.plannable + np.searchsorted(self.fixed_times, times)

    def open_jumps(self) -> tuple[Ints, Ints, Floats]:
        """The completion, jump point and cost of each jump that depends on the order."""
        jumps = [
            (event, time, cost)
            for job, time, cost in self.outline.jumps
            if self.is_open(event := self.numbers[job, "completion"], time)
        ]
        events, times, costs = np.array(jumps, float).reshape(-1, 3).T
        return events.astype(np.int64), self.fixed_event(times), costs

    def is_after(self, event: int, time: float) -> bool:
        """Whether the event comes after the time in every schedule."""
        return time < self.instance.origin or bool(time < self.earliest[event] - self.slack)

    def is_open(self, event: int, time: float) -> bool:
        return not self.is_after(event, time) and bool(time < self.latest[event])

    @cached_property
    def before(self) -> Flags:
        """Element [e, f] says that e comes first, by a precedence or by their windows."""
        before: Flags = self.latest[:, None] < self.earliest - self.slack
        for event, followers in enumerate(self._followers):
            before[event, followers] = True
        fixed = self.fixed_times
        before[self.plannable :, self.plannable :] = fixed[:, None] < fixed
        return before

    @cached_property
    def job_events(self) -> list[Ints]:
        """All events of each job."""
        events: list[list[int]] = [[] for _ in self.jobs.index]
        for (job, _), event in self.numbers.items():
            events[self.jobs.index[job]].append(event)
        return [np.unique(own) for own in events]

    def positions(self, order: Ints) -> Ints:
        """Each event's place among those that split, and 0 for the others."""
        splitting = order[self.splits[order]]
        positions = np.zeros(self.size, np.int64)
        positions[splitting] = np.arange(len(splitting))
        return positions

    def slots(self, order: Ints) -> Ints:
        """How many fixed-time events come before each plannable one."""
        return np.cumsum(order >= self.plannable, dtype=np.int64)[ranks_of(order)[: self.plannable]]

    def capacity_until(self, times: Floats) -> Floats:
        """The energy that is available from the first release to each of the times."""
        edges = np.array([self.instance.origin, *self.fixed_times, self.horizon])
        available = np.diff(edges) * self.instance.capacity_steps.at(edges[:-1])
        return np.asarray(np.interp(times, edges, np.append(0.0, available.cumsum())))

    def order_at(self, times: Floats, ties: Floats | Ints) -> Ints:
        """The permitted order nearest to the given time of each event. Lower `ties` go first."""
        times = np.clip(times, self.earliest, self.latest)
        for earlier, later, _ in self.arcs:
            times[later] = max(times[later], times[earlier])
        ranks = ranks_of(np.lexsort((ties, times)))
        for earlier, later, _ in self.arcs:
            ranks[later] = max(ranks[later], ranks[earlier])
        return np.argsort(ranks, kind="stable")

    def _windows(self) -> tuple[Floats, Floats]:
        jobs = self.jobs
        earliest = np.append(np.full(self.plannable, -math.inf), self.fixed_times)
        latest = np.append(np.full(self.plannable, math.inf), self.fixed_times)
        np.maximum.at(earliest, self.starts, jobs.release)
        np.minimum.at(latest, self.starts, np.where(jobs.started, jobs.release, math.inf))
        np.minimum.at(latest, self.completions, jobs.deadline)
        runs = zip(self.starts, self.completions, jobs.shortest, strict=True)
        arcs = sorted([*self.arcs, *runs])
        for earlier, later, lag in arcs:
            earliest[later] = max(earliest[later], earliest[earlier] + lag)
        for earlier, later, lag in reversed(arcs):
            latest[earlier] = min(latest[earlier], latest[later] - lag)
        return earliest, latest


def ranks_of(order: Ints) -> Ints:
    """Each event's place in the order."""
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    return ranks


def _check_size(events: int, span: float) -> None:
    limit = "but the LP of an order, which it needs with this method, can handle only"
    if events > _MOST_EVENTS:
        raise UnsupportedError(f"the instance has {events} events, {limit} {_MOST_EVENTS}")
    if span > _LONGEST_SPAN:
        raise UnsupportedError(
            f"the instance spans {span:.3g} typical run times, {limit} {_LONGEST_SPAN:g}; "
            "leave out a deadline that is meant as none, or lower the capacity"
        )


def _outline(instance: Instance, relaxed: bool) -> Outline:
    outline = Outline(relaxed)
    ids = [job.id for job in instance.jobs]
    outline.arcs += [((job, "start"), (job, "completion"), 0.0) for job in ids]
    outline.add_limit(ids, instance.capacity_steps)
    for term in instance.terms:
        term.add_to_outline(instance, outline)
    return outline
