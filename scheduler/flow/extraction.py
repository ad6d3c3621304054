"""Reads the schedule out of a flow, or out of any windows and powers."""

import numpy as np

from scheduler.flow.evaluator import Evaluator
from scheduler.flow.network import NO_POWER, SAME_TIME, SEGMENT, VALID_VIOLATION, Records
from scheduler.flow.parts import keeps_its_ends
from scheduler.flow.problem import FlowProblem
from scheduler.flow.state import slots_in_order, windows_of
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Flags, ranges
from scheduler.model.job import Job
from scheduler.model.schedule import JobSchedule, Schedule, Segment


def schedule_of(problem: FlowProblem, evaluator: Evaluator) -> Schedule:
    """The evaluator's network may be a relaxed or restricted form of the problem's own."""
    served = evaluator.flow.runs["missing"] <= VALID_VIOLATION
    return schedule_from(problem, windows_of(evaluator.flow), segments_of(evaluator), served)


def segments_of(evaluator: Evaluator) -> Records:
    """Each job's power in each slot of its windows, by job and time."""
    flow, slots = evaluator.flow, slots_in_order(evaluator.flow)
    position = np.zeros(len(flow.slots), dtype=np.int64)
    position[slots] = np.arange(len(slots))
    job, place = ranges(position[flow.runs["first"]], position[flow.runs["after"]])
    on = flow.active[slots[place], job >> 6] >> (job & 63) & 1 == 1
    job, place, times = job[on], place[on], flow.slots["start"][slots]
    extra, segments = flow.extra[slots[place], job], np.empty(len(job), SEGMENT)
    segments["job"], segments["start"], segments["end"] = job, times[place], times[place + 1]
    segments["power"] = evaluator.network.jobs["min_power"][job] + extra * (extra > NO_POWER)
    return segments


def schedule_from(
    problem: FlowProblem, windows: Windows, segments: Records, served: Flags
) -> Schedule:
    """The segments cover the windows. `served` says which jobs lack nothing."""
    units, network = problem.units, problem.network
    segments = _with_pauses(windows, segments)
    job, power = segments["job"], segments["power"]
    begins = np.ones(len(job), dtype=np.bool_)
    begins[1:] = (np.diff(job) != 0) | (np.abs(np.diff(power)) > NO_POWER)
    starts = units.to_instance(segments["start"][begins]).tolist()
    ends = units.to_instance(segments["end"][np.roll(begins, -1)]).tolist()
    powers = np.minimum(power, network.jobs["max_power"][job])[begins] * units.power
    parts = list(map(Segment, starts, ends, powers.tolist()))
    cuts = np.searchsorted(job[begins], np.arange(len(served) + 1)).tolist()
    keeps, planned = keeps_its_ends(network).tolist(), []
    for number, given in enumerate(problem.instance.jobs):
        own, idle = parts[cuts[number] : cuts[number + 1]], given.release
        if not keeps[number]:
            own = _without_idle_ends(given, own, served[number])
        elif not own:
            idle = float(units.to_instance(windows.starts[number]))
        start, completion = (own[0].start, own[-1].end) if own else (idle, idle)
        planned.append(JobSchedule(given.id, start, completion, tuple(own)))
    return Schedule(tuple(planned))


def _with_pauses(windows: Windows, segments: Records) -> Records:
    jobs, times = windows.jobs, windows.times
    offs = 1 + 2 * np.flatnonzero(jobs[1:-1:2] == jobs[2::2])
    offs = offs[times[offs + 1] > times[offs] + SAME_TIME / 2]
    if len(offs) == 0:
        return segments
    pauses = np.zeros(len(offs), SEGMENT)
    pauses["job"], pauses["start"], pauses["end"] = jobs[offs], times[offs], times[offs + 1]
    segments = np.concatenate([segments, pauses])
    return segments[np.lexsort((segments["start"], segments["job"]))]


def _without_idle_ends(job: Job, segments: list[Segment], served: bool) -> list[Segment]:
    """A job that falls short stays open to its end: it has not been interrupted."""
    if segments and segments[0].power == 0 and not job.started:
        segments = segments[1:]
    if segments and segments[-1].power == 0 and served:
        segments = segments[:-1]
    return segments
