"""Costs of the energy that is drawn."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from scheduler.model.errors import require
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.outline import Outline
from scheduler.model.schedule import Schedule, load_profile
from scheduler.model.steps import Steps, as_steps
from scheduler.programs.power_program import PowerProgram, PowerTerm
from scheduler.programs.timeline import Timeline
from scheduler.terms.objective import Objective


@dataclass(frozen=True)
class EnergyCost(PowerTerm, Objective):
    """A price for the energy that all jobs draw together.

    Args:
        prices: The price of a unit of energy over time. It may be negative.
        above: Makes it a surcharge on the power above this level. For surplus solar power, charge
            the export price on everything, and the rest of the import price above the surplus.
    """

    prices: float | Steps
    above: float | Steps = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        levels, cheapest = as_steps(self.above).values, min(as_steps(self.prices).values)
        require(min(levels) >= 0, "EnergyCost: above", min(levels), "it must not be negative")
        convex = cheapest >= 0 or max(levels) == 0
        require(convex, "EnergyCost: a price", cheapest, "a surcharge must not be negative")

    def fixed_times(self) -> Iterable[float]:
        return as_steps(self.prices).times + as_steps(self.above).times

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        times, load = load_profile(schedule.jobs, self.fixed_times())
        charged = np.maximum(load - as_steps(self.above).at(times[:-1]), 0)
        return float(np.sum(charged * np.diff(times) * self._prices.at(times[:-1])))

    def add_to_flow(self, form: FlowForm) -> bool:
        form.tariffs.append((self._prices, as_steps(self.above)))
        return True

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        outline.cuts.update(self._prices.times)
        outline.add_limit((job.id for job in instance.jobs), as_steps(self.above))

    def add_to_program(self, program: PowerProgram) -> None:
        charged = program.load()
        if self._is_surcharge:
            excess = charged - program.integral(as_steps(self.above))
            charged = program.positive_part(excess, unit=program.energy_unit)
        program.minimise(program.priced(charged, self._prices))

    def least_cost(self, timeline: Timeline) -> float:
        cheapest, instance = min(self._prices.values), timeline.instance
        if self._is_surcharge:
            return 0.0
        least, most = zip(*map(instance.draw_range, instance.jobs), strict=True)
        return cheapest * sum(most if cheapest < 0 else least)

    @property
    def _prices(self) -> Steps:
        return as_steps(self.prices).scaled(self.weight)

    @property
    def _is_surcharge(self) -> bool:
        return max(as_steps(self.above).values) > 0


@dataclass(frozen=True)
class TotalConsumption(PowerTerm, Objective):
    """The energy that all jobs draw. It can vary where an `Efficiency` has an offset."""

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        return self.weight * sum(job.energy for job in schedule.jobs)

    def add_to_flow(self, form: FlowForm) -> bool:
        return EnergyCost(self.weight).add_to_flow(form)

    def add_to_program(self, program: PowerProgram) -> None:
        program.minimise(program.load() * self.weight)

    def least_cost(self, timeline: Timeline) -> float:
        return EnergyCost(self.weight).least_cost(timeline)
