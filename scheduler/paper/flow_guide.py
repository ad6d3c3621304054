"""The flow that is nearest to an instance, as a source of bounds and proofs."""

import math
from dataclasses import replace
from functools import cached_property

from scheduler.auto.method import search_with_flow
from scheduler.bounds.relaxation import Relaxation
from scheduler.flow.problem import FlowProblem
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.job import Job
from scheduler.model.term import Term
from scheduler.programs.event_program import least_cost
from scheduler.programs.timeline import Timeline
from scheduler.search.incumbent import Incumbent
from scheduler.search.run import Run

# Of the budget that is left.
_SHARE_OF_A_PROOF = 0.4


class FlowGuide:
    """The instance with each term that is no flow left out, or replaced by a looser one that is."""

    def __init__(self, timeline: Timeline) -> None:
        instance, form = timeline.instance, FlowForm()
        kept: list[Term] = []
        self._cost_left_out, hardened = 0.0, False
        for term in instance.terms:
            if (nearest := term.nearest_flow(instance, relaxed=True)).add_to_flow(form):
                kept.append(nearest)
            else:
                self._cost_left_out += least_cost([term], timeline)
                # Without the term that let them fall short, its jobs would need all their energy.
                hardened |= any(term.optional_energy())
        jobs = [_plain_job(timeline, number) for number in range(len(instance.jobs))]
        self.instance, self._form = Instance(jobs, instance.capacity, kept), form
        # Such a job's draw is not in a fixed proportion to what it has to receive.
        table = timeline.jobs
        unsure = (table.offset != 0) | (table.optional & (table.factor != 1))
        self._proves = not hardened and not unsure.any()

    @cached_property
    def _flow(self) -> tuple[FlowProblem, Relaxation]:
        problem = FlowProblem(self.instance, self._form)
        return problem, Relaxation(problem)

    def test(self, incumbent: Incumbent) -> None:
        """The flow test of feasibility, and the bound that comes with it."""
        _, relaxation = self._flow
        if self._proves and (conflict := relaxation.conflict()):
            incumbent.prove_infeasible(conflict)
        elif self._proves:
            incumbent.raise_bound(relaxation.bound + self._cost_left_out)

    def prove(self, run: Run) -> None:
        """Raise the bound by the flow's own proofs, and offer its schedules in case they hold."""
        problem, relaxation = self._flow
        if not self._proves or not problem.network.jobs["timed"].any() or relaxation.conflict():
            return
        offer = run.incumbent.offer
        with run.budget.part(_SHARE_OF_A_PROOF) as budget:
            best = Incumbent(
                self.instance, budget, lambda found: found.schedule and offer(found.schedule)
            )
            best.raise_bound(relaxation.bound)
            budget.stopped = lambda: best.settled or run.budget.interrupted()
            guided = Run(self.instance, budget, best, run.seed, 1, run.warm_start)
            search_with_flow(guided, problem, relaxation)
        if best.bound < math.inf:
            run.incumbent.raise_bound(min(best.bound, best.objective) + self._cost_left_out)


def _plain_job(timeline: Timeline, number: int) -> Job:
    """The job within the window that its precedences leave, drawing what it must draw."""
    job, jobs = timeline.instance.jobs[number], timeline.jobs
    release = max(float(timeline.earliest[timeline.starts[number]]), job.release)
    deadline = float(timeline.latest[timeline.completions[number]])
    if job.deadline == math.inf or deadline <= release:
        deadline = job.deadline
    low, high = float(jobs.held_power[number]), float(jobs.max_power[number])
    return replace(
        job,
        energy=job.energy / float(jobs.factor[number]),
        release=job.release if job.started or release >= deadline else release,
        deadline=deadline,
        min_power=low,
        max_power=max(high, low) or job.max_power,
    )
