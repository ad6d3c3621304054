"""The flow that is nearest to an instance, as a source of bounds, proofs and first orders."""

import math
from dataclasses import replace
from functools import cached_property

from scheduler.auto.method import search_with_flow
from scheduler.bounds.relaxation import Relaxation
from scheduler.flow.problem import FlowProblem
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.job import Job
from scheduler.model.order import EventOrder
from scheduler.model.term import Term
from scheduler.programs.event_program import least_cost
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget
from scheduler.search.incumbent import Incumbent
from scheduler.search.run import Run

_FLOW_MOVES_PER_LP = 100


def flow_orders(run: Run, timeline: Timeline) -> list[EventOrder]:
    """The best orders for a stricter flow and a looser one, if those differ."""
    stricter, looser = (FlowGuide(timeline, relaxed=relaxed) for relaxed in (False, True))
    guides = [looser] if stricter.instance == looser.instance else [stricter, looser]
    jobs = len(run.instance.jobs)
    # The larger the instance, the less the LP can do in the time, and the more the flow must.
    share = min(max(jobs / 200, 0.15), 0.4)
    moves = min(2000 + 40 * jobs**2, _FLOW_MOVES_PER_LP * run.budget.iterations_left)
    return [guide.search(run, share * run.budget.seconds_left, moves) for guide in guides]


class FlowGuide:
    """The instance with each term that is no flow left out, or replaced by one that is.

    Args:
        timeline: The events of the instance.
        relaxed: Whether replacements are looser than the terms, and not stricter.
    """

    def __init__(self, timeline: Timeline, *, relaxed: bool) -> None:
        instance, form = timeline.instance, FlowForm()
        kept: list[Term] = []
        self._cost_left_out, hardened = 0.0, False
        for term in instance.terms:
            if (nearest := term.nearest_flow(instance, relaxed=relaxed)).add_to_flow(form):
                kept.append(nearest)
            else:
                self._cost_left_out += least_cost([term], timeline)
                # Without the term that let them fall short, its jobs would need all their energy.
                hardened |= any(term.optional_energy())
        jobs = [_plain_job(timeline, number, relaxed) for number in range(len(instance.jobs))]
        self.instance, self._form = Instance(jobs, instance.capacity, kept), form
        # Such a job's draw is not in a fixed proportion to what it has to receive.
        table = timeline.jobs
        unsure = (table.offset != 0) | (table.optional & (table.factor != 1))
        self._proves = relaxed and not hardened and not unsure.any()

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

    def search(self, run: Run, seconds: float, moves: float) -> EventOrder:
        """Solve the flow, offer its schedules in case they are valid, and return the best order."""
        if run.budget.interrupted():
            return ()
        budget = Budget(seconds, moves)
        problem, relaxation = self._flow
        if relaxation.conflict():
            return ()
        offer = run.incumbent.offer
        best = Incumbent(
            self.instance, budget, lambda found: found.schedule and offer(found.schedule)
        )
        best.raise_bound(relaxation.bound)
        budget.stopped = lambda: best.settled or run.budget.interrupted()
        guided = Run(self.instance, budget, best, run.seed, threads=1, warm_start=run.warm_start)
        search_with_flow(guided, problem, relaxation)
        if self._proves and best.bound < math.inf:
            run.incumbent.raise_bound(min(best.bound, best.objective) + self._cost_left_out)
        return best.result().order


def _plain_job(timeline: Timeline, number: int, relaxed: bool) -> Job:
    """The job within the window that its precedences leave, drawing what it must draw.

    In the stricter flow it makes no pause, and keeps to its highest level.
    """
    job, jobs = timeline.instance.jobs[number], timeline.jobs
    release = max(float(timeline.earliest[timeline.starts[number]]), job.release)
    deadline = float(timeline.latest[timeline.completions[number]])
    if job.deadline == math.inf or deadline <= release:
        deadline = job.deadline
    low, high = float(jobs.held_power[number]), float(jobs.max_power[number])
    if not relaxed:
        has_levels = any(job.id == ranged for ranged, _, _ in timeline.outline.power_ranges)
        low = high if has_levels else float(jobs.min_power[number])
    return replace(
        job,
        energy=job.energy / float(jobs.factor[number]),
        release=job.release if job.started or release >= deadline else release,
        deadline=deadline,
        min_power=low,
        max_power=max(high, low) or job.max_power,
    )
