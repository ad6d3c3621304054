"""Reads the schedule out of a flow."""

import numpy as np

from scheduler.flow.evaluator import Evaluator
from scheduler.flow.network import NO_POWER, VALID_VIOLATION
from scheduler.flow.problem import FlowProblem
from scheduler.flow.state import slots_in_order
from scheduler.model.arrays import ranges
from scheduler.model.job import Job
from scheduler.model.schedule import JobSchedule, Schedule, Segment


def schedule_of(problem: FlowProblem, evaluator: Evaluator) -> Schedule:
    """The evaluator's network may be a relaxed or restricted form of the problem's own."""
    units, flow, limits = problem.units, evaluator.flow, evaluator.network.jobs
    slots = slots_in_order(flow)
    position = np.zeros(len(flow.slots), dtype=np.int64)
    position[slots] = np.arange(len(slots))
    firsts, afters = position[flow.runs["first"]], position[flow.runs["after"]]
    job, place = ranges(firsts, afters)
    extra = flow.extra[slots[place], job]
    on = flow.active[slots[place], job >> 6] >> (job & 63) & 1
    power = np.where(on, limits["min_power"][job] + extra * (extra > NO_POWER), 0.0) * units.power
    begins = np.ones(len(job), dtype=np.bool_)
    begins[1:] = (np.diff(job) != 0) | (np.abs(np.diff(power)) > NO_POWER * units.power)
    times = units.to_instance(flow.slots["start"][slots])
    ends = times[place[np.roll(begins, -1)] + 1]
    powers = np.minimum(power, limits["max_power"][job] * units.power)[begins]
    segments = list(map(Segment, times[place[begins]].tolist(), ends.tolist(), powers.tolist()))
    cuts = np.searchsorted(job[begins], np.arange(len(firsts) + 1)).tolist()
    served = (flow.runs["missing"] <= VALID_VIOLATION).tolist()
    return Schedule(
        tuple(
            _without_idle_ends(job, segments[cuts[number] : cuts[number + 1]], served[number])
            for number, job in enumerate(problem.instance.jobs)
        )
    )


def _without_idle_ends(job: Job, segments: list[Segment], served: bool) -> JobSchedule:
    """A job that falls short stays open to its end: it has not been interrupted."""
    if segments and segments[0].power == 0 and not job.started:
        segments = segments[1:]
    if segments and segments[-1].power == 0 and served:
        segments = segments[:-1]
    if not segments:
        return JobSchedule(job.id, job.release, job.release, ())
    return JobSchedule(job.id, segments[0].start, segments[-1].end, tuple(segments))
