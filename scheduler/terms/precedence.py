"""Relations between the events of jobs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from scheduler.model.errors import require
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.magnitudes import require_amount
from scheduler.model.outline import EventName, Outline
from scheduler.model.schedule import Schedule
from scheduler.model.term import Term
from scheduler.model.validator import time_tolerance


@dataclass(frozen=True)
class Precedence(Term):
    """An event of one job happens no later than an event of another.

    Args:
        before: The id of the job whose event comes first.
        after: The id of the job whose event comes second.
        before_event: Which event of the first job.
        after_event: Which event of the second job.
        lag: The least time between the two.
    """

    before: str
    after: str
    before_event: Literal["start", "completion"] = "completion"
    after_event: Literal["start", "completion"] = "start"
    lag: float = 0.0

    def __post_init__(self) -> None:
        place = f"Precedence of job {self.before!r} over {self.after!r}"
        for event in (self.before_event, self.after_event):
            known = event in ("start", "completion")
            require(known, f"{place}: an event", event, "it must be 'start' or 'completion'")
        require_amount(f"{place}: lag", self.lag)

    def job_ids(self) -> Iterable[str]:
        return (self.before, self.after)

    def violations(self, instance: Instance, schedule: Schedule) -> Iterable[str]:
        allowed = getattr(schedule[self.before], self.before_event) + self.lag
        time = getattr(schedule[self.after], self.after_event)
        if time < allowed - time_tolerance(instance):
            yield (
                f"Precedence: the {self.after_event} of job {self.after!r} is at {time}, "
                f"but must wait for job {self.before!r} until {allowed}"
            )

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        form.links += self._arcs
        return True

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        outline.arcs += self._arcs

    @property
    def _arcs(self) -> list[tuple[EventName, EventName, float]]:
        return [((self.before, self.before_event), (self.after, self.after_event), self.lag)]


@dataclass(frozen=True)
class Synchronised(Term):
    """Events that happen at one instant. The search treats them as a single event.

    Args:
        starts: The ids of the jobs that start then.
        completions: The ids of the jobs that complete then.
    """

    starts: Sequence[str] = ()
    completions: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("starts", "completions"):
            object.__setattr__(self, name, tuple(dict.fromkeys(getattr(self, name))))
        count = len(self._events)
        require(count >= 2, "Synchronised: the number of events", count, "it must be at least 2")

    def job_ids(self) -> Iterable[str]:
        return (*self.starts, *self.completions)

    def violations(self, instance: Instance, schedule: Schedule) -> Iterable[str]:
        timed = sorted((getattr(schedule[job], event), job, event) for job, event in self._events)
        if timed[-1][0] - timed[0][0] > time_tolerance(instance):
            first, last = (
                f"the {event} of job {job!r} is at {time}"
                for time, job, event in (timed[0], timed[-1])
            )
            yield f"Synchronised: {first}, but {last}"

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        form.links += self._arcs
        return True

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        outline.arcs += self._arcs

    @property
    def _arcs(self) -> list[tuple[EventName, EventName, float]]:
        cycle = pairwise([*self._events, self._events[0]])
        return [(first, second, 0.0) for first, second in cycle]

    @property
    def _events(self) -> list[EventName]:
        starts = [(job, "start") for job in self.starts]
        return starts + [(job, "completion") for job in self.completions]
