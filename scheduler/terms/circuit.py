"""A limit on some of the jobs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from scheduler.model.errors import require
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.outline import Outline
from scheduler.model.schedule import Schedule
from scheduler.model.steps import Steps, as_steps
from scheduler.model.validator import overloads
from scheduler.programs.event_program import ProgramTerm
from scheduler.programs.power_program import PowerProgram, PowerTerm


@dataclass(frozen=True)
class Circuit(PowerTerm, ProgramTerm):
    """A capacity that some of the jobs share, beneath the instance's own.

    Circuits that are nested or disjoint are as fast to solve as none.

    Args:
        jobs: The ids of the jobs on the circuit.
        capacity: The most that they may draw together.
    """

    jobs: Sequence[str]
    capacity: float | Steps

    def __post_init__(self) -> None:
        object.__setattr__(self, "jobs", tuple(dict.fromkeys(self.jobs)))
        lowest = min(as_steps(self.capacity).values)
        require(lowest >= 0, "Circuit: capacity", lowest, "it must not be negative")

    def job_ids(self) -> Iterable[str]:
        return self.jobs

    def fixed_times(self) -> Iterable[float]:
        return as_steps(self.capacity).times

    def limits(self, instance: Instance) -> Iterable[tuple[Mapping[str, float], Steps]]:
        return ((dict.fromkeys(self.jobs, 1.0), as_steps(self.capacity)),)

    def violations(self, instance: Instance, schedule: Schedule) -> Iterable[str]:
        planned = [schedule[job] for job in self.jobs]
        subject = f"Circuit: jobs {', '.join(self.jobs)}"
        return overloads(instance, planned, as_steps(self.capacity), subject)

    def add_to_flow(self, form: FlowForm) -> bool:
        members = frozenset(self.jobs)
        for others, _ in form.circuits:
            if members & others and not (members <= others or others <= members):
                return False
        form.circuits.append((members, as_steps(self.capacity)))
        return True

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        if not self.add_to_flow(form):
            form.resources += self.limits(instance)
        return True

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        outline.add_limit(self.jobs, as_steps(self.capacity))

    def add_to_program(self, program: PowerProgram) -> None:
        program.limit(program.load(dict.fromkeys(self.jobs, 1.0)), as_steps(self.capacity))
