"""The annealer's part: windows, from a flow that is limited by the LP's last answer."""

import math
from collections.abc import Iterator

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.instance import Instance
from scheduler.model.job import Job
from scheduler.model.order import Event, EventKind, EventOrder
from scheduler.model.schedule import JobSchedule, Schedule, Segment
from scheduler.model.steps import Steps, steps_from
from scheduler.model.term import Term
from scheduler.online.estimation.series import Span
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.wiring import CONNECTION
from scheduler.online.units import HOUR, SLACK_KW
from scheduler.terms.circuit import Circuit
from scheduler.terms.completion import StepCost
from scheduler.terms.energy_cost import EnergyCost
from scheduler.terms.pauses import Pauses
from scheduler.terms.shortfall import Shortfall

# The preference for early rises in steps this long, since each step slows the flow.
_EARLY_STEP_S = HOUR

Windows = list[list[Span]]


def order_of(timetable: Timetable) -> EventOrder:
    """Its events, with times in seconds."""
    events = []
    for demand, windows in zip(timetable.problem.demands, timetable.windows, strict=True):
        kinds = [EventKind.START, *[EventKind.PAUSE, EventKind.RESUME] * (len(windows) - 1)]
        times = [time for window in windows for time in window[:2]]
        pairs = zip(times, [*kinds, EventKind.COMPLETION], strict=False)
        events += [Event(time, kind, demand.request.device) for time, kind in pairs]
    return tuple(sorted(events))


class Neighbourhood:
    """A timetable as an instance, in hours from now.

    Batteries, expected cars, and jobs that go by more than prices keep their planned power.
    """

    def __init__(self, timetable: Timetable, *, is_sent: bool) -> None:
        """`is_sent` says that the timetable's first setpoints have gone out."""
        self._timetable, self._is_sent = timetable, is_sent
        self._horizon = horizon = timetable.horizon
        self._now, self._windows = horizon.problem.now, timetable.windows
        self._rows = [
            row
            for row, demand in enumerate(horizon.demands)
            if not (horizon.delay[row].any() or demand.is_solar or demand.reserve_kwh)
            and horizon.hours[row].any()
        ]
        powers = timetable.powers
        own_kw = horizon.shares[:, self._rows] @ powers.jobs_kw[self._rows]
        self._room_kw = np.maximum(timetable.free_kw[:-1] + own_kw, 0.0)
        kept_kw = np.delete(powers.jobs_kw, self._rows, axis=0).sum(axis=0)
        self._kept_kw = kept_kw + powers.storage_kw.sum(axis=0) + powers.expected_kw
        self._room_kw[CONNECTION] -= powers.expected_kw
        if horizon.problem.peak_price:
            below_kw = horizon.paid_kw + timetable.relaxed.excess_kw - self._kept_kw
            self._room_kw[CONNECTION] = np.minimum(self._room_kw[CONNECTION], below_kw)
        self.instance = Instance(
            [self._job(row) for row in self._rows],
            self._steps(np.maximum(self._room_kw[CONNECTION], 0.0)),
            [self._shortfall(), *self._costs()],
            [*self._pauses(), *self._circuits()],
        )

    @property
    def present_cost(self) -> float:
        """The timetable's own cost, as the instance counts it."""
        jobs = []
        for row, job in zip(self._rows, self.instance.jobs, strict=True):
            spans = self._timetable.spans[row]
            parts = tuple(Segment(self._hours(a), self._hours(b), kw) for a, b, kw in spans)
            start, end = (parts[0].start, parts[-1].end) if parts else (job.release, job.release)
            jobs.append(JobSchedule(job.id, start, end, parts))
        return self.instance.cost(Schedule(tuple(jobs)))

    def warm_start(self, order: EventOrder) -> EventOrder:
        """An earlier order, and the timetable's own events for the jobs that it does not know."""
        known = {event.job for event in order if event.time > self._now}
        own = [event for event in order_of(self._timetable) if event.job not in known]
        events = sorted([*own, *(event for event in order if event.job in known)])
        return tuple(event._replace(time=self._hours(event.time)) for event in events)

    def windows(self, schedule: Schedule) -> Windows:
        windows = list(self._windows)
        for row, job in zip(self._rows, schedule.jobs, strict=True):
            spans = [(self._now + a * HOUR, self._now + b * HOUR, kw) for a, b, kw in job.segments]
            windows[row] = [span for span in spans if span[2] > 0]
        return windows

    def _hours(self, time: float) -> float:
        return (time - self._now) / HOUR

    def _steps(self, values: Floats) -> Steps:
        return steps_from((self._horizon.edges - self._now) / HOUR, values.round(9))

    def _job(self, row: int) -> Job:
        """It keeps its margin, and a start that was sent already or that its phases call for."""
        demand, windows = self._horizon.demands[row], self._windows[row]
        start, end = (windows[0][0], windows[-1][1]) if windows else (math.inf, demand.due)
        is_started = demand.start_by <= start < math.inf or (self._is_sent and start == self._now)
        release = start if is_started and not demand.is_on else demand.release
        if demand.is_on:
            is_started = bool(self._horizon.reach_kw[row, 0] > 0)
        due = min(max(demand.safe_by, end), demand.due)
        times = self._hours(release), self._hours(due if due > release else demand.due)
        powers = demand.min_kw, demand.max_kw
        return Job(demand.request.device, demand.energy_kwh, *times, *powers, is_started)

    def _shortfall(self) -> Shortfall:
        weights, by_job = self._horizon.weights, {}
        steps_kwh, prices = weights.tier_kwh, weights.shortfall
        for row in self._rows:
            demand, tiers = self._horizon.demands[row], prices[row].tolist()
            later = [(steps_kwh[row] * tier, price) for tier, price in enumerate(tiers)][1:]
            later = [tier for tier in later if tier[0] < demand.energy_kwh]
            by_job[demand.request.device] = Steps(tiers[0], later)
        return Shortfall(by_job, interruption_price=float(prices.max(initial=0.0)) * 2)

    def _costs(self) -> Iterator[Term]:
        horizon, forecast = self._horizon, self._horizon.forecast
        own_kw = horizon.own_kw - self._kept_kw
        early = horizon.weights.early(horizon.edges[:-1] // _EARLY_STEP_S * _EARLY_STEP_S)
        if (own_kw > SLACK_KW).any():
            yield EnergyCost(self._steps(forecast.export_prices + early))
            above = self._steps(np.maximum(own_kw, 0.0))
            yield EnergyCost(self._steps(forecast.prices - forecast.export_prices), above=above)
        else:
            yield EnergyCost(self._steps(forecast.prices + early))
        for demand in (horizon.demands[row] for row in self._rows):
            jumps = [(self._hours(at.timestamp()), cost) for at, cost in demand.request.late_costs]
            if jumps := [jump for jump in jumps if jump[0] > 0]:
                yield StepCost(demand.request.device, jumps)

    def _pauses(self) -> Iterator[Pauses]:
        """A running job that a limit will stop must be free to resume."""
        for row in self._rows:
            demand = self._horizon.demands[row]
            stops = len(self._windows[row]) - 1
            if demand.min_kw and (count := max(int(demand.pauses), stops)) > 0:
                yield Pauses(demand.request.device, count)

    def _circuits(self) -> Iterator[Circuit]:
        """The fuses that nest, for the jobs that load them most. The LP holds them all."""
        horizon = self._horizon
        nested: dict[frozenset[str], Floats] = {}
        ids = np.array([horizon.demands[row].request.device for row in self._rows], dtype=object)
        for fuse in range(1, len(horizon.shares) - 1):
            shares, room_kw = horizon.shares[fuse, self._rows], self._room_kw[fuse]
            if shares @ horizon.max_kw[self._rows] <= room_kw.min():
                continue
            members = frozenset(ids[shares >= shares.max() - SLACK_KW])
            if all(members <= other or other <= members or not members & other for other in nested):
                nested[members] = np.minimum(room_kw / shares.max(), nested.get(members, np.inf))
        return (Circuit(sorted(members), self._steps(kw)) for members, kw in nested.items())
