"""From the values of a solved program to a schedule."""

import math
from collections.abc import Iterable

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.schedule import JobSchedule, Schedule, Segment
from scheduler.programs.event_program import EventProgram

_NOISE = 1e-9


def read_clock(program: EventProgram, values: Floats) -> Floats:
    """The time of each position, without the solver's noise."""
    timeline, noise = program.timeline, _NOISE * program.time_unit
    clock = program.order.clock.evaluate(values)
    given = np.unique([*timeline.fixed_times, *timeline.jobs.release, *timeline.jobs.deadline])
    nearest = given[np.searchsorted((given[1:] + given[:-1]) / 2, clock)]
    clock = np.maximum.accumulate(np.where(np.abs(nearest - clock) <= noise, nearest, clock))
    moves_on = np.diff(clock, prepend=-math.inf) > noise
    return np.maximum.accumulate(np.where(moves_on, clock, -math.inf))


def read_schedule(program: EventProgram, values: Floats) -> Schedule:
    timeline, order = program.timeline, program.order
    jobs, which = timeline.jobs, program.cell_jobs
    clock = read_clock(program, values)
    begins, ends = clock[program.cell_intervals], clock[program.cell_intervals + 1]
    used = (program.present.evaluate(values) > 0.5) & (ends > begins)
    powers = program.energy.evaluate(values) / np.where(used, ends - begins, 1.0)
    powers = np.clip(powers, jobs.min_power[which], jobs.max_power[which])
    powers[program.running.evaluate(values) < 0.5] = 0.0

    waits = np.bincount(order.switch_events, values[order.switches] < 0.5, timeline.size)
    starts = clock[(order.band.first + waits.astype(np.int64))[timeline.starts]].tolist()
    table = np.column_stack([begins, ends, powers])[used]
    rows_of_jobs = np.split(table, np.searchsorted(which[used], np.arange(1, len(starts))))
    planned = []
    for job, start, rows in zip(jobs.index, starts, rows_of_jobs, strict=True):
        segments = merged(Segment(*row) for row in rows.tolist())
        planned.append(JobSchedule(job, start, segments[-1].end if segments else start, segments))
    return Schedule(tuple(planned))


def merged(segments: Iterable[Segment]) -> tuple[Segment, ...]:
    """Contiguous segments, with neighbours of equal power joined."""
    joined: list[Segment] = []
    for segment in segments:
        if joined and math.isclose(segment.power, joined[-1].power, rel_tol=1e-10):
            joined[-1] = joined[-1]._replace(end=segment.end)
        else:
            joined.append(segment)
    return tuple(joined)
