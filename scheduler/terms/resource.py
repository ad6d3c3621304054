"""Further resources."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.magnitudes import require_amount
from scheduler.model.outline import Outline
from scheduler.model.schedule import JobSchedule, Schedule
from scheduler.model.steps import Steps, as_steps
from scheduler.model.validator import overloads
from scheduler.programs.event_program import ProgramTerm
from scheduler.programs.power_program import PowerProgram, PowerTerm
from scheduler.terms.circuit import Circuit


@dataclass(frozen=True)
class Resource(PowerTerm, ProgramTerm):
    """Another resource, which jobs use in proportion to their power: a phase, or cooling water.

    Args:
        usage: By job id, the rate at which a job uses it for each unit of power.
        capacity: The highest rate at which all may use it together.
        name: What a report of a violation calls it.
    """

    usage: Mapping[str, float]
    capacity: float | Steps
    name: str = "resource"

    def __post_init__(self) -> None:
        for job, usage in self.usage.items():
            require_amount(f"Resource {self.name!r}: the usage of job {job!r}", usage)
        require_amount(f"Resource {self.name!r}: capacity", min(as_steps(self.capacity).values))

    def job_ids(self) -> Iterable[str]:
        return self.usage

    def fixed_times(self) -> Iterable[float]:
        return as_steps(self.capacity).times

    def limits(self, instance: Instance) -> Iterable[tuple[Mapping[str, float], Steps]]:
        return ((self.usage, as_steps(self.capacity)),)

    def violations(self, instance: Instance, schedule: Schedule) -> Iterable[str]:
        used = [_scaled(schedule[job], usage) for job, usage in self.usage.items()]
        subject = f"Resource {self.name!r}: the jobs"
        return overloads(instance, used, as_steps(self.capacity), subject, self._scale)

    def nearest_flow(self, instance: Instance, *, relaxed: bool) -> Circuit:
        users = {job: usage for job, usage in self.usage.items() if usage > 0}
        usage = min(users.values(), default=1.0) if relaxed else self._scale
        return Circuit(list(users), as_steps(self.capacity).scaled(1 / usage))

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        form.resources.append((self.usage, as_steps(self.capacity)))
        return True

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        outline.add_limit(self.usage, as_steps(self.capacity).scaled(1 / self._scale))

    def add_to_program(self, program: PowerProgram) -> None:
        program.limit(program.load(self.usage), as_steps(self.capacity), self._scale)

    @property
    def _scale(self) -> float:
        return max(self.usage.values(), default=0.0) or 1.0


def _scaled(planned: JobSchedule, factor: float) -> JobSchedule:
    segments = tuple(part._replace(power=part.power * factor) for part in planned.segments)
    return replace(planned, segments=segments)
