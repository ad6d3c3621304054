"""The next time at which the setpoints can change without an event."""

import math
from collections.abc import Iterator

from scheduler.online.dispatch.batteries import limit_time
from scheduler.online.estimation.draw import WAKING_S
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.session import Session
from scheduler.online.tracking.state import ControllerState
from scheduler.online.units import HOUR, INSTANT


def next_wake(state: ControllerState, timetable: Timetable, review_at: float) -> float:
    now, site, problem = state.now, state.site, timetable.problem
    times = [until for session in state.sessions.connected() for until, _ in session.draw.holds]
    if state.sessions.active or problem.batteries:
        times += [series.next_change(now + INSTANT) for series in state.series.values()]
        times.append(state.grid.read_at + site.meter_timeout_s)
    if problem.batteries or any(
        session.is_planned(now) for session in state.sessions.active.values()
    ):
        later = timetable.changes[timetable.changes.searchsorted(now + INSTANT, "right") :]
        times += [review_at, *later[:1].tolist()]
    for session in state.sessions.active.values():
        times += _moments(session, now, site.device_timeout_s)
    for battery in state.batteries.values():
        times += [battery.settled_at, limit_time(battery, now)]
        times += [time + battery.spec.timeout_s for time in (battery.read_at, battery.measured_at)]
    return min((time for time in times if time > now + INSTANT / 10), default=math.inf)


def _moments(session: Session, now: float, timeout_s: float) -> Iterator[float]:
    draw = session.draw
    if draw.holds and draw.spec.confirms:
        yield draw.changed_at + draw.settling_s
    if draw.accepts_kw is not None or session.reserved_kw(now) > draw.setpoint_kw:
        yield from (draw.measured_at + timeout_s, session.retry_at, session.retry_at + WAKING_S)
    if session.is_on and (session.is_untried or draw.accepts_kw == 0):
        yield session.progress.offered_at + WAKING_S
    if session.wants_more:
        yield session.progress.resting_until
    if not session.progress.done:
        yield from (session.release, session.deadline)
        if draw.expected_kw > 0:
            energy_kwh = session.reserve_kwh or session.remaining_kwh
            yield now + max(energy_kwh / draw.expected_kw * HOUR, INSTANT)
