"""Turns the times of the jobs into a whole schedule, by the LP that holds those times."""

import math
from dataclasses import replace
from typing import NamedTuple

from scheduler.model.instance import Instance
from scheduler.model.job import Job
from scheduler.model.schedule import JobSchedule, Schedule, Segment
from scheduler.model.validator import energy_tolerance, validate
from scheduler.programs.answer import Answer
from scheduler.programs.held import HeldProgram
from scheduler.programs.power_program import PowerTerm
from scheduler.programs.timeline import Timeline
from scheduler.search.run import Run
from scheduler.terms.efficiency import Efficiency
from scheduler.terms.parallel import ParallelJobs
from scheduler.terms.pauses import Pauses
from scheduler.terms.timing import Makespan, ProcessingTime


class Finished(NamedTuple):
    """The cost is infinite if the times left no way to keep every rule."""

    answer: Answer
    cost: float


class Finisher:
    """Offers each schedule that it completes.

    Attributes:
        best: The LP's answer for the best of them.
        seconds: How long the last one took.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._timeline = run, Timeline(run.instance, is_searched=False)
        self._free = _free_jobs(run.instance, self._timeline)
        self.best: Answer | None = None
        self._best_cost = math.inf
        self.seconds = 0.0
        self._rounded: HeldProgram | None = None

    @property
    def needs_times(self) -> bool:
        return len(self._free) < len(self._run.instance.jobs)

    def finish(self, times: Schedule | None) -> Finished | None:
        """None if time ran out."""
        budget, began = self._run.budget, self._run.budget.elapsed
        planned = {job.id: job for job in times.jobs} if times else {}
        planned |= self._free
        held = tuple(planned[job.id] for job in self._run.instance.jobs)
        program = HeldProgram(self._timeline, Schedule(held), budget)
        values = program.settle(budget)
        if values is None:
            return None
        answer = program.answer(values)
        schedule = self._trim(program.schedule(values))
        instance = self._run.instance
        cost = math.inf if validate(instance, schedule) else instance.cost(schedule)
        if cost < self._best_cost:
            self._run.incumbent.offer(schedule)
            self.best, self._best_cost = answer, cost
            self._rounded = program if program.is_rounded else None
        self.seconds = budget.elapsed - began
        return Finished(answer, cost)

    def choose_directions(self) -> None:
        """Improve on the best schedule, if the directions of storage or meter were guessed."""
        program, self._rounded = self._rounded, None
        if program and (values := program.branch(self._run.budget)) is not None:
            self._run.incumbent.offer(self._trim(program.schedule(values)))

    def _trim(self, schedule: Schedule) -> Schedule:
        instance = self._run.instance
        jobs = (
            _trimmed(instance, job, planned) if job.id in self._free else planned
            for job, planned in zip(instance.jobs, schedule.jobs, strict=True)
        )
        return replace(schedule, jobs=tuple(jobs))


def _free_jobs(instance: Instance, timeline: Timeline) -> dict[str, JobSchedule]:
    """The whole window of each job that has no minimum, and whose times no term cares for."""
    timed = [t for t in instance.terms if not isinstance(t, PowerTerm | Pauses | Efficiency)]
    if any(isinstance(term, Makespan | ParallelJobs | ProcessingTime) for term in timed):
        return {}
    named = {job for term in timed for job in term.job_ids()}
    jobs = timeline.jobs
    windows = zip(instance.jobs, jobs.deadline.tolist(), jobs.offset, strict=True)
    return {
        job.id: JobSchedule(job.id, job.release, end, (Segment(job.release, end, 0.0),))
        for job, end, offset in windows
        if job.min_power == offset == 0 and job.id not in named
    }


def _trimmed(instance: Instance, job: Job, planned: JobSchedule) -> JobSchedule:
    """Without its idle ends. A job that falls short stays open: it has not been interrupted."""
    segments = list(planned.segments)
    is_served = job.energy - instance.received(planned) < energy_tolerance(instance)
    if segments[-1].power == 0 and is_served:
        segments.pop()
    if segments and segments[0].power == 0 and not job.started:
        segments.pop(0)
    if not segments:
        return JobSchedule(job.id, job.release, job.release, ())
    return JobSchedule(job.id, segments[0].start, segments[-1].end, tuple(segments))
