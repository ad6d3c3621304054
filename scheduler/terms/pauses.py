"""A bounded number of interruptions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

from scheduler.model.errors import require
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.outline import Outline
from scheduler.model.schedule import JobSchedule, Schedule
from scheduler.model.term import Term
from scheduler.model.validator import time_tolerance

# For all jobs together. Each pause adds two events, and the programs grow with their square.
_MOST_IN_A_PROGRAM = 100


@dataclass(frozen=True)
class Pauses(Term):
    """Lets a job stop and resume. Its schedule shows a pause as a segment of power 0.

    Args:
        job: The job's id.
        count: The most pauses that it may make. It may be as large as you like.
    """

    job: str
    count: int = 1

    def __post_init__(self) -> None:
        place, is_whole = f"Pauses of job {self.job!r}: count", isinstance(self.count, int)
        require(is_whole and self.count >= 0, place, self.count, "it must be a whole number from 0")

    def job_ids(self) -> Iterable[str]:
        return (self.job,)

    def allowed_pauses(self) -> Iterable[tuple[str, int]]:
        return ((self.job, self.count),)

    def violations(self, instance: Instance, schedule: Schedule) -> Iterable[str]:
        # With a minimum of 0, drawing nothing is one way of running.
        if instance.select([self.job])[0].min_power > 0:
            yield from excess_pauses(instance, schedule[self.job])

    def add_to_flow(self, form: FlowForm) -> bool:
        form.pauses[self.job] = self.count
        return True

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        count = min(self.count, max(_MOST_IN_A_PROGRAM // len(instance.pauses), 1))
        outline.restricted |= count < self.count
        if events := outline.add_inner_events(self.job, "pause", 2 * count):
            outline.pauses[self.job] = list(zip(events[::2], events[1::2], strict=True))


def excess_pauses(instance: Instance, planned: JobSchedule) -> Iterator[str]:
    slack, allowed = time_tolerance(instance), instance.pauses.get(planned.id, 0)
    is_off = (power == 0 for start, end, power in planned.segments if end - start > slack)
    if (count := sum(off for off, _ in groupby(is_off))) > allowed:
        yield f"Pauses: job {planned.id!r} pauses {count} times, but may only {allowed} times"
