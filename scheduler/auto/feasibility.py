"""Looks for any schedule that meets given due dates, with no cost to distract the search."""

import math
from dataclasses import replace

from scheduler.auto.rounds import improve, new_walker
from scheduler.flow.problem import FlowProblem
from scheduler.model.arrays import Floats
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.search.incumbent import Incumbent
from scheduler.search.run import Run
from scheduler.terms.objective import Objective


def meet(run: Run, problem: FlowProblem, due: Floats, moves_per_job: int) -> bool:
    """Anneal for validity alone, with the due dates as deadlines, and offer what that finds."""
    if run.budget.exhausted():
        return False
    instance, dates = run.instance, problem.units.to_instance(due).tolist()
    jobs = [
        replace(job, deadline=max(date, math.nextafter(job.release, math.inf)))
        for job, date in zip(instance.jobs, dates, strict=True)
    ]
    rules = [term for term in instance.terms if not isinstance(term, Objective)]
    strict = Instance(jobs, instance.capacity, constraints=rules)
    form = FlowForm()
    for rule in rules:
        rule.add_to_flow(form)
    with run.budget.part(iterations=moves_per_job * len(jobs)) as budget:
        found = Incumbent(strict, budget, None)
        found.raise_bound(0.0)
        budget.stopped = lambda: found.settled or run.budget.stopped()
        attempt = Run(strict, budget, found, run.seed + run.budget.used_iterations, 1, ())
        improve(new_walker(attempt, FlowProblem(strict, form), 0.0, None, stream=0), budget)
    if found.schedule:
        run.incumbent.offer(found.schedule)
    return found.schedule is not None
