"""The LP in which a job may take turns between any powers, anywhere in its window."""

import numpy as np

from scheduler.model.arrays import Floats, Ints, ranges
from scheduler.model.instance import Instance
from scheduler.model.job import Job
from scheduler.model.schedule import JobSchedule, Schedule, Segment
from scheduler.model.validator import TOLERANCE
from scheduler.programs.event_program import least_cost
from scheduler.programs.linear import Linear
from scheduler.programs.power_program import PowerTerm
from scheduler.programs.slots import Cells, SlotProgram
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget

# How large a program HiGHS solves in a second, and at all.
_CELLS_PER_SECOND, _MOST_CELLS = 80_000, 1_000_000
# In each slot: what it draws, gives and holds.
_CELLS_PER_STORAGE = 3


def can_solve_in(instance: Instance, seconds: float) -> bool:
    """Whether the program is worth building."""
    windows = np.array([(job.release, job.deadline) for job in instance.jobs]).reshape(-1, 2)
    edges = np.union1d(windows, instance.fixed_times)
    cells = np.diff(np.searchsorted(edges, windows)).sum()
    cells += _CELLS_PER_STORAGE * len(instance.storage) * len(edges)
    return bool(cells <= min(seconds * _CELLS_PER_SECOND, _MOST_CELLS))


class RelaxedProgram(SlotProgram):
    """Averaged over each slot, every schedule solves it, and costs no less than it does here.

    That makes its optimum a bound, if the timeline is a relaxed one whose horizon suffices.
    """

    def __init__(self, timeline: Timeline, budget: Budget) -> None:
        windows = [timeline.earliest[timeline.starts], timeline.latest[timeline.completions]]
        super().__init__(timeline, np.union1d(timeline.cuts, windows), budget)
        jobs = timeline.jobs
        job, slot = ranges(*np.searchsorted(self.edges, windows))
        longest = np.minimum(jobs.longest, jobs.deadline - jobs.release)
        shortest = np.minimum(jobs.shortest, longest)
        run_times = self.variables(len(longest), shortest, longest, unit=self.time_unit)
        self._add_jobs(Cells(job, slot, np.zeros(len(job)), self._ceilings(job, slot)), run_times)
        lossy = jobs.offset != 0
        self.require((self.drawn - run_times * jobs.max_power)[lossy])
        self.require((run_times * jobs.held_power - self.drawn)[lossy])
        self._add_site()
        others = (term for term in self.instance.terms if not isinstance(term, PowerTerm))
        self.add_constant(least_cost(others, timeline))

    def require_if_interrupted(self, job: Job, excess: Linear) -> None:
        """Any job may be one that is not."""

    def times(self, energies: Floats) -> Schedule:
        """A schedule that draws these energies, each over as much of its slot as it can."""
        cells, planned = self.cells, []
        limits = np.searchsorted(cells.jobs, np.arange(len(self.instance.jobs) + 1))
        for number, job in enumerate(self.instance.jobs):
            own = slice(limits[number], limits[number + 1])
            used = energies[own] > TOLERANCE * self.energy_unit
            slots, least = cells.slots[own][used], self.timeline.jobs.min_power[number]
            planned.append(
                _spread(job, self.edges[slots], self.edges[slots + 1], energies[own][used], least)
            )
        return Schedule(tuple(planned))

    def _ceilings(self, job: Ints, slot: Ints) -> Floats:
        """The most that each cell's job could draw there alone; 0 if that is below its minimum."""
        instance, jobs, starts = self.instance, self.timeline.jobs, self.edges[:-1]
        ceilings = np.minimum(jobs.max_power[job], instance.capacity_steps.at(starts)[slot])
        for term in instance.terms:
            for usage, capacity in term.limits(instance):
                uses = np.array([usage.get(name, 0.0) for name in jobs.index])[job]
                limited = np.flatnonzero(uses)
                room = capacity.at(starts)[slot[limited]] / uses[limited]
                ceilings[limited] = np.minimum(ceilings[limited], room)
        least = jobs.min_power[job]
        fits = ceilings >= least - TOLERANCE * self.power_unit
        return np.where(fits, np.maximum(ceilings, least), 0.0)


def _spread(job: Job, starts: Floats, ends: Floats, energies: Floats, least: float) -> JobSchedule:
    segments: list[Segment] = []
    now = job.release if job.started else None
    for start, end, energy in zip(starts.tolist(), ends.tolist(), energies.tolist(), strict=True):
        power = max(energy / (end - start), least)
        if energy < (1 - TOLERANCE) * least * (end - start):
            # A part of a slot joins the run that it ends, or else the one that it begins.
            start, end = (
                (start, start + energy / power) if now == start else (end - energy / power, end)
            )
        if now is not None and now < start:
            segments.append(Segment(now, start, 0.0))
        segments.append(Segment(start, end, power))
        now = end
    first = segments[0].start if segments else job.release
    return JobSchedule(job.id, first, segments[-1].end if segments else first, tuple(segments))
