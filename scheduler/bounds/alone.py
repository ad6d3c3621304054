"""The test of each job alone: its minimum power may shut it out where a limit is low."""

import math
from collections import defaultdict

import numpy as np

from scheduler.model.instance import Instance
from scheduler.model.job import Job
from scheduler.model.result import Conflict
from scheduler.model.steps import Steps
from scheduler.model.validator import TOLERANCE, energy_tolerance


def conflict_alone(instance: Instance) -> Conflict | None:
    """A job that could not get its energy even if it were the only one, if its minimum is why."""
    least = {job.id: job.min_power for job in instance.jobs}
    for term in instance.terms:
        for name, power in term.least_powers():
            least[name] = max(least[name], power)
    limits: defaultdict[str, list[tuple[float, Steps]]] = defaultdict(list)
    suspects = set()
    shared = [limit for term in instance.terms for limit in term.limits(instance)]
    for usage, capacity in [(dict.fromkeys(least, 1.0), instance.capacity_steps), *shared]:
        lowest = min(capacity.values)
        for name, use in usage.items():
            if use > 0:
                limits[name].append((use, capacity))
            if use * least[name] > lowest:
                suspects.add(name)
    for job in instance.select(suspects):
        needed, _ = instance.draw_range(job)
        missing = needed - _most_energy(instance, job, least[job.id], limits[job.id])
        if missing > energy_tolerance(instance):
            return Conflict((job.id,), job.release, job.deadline, missing)
    return None


def _most_energy(
    instance: Instance, job: Job, least: float, limits: list[tuple[float, Steps]]
) -> float:
    """What fits in the best unbroken stretches that allow the least power, one for each run."""
    steps = np.concatenate([[job.release], *(capacity.times for _, capacity in limits)])
    starts = np.unique(steps[(steps >= job.release) & (steps < job.deadline)])
    ceilings = np.min([capacity.at(starts) / use for use, capacity in limits], axis=0)
    ceilings = np.minimum(ceilings, job.max_power)
    is_open = (ceilings > 0) & (ceilings >= least - TOLERANCE * instance.power_unit)
    energies = ceilings[is_open] * np.diff(starts, append=job.deadline)[is_open]
    stretches = np.bincount(np.cumsum(~is_open)[is_open], energies, minlength=1)
    runs = instance.pauses.get(job.id, 0) + 1
    if job.started and runs == 1:
        return float(stretches[0])
    return math.fsum(np.sort(stretches)[-runs:])
