"""The compiled flow against an LP, against the model's own costs, and against itself."""

from itertools import pairwise

import highspy
import numpy as np
import pytest

import scheduler as s
from scheduler.auto.chain import begin, metropolis, new_chain
from scheduler.auto.greedy import greedy_windows
from scheduler.flow.evaluator import Evaluator
from scheduler.flow.extraction import schedule_of, segments_of
from scheduler.flow.problem import FlowProblem
from scheduler.flow.state import new_flow, windows_of
from scheduler.flow.windows import completion_costs
from scheduler.retiming.program import retime
from scheduler.search.budget import Budget
from tests.support.flows import site


def walked(problem, seed, moves=2000, penalty=50.0):
    """An evaluator whose flow has been changed only in increments."""
    network, evaluator = problem.network, Evaluator(problem.network)
    evaluator.load(greedy_windows(network, network.jobs["deadline"]))
    chain = new_chain(evaluator, new_flow(network), seed, stream=0)
    chain.tally["penalty"], chain.tally["flow_floor"] = penalty, -np.inf
    begin(network, chain)
    metropolis(network, chain, 2.0, moves)
    return evaluator


def cheapest_by_lp(network, windows):
    """The energy and shortfall cost of fixed windows, from a plain LP."""
    lp, jobs = highspy.Highs(), network.jobs
    lp.silent()

    def tiered(tiers, scale):
        pairs = [(a, b) for a, b in pairwise(tiers) if a["level"] < np.inf]
        return sum(
            lp.addVariable(0, (b["level"] - a["level"]) * scale, a["price"]) for a, b in pairs
        )

    def on(circuit, job):
        own = jobs["circuit"][job]
        while own > circuit:
            own = network.parent[own]
        return own == circuit

    received = [lp.addVariable(0, 0) + 0 for _ in jobs]
    for start, end in pairwise(np.unique(np.concatenate([windows.times, network.edges]))):
        period, length = np.searchsorted(network.edges, start, "right") - 1, end - start
        active = windows.jobs[::2][(windows.times[::2] <= start) & (end <= windows.times[1::2])]
        drawn = {
            job: lp.addVariable(jobs["min_power"][job] * length, jobs["max_power"][job] * length)
            for job in active
        }
        for job, energy in drawn.items():
            received[job] += energy
        for circuit, capacity in enumerate(network.capacity[period]):
            if members := [energy for job, energy in drawn.items() if on(circuit, job)]:
                lp.addConstr(sum(members) <= capacity * length)
        lp.addConstr(tiered(network.tariff[period], length) - sum(drawn.values()) == 0)
    for job, limits in enumerate(jobs):
        missing = tiered(network.shortfall[job], 1) if limits["optional"] else 0
        lp.addConstr(received[job] + missing == limits["energy"])
    lp.run()
    assert lp.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return lp.getObjectiveValue()


@pytest.mark.parametrize("seed", range(0, 40, 2))
def test_the_flow_is_the_cheapest_for_its_windows(seed):
    problem = FlowProblem.of(site(seed, optional=1, pausing=seed % 3 > 0))
    evaluator = walked(problem, seed, penalty=1e9)
    windows, network = windows_of(evaluator.flow), problem.network
    of_times = completion_costs(network, np.arange(8), windows.completions).sum()
    assert evaluator.cost - of_times == pytest.approx(cheapest_by_lp(network, windows), abs=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_incremental_and_fresh_evaluation_agree(seed):
    problem = FlowProblem.of(site(seed, jobs=70 if seed < 4 else 8, pausing=seed % 3 > 0))
    evaluator, fresh = walked(problem, seed), Evaluator(problem.network)
    fresh.load(windows_of(evaluator.flow))
    assert evaluator.violation == pytest.approx(fresh.violation, abs=1e-7)
    assert evaluator.cost == pytest.approx(fresh.cost, abs=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_a_valid_flow_is_a_valid_schedule_that_costs_no_more(seed):
    """It can cost less: a job that ends idle completes before its window does."""
    problem = FlowProblem.of(site(seed, optional=1, pausing=seed % 3 > 0))
    evaluator = walked(problem, seed, penalty=1e9)
    schedule = schedule_of(problem, evaluator)
    assert s.validate(problem.instance, schedule) == []
    assert problem.instance.cost(schedule) <= evaluator.cost + problem.constant + 1e-6


def test_retiming_never_loses_and_mostly_gains():
    gains = []
    for seed in range(30):
        problem = FlowProblem.of(site(seed, optional=1, pausing=seed % 3 > 0))
        evaluator, rng = walked(problem, seed, penalty=1e9), np.random.default_rng(seed)
        before = evaluator.cost
        windows, segments = windows_of(evaluator.flow), segments_of(evaluator)
        evaluator.load(retime(problem, windows, segments, 1e4, rng, Budget()).windows)
        assert evaluator.valid
        gains.append(before - evaluator.cost)
    assert min(gains) > -1e-6
    assert np.median(gains) > 0.1
