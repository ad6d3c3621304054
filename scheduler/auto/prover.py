"""Closes the gap from below: choose the cheapest due dates, then meet them or refute them."""

from functools import partial

import numpy as np

from scheduler.auto.feasibility import meet, seem_to_fit
from scheduler.bounds.due_dates import DueDateProgram
from scheduler.bounds.refutation import Refuter
from scheduler.flow.network import Network
from scheduler.flow.problem import FlowProblem
from scheduler.search.run import Run

_QUICK_MOVES_PER_JOB = 500
_PATIENT_MOVES_PER_JOB = 10_000


def can_prove(problem: FlowProblem) -> bool:
    """A job that may fall short meets any due date."""
    return not problem.network.jobs["optional"].any()


def prove(run: Run, problem: FlowProblem, flow_cost: float) -> None:
    """Return once there is nothing more to prove. `flow_cost` bounds the cost of the energy."""
    network, incumbent = _without_pausing_minimums(problem.network), run.incumbent
    offset = problem.constant + flow_cost
    program = DueDateProgram(network, lambda bound: incumbent.raise_bound(offset + bound))
    refuter = Refuter(network, run.budget, partial(seem_to_fit, run, network))
    due = program.choose(run.budget)
    if due is None:
        return
    if network.jobs["weight"].any():
        # The ladder of due dates only approaches a linear cost, so meeting them proves nothing.
        if incumbent.schedule is None:
            _settle_feasibility(run, problem, refuter)
        return
    meet(run, problem, due, _QUICK_MOVES_PER_JOB)
    program.forbid_splitting()
    while True:
        due = program.choose(run.budget)
        if due is None:
            return
        culprits = refuter.usual_culprits(due)
        if culprits is None:
            if meet(run, problem, due, _QUICK_MOVES_PER_JOB):
                return
            culprits = refuter.culprits(due)
        if culprits is None:
            meet(run, problem, due, _PATIENT_MOVES_PER_JOB)
            return
        program.rule_out(culprits, due)


def _without_pausing_minimums(network: Network) -> Network:
    """The proofs count on a job holding its minimum from its start to its completion."""
    jobs = network.jobs.copy()
    jobs["min_power"][jobs["pauses"] > 0] = jobs["pauses"][:] = 0
    return network._replace(jobs=jobs)


def _settle_feasibility(run: Run, problem: FlowProblem, refuter: Refuter) -> None:
    deadlines = problem.network.jobs["deadline"]
    is_met = meet(run, problem, deadlines, _QUICK_MOVES_PER_JOB)
    if not is_met and refuter.refutes(np.arange(len(deadlines)), deadlines):
        run.incumbent.prove_infeasible()
