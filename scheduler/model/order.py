"""The event order: the state that the search walks over."""

from collections.abc import Container, Iterable
from enum import StrEnum
from typing import NamedTuple

from scheduler.model.schedule import Schedule


class EventKind(StrEnum):
    START = "start"
    COMPLETION = "completion"
    FIXED = "fixed"
    PAUSE = "pause"
    RESUME = "resume"


class Event(NamedTuple):
    """What a job does at a tentative time, or a fixed-time event with no job."""

    time: float
    kind: EventKind
    job: str | None = None


EventOrder = tuple[Event, ...]

# Completing exactly on a jump point is on time, and frees power for a start at that instant.
_RANK_IN_A_TIE = {
    EventKind.RESUME: 0,
    EventKind.COMPLETION: 1,
    EventKind.FIXED: 2,
    EventKind.START: 3,
    EventKind.PAUSE: 4,
}


def order_of(
    schedule: Schedule, fixed_times: Iterable[float], pausing: Container[str] = ()
) -> EventOrder:
    """The order that a schedule follows. A job that never runs has no events.

    For the `pausing` jobs, each segment without power is a pause.
    """
    events = [Event(time, EventKind.FIXED) for time in fixed_times]
    for job in schedule.jobs:
        if job.completion > job.start:
            events.append(Event(job.start, EventKind.START, job.id))
            events.append(Event(job.completion, EventKind.COMPLETION, job.id))
        for start, end, power in job.segments if job.id in pausing else ():
            if power == 0:
                events.append(Event(start, EventKind.PAUSE, job.id))
                events.append(Event(end, EventKind.RESUME, job.id))
    return tuple(sorted(events, key=lambda event: (event.time, _RANK_IN_A_TIE[event.kind])))
