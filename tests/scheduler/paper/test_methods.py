"""The paper's four methods, and the default method on instances that are no flow."""

import csv
import itertools
import math
import threading
from dataclasses import replace

import numpy as np
import pytest

from adapters.files.instances import read_instance
from scheduler import (
    Efficiency,
    EnergyCost,
    Instance,
    Job,
    Makespan,
    ProcessingTime,
    Status,
    Steps,
    UnsupportedError,
    solve,
    validate,
)
from scheduler.programs.order_lp import OrderLp, State
from scheduler.programs.timeline import Timeline, ranks_of
from scheduler.search.budget import Budget
from tests.scheduler.paper.samples import mixture, stepwise

ANNEALERS = ["sa-lp", "sa-mix", "sa-2phase"]
METHODS = [*ANNEALERS, "milp", "auto"]
SCALES = [{"time": 1e3}, {"time": 1e-3}, {"power": 1e3}, {"power": 1e-3}]
# Five jobs whose greedy schedule is valid, but far from optimal.
IMPROVABLE = 9


def no_flow(instance):
    return replace(instance, constraints=[Efficiency("0", 0.95)])


def enumerated_optimum(instance):
    """The best LP value over all permitted orders and options, or infinity."""
    timeline = Timeline(instance)
    orders = [np.array(order) for order in itertools.permutations(range(timeline.size))]
    ranks = map(ranks_of, orders)
    permitted = [
        order
        for order, rank in zip(orders, ranks, strict=True)
        if not (timeline.before & (rank[:, None] > rank)).any()
    ]
    lp = OrderLp(timeline, permitted[0], Budget())
    lp.penalty = 1e4
    options = itertools.product(*map(range, lp.option_counts))
    timings = (lp.solve(State(*state)) for state in itertools.product(permitted, options))
    costs = (instance.cost(timing.schedule()) for timing in timings if timing and timing.feasible)
    return min(costs, default=math.inf)


def can_be_enumerated(seed):
    timeline = Timeline(instance := mixture(seed))
    is_linear = not any(hasattr(term, "exponent") for term in instance.terms)
    return timeline.size <= 7 and timeline.proves and is_linear and not timeline.impossible


SMALL_MIXTURES = list(itertools.islice(filter(can_be_enumerated, itertools.count()), 18))


@pytest.mark.parametrize("seed", SMALL_MIXTURES[:13])
def test_proofs_agree_with_enumerating_the_orders(seed):
    """Seeded mixtures of all variants."""
    instance = mixture(seed)
    optimum = enumerated_optimum(instance)
    for method in ("milp", "auto"):
        result = solve(instance, method=method, iterations=5000)
        if optimum == math.inf:
            assert result.status is Status.INFEASIBLE
        else:
            assert result.status is Status.OPTIMAL
            assert result.objective == pytest.approx(optimum, abs=1e-5)


def test_the_published_five_job_instances(shared):
    folder = shared / "data" / "stepwise"
    with (folder / "reference.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if "_n5r" in row["instance"]]
    assert len(rows) == 12
    for row in rows:
        instance = read_instance(folder / row["instance"])
        exact = solve(instance, method="milp", iterations=100_000)
        assert exact.status is Status.OPTIMAL
        assert exact.objective == pytest.approx(float(row["paper_best"]))
        for method in ANNEALERS:
            assert validate(instance, solve(instance, method=method, iterations=30).schedule) == []


@pytest.mark.parametrize("method", ANNEALERS)
def test_annealing_improves_on_the_greedy_start(method):
    instance = stepwise(IMPROVABLE, 5)
    start, end = (solve(instance, method=method, iterations=moves) for moves in (0, 500))
    assert end.objective < start.objective


@pytest.mark.parametrize("scale", [*SCALES, {"time": 3600, "origin": 1.8e9}])
@pytest.mark.parametrize("method", METHODS)
def test_other_units_leave_schedules_valid(method, scale):
    instance = no_flow(stepwise(5, 3, **scale))
    result = solve(instance, method=method, iterations=100)
    assert validate(instance, result.schedule) == []
    if method in ("milp", "auto"):
        plain = solve(no_flow(stepwise(5, 3)), iterations=100)
        assert result.objective == pytest.approx(plain.objective)


@pytest.mark.parametrize("seed", SMALL_MIXTURES[13:])
def test_other_units_leave_the_optimum_of_any_variant_unchanged(seed):
    plain = solve(mixture(seed), iterations=2000)
    for scale in SCALES:
        scaled = solve(mixture(seed, **scale), method="milp", iterations=2000)
        assert scaled.status is plain.status
        assert scaled.objective == pytest.approx(plain.objective, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_and_an_iteration_limit_give_one_result(method):
    instance = no_flow(stepwise(4, 3 if method == "milp" else 8))
    first, again = (solve(instance, method=method, iterations=80, seed=7) for _ in range(2))
    assert first.schedule is not None
    assert (first.schedule, first.iterations) == (again.schedule, again.iterations)
    assert first.iterations <= 80


@pytest.mark.parametrize("method", METHODS)
def test_a_warm_start_is_not_lost(method):
    instance = no_flow(stepwise(IMPROVABLE, 5))
    best = solve(instance, iterations=300)
    resumed = solve(instance, method=method, iterations=0, warm_start=best.order)
    assert resumed.objective == pytest.approx(best.objective)


@pytest.mark.parametrize("method", METHODS)
def test_cancelling_returns_the_schedule_so_far(method):
    cancel, seen = threading.Event(), []

    def stop(result):
        seen.append(result.objective)
        cancel.set()

    instance = no_flow(stepwise(IMPROVABLE, 5))
    result = solve(instance, method=method, time_limit=1e6, on_improvement=stop, cancel=cancel)
    assert (result.status, result.objective) == (Status.FEASIBLE, seen[-1])


def test_an_error_in_the_callback_is_not_lost_inside_highs():
    with pytest.raises(ZeroDivisionError):
        solve(stepwise(0, 4), method="milp", iterations=100, on_improvement=lambda _: 1 / 0)


@pytest.mark.parametrize("method", METHODS)
def test_the_flow_test_names_the_jobs_that_cannot_fit(method):
    """They would fit if job 0 had no losses."""
    jobs = [Job("0", 10, 1, 3), Job("1", 10, 1, 3), Job("later", 5, 4, 9)]
    result = solve(no_flow(Instance(jobs, 10)), method=method, iterations=10)
    conflict = result.conflict
    assert result.status is Status.INFEASIBLE
    assert (conflict.jobs, conflict.start, conflict.end) == (("0", "1"), 1, 3)


def test_a_large_instance_gets_a_schedule_and_a_bound():
    instance = replace(stepwise(1, 20), objectives=[Makespan(), ProcessingTime()])
    start, result = (solve(instance, iterations=moves) for moves in (0, 5000))
    assert validate(instance, result.schedule) == []
    assert 0.8 * result.objective < result.bound <= result.objective < start.objective


def test_an_instance_too_large_for_a_method_is_refused_before_memory_runs_out():
    with pytest.raises(UnsupportedError, match="milp cannot handle 600"):
        solve(Instance([Job(str(number), 1) for number in range(300)], 1), method="milp")
    prices = Steps(1, [(time, time % 2) for time in range(1, 20_000)])
    with pytest.raises(UnsupportedError, match="20001 events"):
        solve(Instance([Job("a", 1)], 1, [EnergyCost(prices), Makespan()]))
