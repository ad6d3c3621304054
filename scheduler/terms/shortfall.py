"""Energy that is wanted, not required."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from scheduler.model.errors import require
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.schedule import Schedule
from scheduler.model.steps import Steps, as_steps
from scheduler.model.validator import time_tolerance
from scheduler.programs.power_program import PowerProgram, PowerTerm
from scheduler.terms.objective import Objective


@dataclass(frozen=True)
class Shortfall(PowerTerm, Objective):
    """Lets jobs receive less than their energy, or none, at a price.

    Args:
        prices: By job id, the price of a missing unit of energy. `Steps` over the missing amount
            make it rise with the shortfall, which spreads a shortage over the jobs.
        interruption_price: If given, it replaces those prices for a job that starts and then stops
            short before its deadline. It must be at least as high as all of them.
    """

    prices: Mapping[str, float | Steps]
    interruption_price: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        ceiling = math.inf if self.interruption_price is None else self.interruption_price
        for job, price in self.prices.items():
            values, place = as_steps(price).values, f"Shortfall: the price of job {job!r}"
            rising = values[0] >= 0 and values == sorted(values)
            require(rising, place, values, "it must not be negative, nor fall")
            require(values[-1] <= ceiling, place, values[-1], "it exceeds interruption_price")

    def job_ids(self) -> Iterable[str]:
        return self.prices

    def optional_energy(self) -> Iterable[str]:
        return self.prices

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        total, slack = 0.0, time_tolerance(instance)
        for job in instance.jobs:
            if job.id not in self.prices:
                continue
            planned = schedule[job.id]
            missing = max(job.energy - instance.received(planned), 0.0)
            ran = job.started or planned.completion > planned.start + slack
            stopped_early = ran and planned.completion < job.deadline - slack
            if stopped_early and self.interruption_price is not None:
                total += self.interruption_price * missing
            else:
                total += _area(as_steps(self.prices[job.id]), missing)
        return self.weight * total

    def add_to_flow(self, form: FlowForm) -> bool:
        prices, flat = {}, {}
        for job, price in self.prices.items():
            own, other = as_steps(price).scaled(self.weight), form.shortfall_prices.get(job)
            prices[job] = own if other is None else _sum(own, other)
            if self.interruption_price is None and job not in form.interruption_prices:
                continue
            # The flow has one price for all that an interrupted job lacks.
            charged = own if self.interruption_price is None else self._interrupted
            earlier = as_steps(form.interruption_prices.get(job, other or 0.0))
            if charged.changes or earlier.changes:
                return False
            flat[job] = charged.initial + earlier.initial
        form.shortfall_prices |= prices
        form.interruption_prices |= flat
        return True

    @property
    def _interrupted(self) -> Steps:
        return Steps(self.weight * (self.interruption_price or 0.0))

    def add_to_program(self, program: PowerProgram) -> None:
        for number, job in enumerate(program.instance.jobs):
            if job.id not in self.prices:
                continue
            price, missing = as_steps(self.prices[job.id]), program.missing[[number]]
            unit = (price.values[-1] or self.interruption_price or 1.0) * program.energy_unit
            cost = program.variables(1, unit=unit)
            for level in (0.0, *(level for level in price.times if level > 0)):
                program.require(_area(price, level) + (missing - level) * price.at(level) - cost)
            if self.interruption_price is not None:
                program.require_if_interrupted(job, missing * self.interruption_price - cost)
            program.minimise(cost * self.weight)


def _sum(one: Steps, other: Steps) -> Steps:
    levels = sorted({*one.times, *other.times})
    prices = (one.at(levels) + other.at(levels)).tolist()
    return Steps(one.initial + other.initial, list(zip(levels, prices, strict=True)))


def _area(price: Steps, amount: float) -> float:
    """The integral of the price from 0 to the amount."""
    area, previous = price.initial * amount, price.initial
    for level, value in price.changes:
        area += (value - previous) * max(amount - max(level, 0.0), 0.0)
        previous = value
    return area
