"""No bound may exceed the optimum, which is found here by trying every event order."""

import math
from dataclasses import replace
from functools import partial
from itertools import pairwise, permutations, product

import numpy as np
import pytest

import scheduler as s
from scheduler.auto.feasibility import seem_to_fit
from scheduler.bounds.refutation import Refuter
from scheduler.flow.problem import FlowProblem
from scheduler.programs.builder import ProgramBuilder, run_highs
from scheduler.search.budget import Budget
from scheduler.search.run import Run
from tests.support.flows import crowded, site


def orders(jobs):
    """Event `2 j` is the start of job `j`, and `2 j + 1` its completion."""
    for order in permutations(range(2 * jobs)):
        if all(order.index(2 * job) < order.index(2 * job + 1) for job in range(jobs)):
            yield order


def order_cost(instance, order, due, weights):
    lp, jobs = ProgramBuilder(), instance.jobs
    releases = np.repeat([job.release for job in jobs], 2)
    times = lp.columns(len(order), releases, np.repeat(due, 2), np.kron(weights, [0, 1]))
    needs = lp.rows(len(jobs), *[[job.energy for job in jobs]] * 2)
    for place, pair in enumerate(pairwise(order)):
        span, supply = times[list(pair)], lp.rows(1, upper=0)
        lp.add(supply, span, [instance.capacity, -instance.capacity])
        for number, job in enumerate(jobs):
            if order.index(2 * number) <= place < order.index(2 * number + 1):
                rows = [lp.rows(1, lower=0), lp.rows(1, upper=0)]
                lp.add([*rows, supply, needs[[number]]], lp.columns(1))
                for row, power in zip(rows, (job.min_power, job.max_power), strict=True):
                    lp.add(row, span, [power, -power])
    return run_highs(lp.build(), Budget()).objective


def stepwise_optimum(instance):
    choices = [
        zip(
            [*(time for time, _ in term.jumps), job.deadline],
            np.cumsum([0, *(cost for _, cost in term.jumps)]),
            strict=True,
        )
        for job, term in zip(instance.jobs, instance.objectives, strict=True)
    ]
    free = np.zeros(3)
    possible = list(orders(3))
    deadlines = [job.deadline for job in instance.jobs]
    possible = [order for order in possible if order_cost(instance, order, deadlines, free) == 0]
    for choice in sorted(product(*choices), key=lambda picks: sum(cost for _, cost in picks)):
        due, costs = zip(*choice, strict=True)
        if any(order_cost(instance, order, due, free) == 0 for order in possible):
            return sum(costs)
    return math.inf


def assert_brackets(result, optimum):
    if optimum == math.inf:
        assert result.schedule is None
    else:
        assert result.bound <= optimum + 1e-6
        assert result.objective == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_step_costs_are_solved_and_never_bounded_above_their_optimum(seed):
    instance = crowded(seed, jobs=3)
    assert_brackets(s.solve(instance, iterations=60_000), stepwise_optimum(instance))


@pytest.mark.parametrize("seed", range(8))
def test_weighted_completion_is_solved_and_never_bounded_above_its_optimum(seed):
    jobs, weights = crowded(seed, jobs=3).jobs, np.random.default_rng(seed).uniform(0, 5, 3)
    objective = s.WeightedCompletion(dict(zip("012", weights, strict=True)))
    instance, deadlines = s.Instance(jobs, 10, [objective]), [job.deadline for job in jobs]
    optimum = min(order_cost(instance, order, deadlines, weights) for order in orders(3))
    assert_brackets(s.solve(instance, iterations=60_000), optimum)


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_with_prices_and_circuits_is_below_the_milp_s_optimum(seed):
    instance = site(seed, jobs=3, optional=seed % 2)
    instance = replace(instance, capacity=8)
    exact, fast = (
        s.solve(instance, method="milp", time_limit=60),
        s.solve(instance, iterations=20_000),
    )
    assert exact.status == s.Status.OPTIMAL
    assert fast.bound - 1e-6 <= exact.objective <= fast.objective + 1e-5


def blocked_by_a_minimum():
    """`long` must hold its minimum through the hour in which `short` needs everything."""
    return [s.Job("long", 10, 0, 3, 1, 5), s.Job("short", 10, 1, 2, 0, 10)]


def test_a_refutation_names_only_the_jobs_at_fault():
    bystanders = [s.Job(f"later{hour}", 5, hour, hour + 2, 1, 5) for hour in range(3, 9)]
    instance = s.Instance([*bystanders, *blocked_by_a_minimum()], 10)
    network = FlowProblem.of(instance).network
    run = Run(instance, Budget(), None, 0, 1, ())
    refuter = Refuter(network, run.budget, partial(seem_to_fit, run, network))
    assert sorted(refuter.culprits(network.jobs["deadline"])) == [6, 7]
    # A guess that is always wrong costs time, and no truth.
    misled = Refuter(network, run.budget, lambda jobs, due: False)
    assert {6, 7} <= set(misled.culprits(network.jobs["deadline"]))


def test_infeasibility_from_minimum_powers_alone_is_proven():
    result = s.solve(s.Instance(blocked_by_a_minimum(), 10), iterations=100_000)
    assert result.status == s.Status.INFEASIBLE


def test_the_conflict_holds_the_jobs_and_the_span_that_cannot_fit():
    jobs = [s.Job("a", 15, 1, 3), s.Job("b", 20, 2, 4), s.Job("free", 5, 0, 9)]
    result = s.solve(s.Instance(jobs, 10))
    assert result.status == s.Status.INFEASIBLE
    assert result.conflict == s.Conflict(("a", "b"), 1, 4, pytest.approx(5))


def test_a_minimum_above_the_capacity_is_a_conflict():
    result = s.solve(s.Instance([s.Job("a", 5, 0, 9, 11, 22), s.Job("b", 5, 0, 9)], 10))
    assert result.conflict.jobs == ("a",)


def test_a_job_with_no_deadline_may_run_slowly_enough_to_avoid_a_surcharge():
    result = s.solve(s.Instance([s.Job("a", 20)], 10, [s.EnergyCost(1, above=2)]), iterations=0)
    assert (result.status, result.objective) == (s.Status.OPTIMAL, pytest.approx(0))
