"""The next time at which the setpoints can change without an event."""

import math
from collections.abc import Iterator

from scheduler.online.dispatch.batteries import limit_time
from scheduler.online.estimation.draw import WAKING_S
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.state import State
from scheduler.online.tracking.visit import Visit
from scheduler.online.units import HOUR, INSTANT


def next_wake(state: State, timetable: Timetable, review_at: float) -> float:
    now, site, problem = state.now, state.site, timetable.problem
    times = [until for visit in state.roster.everyone() for until, _ in visit.draw.holds]
    if state.roster.visits or problem.stores:
        times += [timeline.next_change(now + INSTANT) for timeline in state.timelines.values()]
        times.append(state.grid.read_at + site.meter_timeout_s)
    if problem.stores or any(visit.is_planned(now) for visit in state.roster.visits.values()):
        later = timetable.changes[timetable.changes.searchsorted(now + INSTANT, "right") :]
        times += [review_at, *later[:1].tolist()]
    for visit in state.roster.visits.values():
        times += _moments(visit, now, site.device_timeout_s)
    for battery in state.batteries.values():
        times += [
            battery.settled_at,
            battery.read_at + battery.spec.timeout_s,
            limit_time(battery, now),
        ]
        times.append(battery.measured_at + battery.spec.timeout_s)
    return min((time for time in times if time > now + INSTANT / 10), default=math.inf)


def _moments(visit: Visit, now: float, timeout_s: float) -> Iterator[float]:
    draw = visit.draw
    if draw.holds and draw.spec.confirms:
        yield draw.changed_at + draw.settling_s
    if draw.accepts_kw is not None or visit.reserved_kw(now) > draw.setpoint_kw:
        yield from (draw.measured_at + timeout_s, visit.held_until(now), visit.retry_at)
    if visit.is_on and visit.has_uncounted_phases:
        yield visit.progress.offered_at + WAKING_S
    if visit.wants_more:
        yield visit.progress.resting_until
    if not visit.progress.done:
        yield from (visit.release, visit.deadline)
        if draw.expected_kw > 0:
            energy_kwh = visit.reserve_kwh or visit.remaining_kwh
            yield now + max(energy_kwh / draw.expected_kw * HOUR, INSTANT)
