"""A price on the highest power."""

import math
from dataclasses import dataclass

import numpy as np

from scheduler.model.instance import Instance
from scheduler.model.magnitudes import require_amount
from scheduler.model.outline import Outline
from scheduler.model.schedule import Schedule, load_profile
from scheduler.model.steps import as_steps
from scheduler.model.validator import time_tolerance
from scheduler.programs.power_program import PowerProgram, PowerTerm
from scheduler.programs.slots import SlotProgram
from scheduler.terms.objective import Objective


@dataclass(frozen=True)
class Peak(PowerTerm, Objective):
    """A demand charge: on the jobs' highest total power, or with a grid, on the highest import.

    Args:
        price: The cost of each unit of power.
        paid: The peak that is paid for already. Only what lies above it costs anything.
    """

    price: float = 1.0
    paid: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_amount("Peak: price", self.price)
        require_amount("Peak: paid", self.paid)

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        return self.charge(peak_of(instance, schedule))

    def charge(self, peak: float) -> float:
        return self.weight * self.price * max(peak - self.paid, 0.0)

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        outline.rewards_slowness = True

    def add_to_program(self, program: PowerProgram) -> None:
        assert isinstance(program, SlotProgram), "The peak times a variable length is not linear."
        floor = max(self.paid, _least_peak(program))
        peak = program.variables(1, floor, unit=program.power_unit, origin=floor)
        program.require((program.imported - peak * program.lengths)[program.lasting])
        program.minimise((peak - self.paid) * self.price * self.weight)


def peak_of(instance: Instance, schedule: Schedule) -> float:
    """An overlap that is only the rounding of two times makes no peak."""
    grid = instance.grid
    times, power = grid.meter(schedule)[:2] if grid else load_profile(schedule.jobs)
    return float(power[np.diff(times) > time_tolerance(instance)].max(initial=0.0))


def _least_peak(program: SlotProgram) -> float:
    """Each job that must run draws its minimum somewhere, beside the other load there."""
    instance, jobs, starts = program.instance, program.timeline.jobs, program.edges[:-1]
    others = as_steps(instance.capacity).at(starts) - instance.capacity_steps.at(starts)
    quietest = np.full(len(jobs.energy), math.inf)
    np.minimum.at(quietest, program.cell_jobs, others[program.cell_intervals])
    must_run = (jobs.least_draw > 0) & (quietest < math.inf)
    return float((jobs.min_power + quietest)[must_run].max(initial=0.0))
