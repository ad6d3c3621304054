"""The paper's constraints C1 to C6, and those of storage, checked from the segments alone.

It shares no code with any solver. Tolerances are relative to the instance's own units.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.grid import Grid
from scheduler.model.instance import Instance
from scheduler.model.job import Job
from scheduler.model.schedule import JobSchedule, Schedule, Segment, StorageSchedule, load_profile
from scheduler.model.steps import Steps, as_steps
from scheduler.model.storage import Storage

TOLERANCE = 2e-7


def validate(instance: Instance, schedule: Schedule) -> list[str]:
    """Return a sentence for each broken rule; an empty list means that the schedule is valid."""
    if sorted(job.id for job in schedule.jobs) != sorted(job.id for job in instance.jobs):
        return ["the schedule must hold each job of the instance once"]
    if [store.id for store in schedule.storage] != [store.id for store in instance.storage]:
        return ["the schedule must hold each storage of the instance once, in the same order"]
    faults = [
        fault for span in _spans(instance, schedule) for fault in _shape_faults(instance, *span)
    ]
    if faults:
        return faults
    for job in instance.jobs:
        faults += _job_faults(instance, job, schedule[job.id])
    for store, plan in zip(instance.storage, schedule.storage, strict=True):
        faults += _storage_faults(instance, store, plan)
    if grid := instance.grid:
        faults += _meter_faults(instance, grid, schedule)
    else:
        faults += overloads(instance, schedule.jobs, instance.capacity_steps, "C6: the jobs")
    for term in instance.terms:
        faults += term.violations(instance, schedule)
    return faults


def time_tolerance(instance: Instance) -> float:
    return TOLERANCE * instance.time_unit + 4 * math.ulp(instance.origin)


def energy_tolerance(instance: Instance) -> float:
    return time_tolerance(instance) * instance.power_unit


def overloads(
    instance: Instance,
    jobs: Iterable[JobSchedule],
    capacity: Steps,
    subject: str,
    scale: float = 1.0,
) -> Iterator[str]:
    """The worst stretch in which the jobs together draw more than the capacity, if any.

    `scale` is the size of a unit of power in the capacity's own unit.
    """
    times, load = load_profile(jobs, capacity.times)
    limit = capacity.at(times[:-1])
    if (worst := _worst_excess(instance, times, (load - limit) / scale)) is not None:
        yield f"{subject} draw {load[worst]} at {times[worst]}, above the limit of {limit[worst]}"


def _worst_excess(instance: Instance, times: Floats, power: Floats) -> int | None:
    """The stretch in which a power that must not be positive adds up to most, if that matters."""
    excess = np.maximum(power - TOLERANCE * instance.power_unit, 0) * np.diff(times)
    return int(excess.argmax()) if excess.sum() > energy_tolerance(instance) else None


def _spans(
    instance: Instance, schedule: Schedule
) -> Iterator[tuple[str, Sequence[Segment], float, float]]:
    for job in schedule.jobs:
        yield f"job {job.id!r}", job.segments, job.start, job.completion
    if grid := instance.grid:
        for store, plan in zip(instance.storage, schedule.storage, strict=True):
            yield f"storage {store.id!r}", plan.segments, *store.window(grid)


def _shape_faults(
    instance: Instance, name: str, segments: Sequence[Segment], first: float, last: float
) -> Iterator[str]:
    """The segments must run from the first time to the last without a gap."""
    slack = time_tolerance(instance)
    for start, end, power in segments:
        if not (math.isfinite(start + end + power) and start <= end):
            yield f"{name} has an impossible segment, {power} from {start} to {end}"
    for before, after in pairwise([(first, first), *segments, (last, last)]):
        if not abs(after[0] - before[1]) <= slack:
            yield f"C4: {name} has a gap or an overlap between {before[1]} and {after[0]}"


def _job_faults(instance: Instance, job: Job, planned: JobSchedule) -> Iterator[str]:
    name, slack = f"job {job.id!r}", time_tolerance(instance)
    energy_slack = energy_tolerance(instance)
    received = instance.received(planned)
    missing = job.energy - received
    if missing < -energy_slack or (missing > energy_slack and job.id not in instance.optional_jobs):
        yield f"C1: {name} receives {received}, not {job.energy}"
    if planned.start < job.release - slack:
        yield f"C2: {name} starts at {planned.start}, before its release at {job.release}"
    if job.started and planned.start > job.release + slack:
        yield f"C5: {name} is running, but is off from {job.release} to {planned.start}"
    if planned.completion > job.deadline + slack:
        yield f"C3: {name} completes at {planned.completion}, after its deadline at {job.deadline}"
    for start, end, power in planned.segments:
        if power == 0 and job.id in instance.pauses:
            continue
        if max(job.min_power - power, power - job.max_power) * (end - start) > energy_slack:
            yield f"C5: {name} draws {power} at {start}, outside {job.min_power} to {job.max_power}"


def _storage_faults(instance: Instance, store: Storage, plan: StorageSchedule) -> Iterator[str]:
    """A segment has one power, so no schedule can charge and discharge at once."""
    name, slack = f"storage {store.id!r}", energy_tolerance(instance)
    charges, lowest, highest = store.charges(plan.segments), -store.max_discharge, store.max_charge
    for (start, end, power), charge in zip(plan.segments, charges[1:], strict=True):
        if max(lowest - power, power - highest) * (end - start) > slack:
            yield f"{name} draws {power} at {start}, outside {lowest} to {highest}"
        if not store.floor - slack <= charge <= store.size + slack:
            yield f"{name} holds {charge} at {end}, outside {store.floor} to {store.size}"
    if charges[-1] < store.final - slack:
        yield f"{name} ends with {charges[-1]}, below the required {store.final}"
    if len(plan.charges) != len(charges) or not np.allclose(plan.charges, charges, 0, slack):
        yield f"{name} states charges that do not follow from its power"


def _meter_faults(instance: Instance, grid: Grid, schedule: Schedule) -> Iterator[str]:
    capacity = as_steps(instance.capacity)
    times, imported, exported, curtailed = grid.meter(schedule, capacity.times)
    limit, pv = capacity.at(times[:-1]), as_steps(grid.pv).at(times[:-1])
    if (at := _worst_excess(instance, times, imported - limit)) is not None:
        yield f"C6: the site imports {imported[at]} at {times[at]}, above the limit of {limit[at]}"
    if (at := _worst_excess(instance, times, curtailed - pv)) is not None:
        power = exported[at] + curtailed[at] - pv[at]
        yield f"the storage exports {power} at {times[at]}, above the limit of {exported[at]}"
