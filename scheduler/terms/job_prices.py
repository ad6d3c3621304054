"""A price of energy that differs from job to job."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.outline import Outline
from scheduler.model.schedule import Schedule, load_profile
from scheduler.model.steps import Steps, as_steps
from scheduler.programs.power_program import PowerProgram, PowerTerm
from scheduler.programs.timeline import Timeline
from scheduler.terms.objective import Objective


@dataclass(frozen=True)
class JobEnergyCost(PowerTerm, Objective):
    """A price for the energy that one job draws, on top of any that all jobs pay.

    Args:
        job: The job's id.
        prices: The price of a unit of energy over time. It may be negative.
    """

    job: str
    prices: float | Steps

    def __post_init__(self) -> None:
        super().__post_init__()
        as_steps(self.prices)  # Refuses a price that is not finite.

    def job_ids(self) -> Iterable[str]:
        return (self.job,)

    def fixed_times(self) -> Iterable[float]:
        return as_steps(self.prices).times

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        times, load = load_profile([schedule[self.job]], self.fixed_times())
        return float(np.sum(load * np.diff(times) * self._prices.at(times[:-1])))

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        form.own_prices.append((self.job, self._prices))
        return True

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        outline.cuts.update(self.fixed_times())

    def add_to_program(self, program: PowerProgram) -> None:
        program.minimise(program.priced(program.load({self.job: 1.0}), self._prices))

    def least_cost(self, timeline: Timeline) -> float:
        (job,) = timeline.instance.select([self.job])
        cheapest, (least, most) = min(self._prices.values), timeline.instance.draw_range(job)
        return cheapest * (most if cheapest < 0 else least)

    @property
    def _prices(self) -> Steps:
        return as_steps(self.prices).scaled(self.weight)
