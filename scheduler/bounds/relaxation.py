"""Without minimum powers, every job may use its whole window, and one flow solves the problem."""

import numpy as np

from scheduler.flow.bits import members_of
from scheduler.flow.evaluator import Evaluator
from scheduler.flow.network import NO_ENERGY, NO_POWER, Network, Records
from scheduler.flow.problem import FlowProblem
from scheduler.flow.windows import Windows, completion_costs, shortest_durations
from scheduler.model.arrays import Floats, Ints
from scheduler.model.result import Conflict
from scheduler.model.validator import energy_tolerance

# Jobs times their releases and deadlines. A flow with more would take seconds.
_MOST_CELLS, _GRID_POINTS = 2_000_000, 250


class Relaxation:
    """The flow test of feasibility, and the first lower bound."""

    def __init__(self, problem: FlowProblem) -> None:
        self._problem = problem
        network = problem.network
        jobs = network.jobs.copy()
        jobs["max_power"][jobs["min_power"] > network.capacity[:, 0].max() + NO_POWER] = 0.0
        jobs["min_power"] = jobs["interruption_price"] = jobs["pauses"] = 0
        earliest = jobs["release"] + shortest_durations(network)
        # Without minimums the flow is the schedule, and must keep to the true windows.
        if network.jobs["min_power"].any():
            _widen_if_many(jobs, network.edges)
        self.evaluator = whole_window_flow(network._replace(jobs=jobs))
        everyone = np.arange(len(jobs))
        at_deadlines = completion_costs(network, everyone, jobs["deadline"]).sum()
        self.flow_cost = self.evaluator.cost - float(at_deadlines)
        at_earliest = float(completion_costs(network, everyone, earliest).sum())
        self.bound = problem.constant + self.flow_cost + at_earliest

    def conflict(self) -> Conflict | None:
        """The jobs and the span that cannot fit, if the flow proves that there are any."""
        instance, units = self._problem.instance, self._problem.units
        missing = self.evaluator.violation * units.energy
        if missing <= energy_tolerance(instance):
            return None
        jobs = [instance.jobs[job] for job in self._competing_jobs()]
        if not jobs:  # Only rounding is missing.
            return None
        start, end = min(job.release for job in jobs), max(job.deadline for job in jobs)
        return Conflict(tuple(job.id for job in jobs), start, end, missing)

    def _competing_jobs(self) -> Ints:
        """Those that lack energy, and all that could give them some."""
        flow = self.evaluator.flow
        count = len(flow.runs)
        openings, givers = (
            members_of(flow.openings, len(flow.slots)),
            members_of(flow.givers, count),
        )
        jobs = flow.runs["violation"] > NO_ENERGY
        while True:
            wider = jobs | givers[openings[jobs].any(axis=0)].any(axis=0)
            if np.array_equal(wider, jobs):
                return np.flatnonzero(jobs)
            jobs = wider


def _widen_if_many(jobs: Records, edges: Floats) -> None:
    """Round the windows outwards to a grid. The flow gets a little looser, and far smaller."""
    times = np.unique([jobs["release"], jobs["deadline"]])
    if len(jobs) * len(times) > _MOST_CELLS:
        grid = np.union1d(edges, times[:: -(-len(times) // _GRID_POINTS)])
        jobs["release"] = grid[np.searchsorted(grid, jobs["release"], side="right") - 1]
        jobs["deadline"] = grid[np.searchsorted(grid, jobs["deadline"])]


def whole_window_flow(network: Network) -> Evaluator:
    evaluator = Evaluator(network)
    evaluator.load(Windows.between(network.jobs["release"], network.jobs["deadline"]))
    return evaluator
