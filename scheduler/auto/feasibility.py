"""Looks for any schedule that meets given due dates, with no cost to distract the search."""

import math
from dataclasses import replace

import numpy as np

from scheduler.auto.chain import begin, metropolis, new_chain
from scheduler.auto.greedy import greedy_windows
from scheduler.auto.rounds import improve, new_walker
from scheduler.flow.assembly import assemble
from scheduler.flow.evaluator import Evaluator
from scheduler.flow.network import TIER, Network
from scheduler.flow.problem import FlowProblem
from scheduler.flow.state import new_flow
from scheduler.model.arrays import Floats, Ints
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.search.incumbent import Incumbent
from scheduler.search.run import Run
from scheduler.terms.objective import Objective

_NO_TARIFF = np.array([(0.0, 0.0), (math.inf, math.inf)], TIER)
# In mean energies of a job, as violations. The LP would close a slight one.
_TEMPERATURES, _SLIGHT = np.geomspace(0.02, 0.0002, 8).tolist(), 1e-3
_MOVES_PER_JOB_AND_STAGE = 20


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


def seem_to_fit(run: Run, network: Network, numbers: Ints, due: Floats) -> bool:
    """Whether a short annealing gets these jobs alone next to no violation by their due dates."""
    jobs = network.jobs[numbers]
    jobs["deadline"], jobs["weight"] = due[numbers], 0.0
    few = assemble(
        jobs=jobs,
        jumps=network.jumps[numbers, -1:].copy(),
        shortfall=network.shortfall[numbers],
        edges=network.edges,
        tariff=np.tile(_NO_TARIFF, (len(network.tariff), 1)),
        capacity=network.capacity,
        parent=network.parent,
    )
    evaluator, energy = Evaluator(few), float(jobs["energy"].mean())
    evaluator.load(greedy_windows(few, jobs["deadline"] - jobs["energy"] / jobs["max_power"]))
    chain = new_chain(evaluator, new_flow(few), run.seed, run.budget.used_iterations)
    chain.tally["penalty"], chain.tally["target"] = 1 / energy, 0.0
    begin(few, chain)
    for temperature in _TEMPERATURES:
        if evaluator.violation < _SLIGHT * energy:
            break
        moves = int(min(_MOVES_PER_JOB_AND_STAGE * len(jobs), run.budget.iterations_left))
        run.budget.used_iterations += metropolis(few, chain, temperature, moves)
    return evaluator.violation < _SLIGHT * energy
