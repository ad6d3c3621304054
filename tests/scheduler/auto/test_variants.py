"""Each variant's part in the compiled search, on instances too large for the MILP to help."""

from dataclasses import replace

import numpy as np
import pytest

import scheduler as s
from scheduler.auto.chain import metropolis
from scheduler.auto.driver import ChainDriver
from scheduler.auto.greedy import greedy_windows
from scheduler.bounds import relaxation
from scheduler.flow.extraction import schedule_from, schedule_of, segments_of
from scheduler.flow.problem import FlowProblem
from scheduler.model.flow_form import FlowForm
from scheduler.retiming.program import retime
from scheduler.search.budget import Budget
from tests.support.flows import site

IDS = [f"car{number}" for number in range(8)]


def parts(time, power, origin):
    """For the jobs of `site`, in its units."""
    energy, steps = time * power, s.Steps(0.2, [(origin + 5 * time, -0.3)])
    points = [(origin + 3 * time, 2), (origin + 6 * time, 0), (origin + 8 * time, 1)]
    return {
        "makespan": [s.Makespan(weight=1 / time)],
        "lateness": [s.MaxLateness(dict.fromkeys(IDS[:3], origin + 4 * time), weight=1 / time)],
        "processing time": [s.ProcessingTime({IDS[0]: 3}, weight=0.2 / time)],
        "starts": [s.WeightedStart({IDS[0]: 0.5 / time, IDS[1]: -0.5 / time})],
        "piecewise": [s.PiecewiseLinearCost(job, points) for job in IDS[:3]],
        "convex": [s.ConvexCompletionCost(IDS[2], 2.5, origin + time, weight=0.01 / time**2.5)],
        "parallel": [s.ParallelJobs()],
        "links": [
            s.Precedence(IDS[0], IDS[1], "start", "completion", lag=0.5 * time),
            s.Synchronised(completions=IDS[2:4]),
        ],
        "efficiency": [s.Efficiency(IDS[0], 0.8, -0.2 * power), s.Efficiency(IDS[1], 0.9, power)],
        "resources": [
            s.Resource(dict(zip(IDS[:4], (2, 1, 0.5, 0), strict=True)), 7 * power),
            s.Circuit(IDS[3:7], 7 * power),
        ],
        "own prices": [s.JobEnergyCost(job, steps.scaled(1 / energy)) for job in IDS[:3]],
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", parts(1, 1, 0))
def test_the_flow_and_the_lp_score_a_part_as_the_model_does(name, seed):
    """A flow's schedule can cost less, since a job that ends idle completes before its window."""
    time, power, origin = ((1, 1, 0), (3600, 1e3, 1e7), (0.1, 0.01, -5))[seed]
    plain = site(seed + 1, optional=1, pausing=seed == 1, time=time, power=power, origin=origin)
    jobs = [replace(job, min_power=job.min_power or 0.5 * power) for job in plain.jobs]
    terms = [*plain.objectives, *parts(time, power, origin)[name]]
    instance, form = replace(plain, jobs=jobs, objectives=terms), FlowForm()
    assert all(term.add_to_search(instance, form) for term in instance.terms)
    problem = FlowProblem(instance, form)
    driver = ChainDriver(problem.network, seed, stream=0)
    driver.tally["penalty"], driver.tally["flow_floor"] = 1e4, -np.inf
    driver.move_to(greedy_windows(problem.network, problem.network.jobs["deadline"]))
    for temperature in (3.0, 0.3, 0.03):
        metropolis(problem.network, driver.chain, temperature, 1500)
    schedule = schedule_of(problem, driver.present)
    assert s.validate(instance, schedule) == []
    cost = instance.cost(schedule)
    assert cost <= driver.present.cost + problem.constant + 1e-5
    if not instance.pauses:
        assert cost == pytest.approx(driver.present.cost + problem.constant, abs=1e-5)
    found = retime(problem, driver.windows, segments_of(driver.present), 1e4, driver.rng, Budget())
    retimed = schedule_from(problem, found.windows, found.segments, found.served)
    assert s.validate(instance, retimed) == []
    assert instance.cost(retimed) <= cost + 1e-3


def best(jobs, capacity, *terms, iterations=6000):
    return s.solve(s.Instance(jobs, capacity, terms), iterations=iterations).objective


def like_jobs(count, energy, deadline, low, high):
    return [s.Job(str(number), energy, 0, deadline, low, high) for number in range(count)]


def test_a_chain_of_precedences_runs_in_its_order():
    links = [s.Precedence(str(number + 1), str(number), lag=0.5) for number in range(9)]
    makespan = best(like_jobs(10, 2, 30, 1, 2), 10, s.Makespan(), *links)
    assert makespan == pytest.approx(14.5, rel=1e-3)


def test_pairs_that_start_together_find_the_cheap_hours():
    prices = s.EnergyCost(s.Steps(5, [(3, 1), (8, 5)]))
    pairs = [s.Synchronised(starts=[str(number), str(number + 5)]) for number in range(5)]
    assert best(like_jobs(10, 1, 12, 1, 1), 2, prices, *pairs) == pytest.approx(10)


def test_jobs_take_turns_to_keep_few_in_parallel():
    instance = s.Instance(like_jobs(12, 2, 4.2, 0.5, 2), 100, [s.ParallelJobs()])
    result = s.solve(instance, iterations=6000)
    assert (result.status, result.objective) == ("optimal", 3)


def test_the_load_is_flattened():
    assert best(like_jobs(10, 4, 8, 0.2, 3), 30, s.PowerCost()) == pytest.approx(200, rel=2e-3)


def test_levels_are_mixed_to_fill_the_cheap_hours():
    """At their highest level, only two of them fit."""
    jobs, prices = like_jobs(8, 12, 10, 0, 11), s.EnergyCost(s.Steps(1, [(2, 3)]))
    levels = [s.PowerLevels(job.id, [4, 7, 11]) for job in jobs]
    assert best(jobs, 30, prices, *levels, iterations=1000) == pytest.approx(60 + 3 * 36)


def test_three_lines_are_each_filled_in_the_cheap_hours():
    jobs, prices = like_jobs(9, 6, 10, 0.5, 6), s.EnergyCost(s.Steps(1, [(2, 3)]))
    shared = dict.fromkeys("678", 1 / 3)
    lines = [s.Resource({str(line): 1, str(line + 3): 1} | shared, 5) for line in range(3)]
    assert best(jobs, 100, prices, *lines) == pytest.approx(30 + 3 * 24)


@pytest.mark.parametrize("optional", [False, True])
def test_a_large_start_follows_the_prices_without_a_move(optional):
    random = np.random.default_rng(0)
    hours = np.arange(1, 24.0)
    prices = s.Steps(0.3, list(zip(hours, 0.3 + 0.1 * np.sin(hours / 2), strict=True)))
    jobs = [
        s.Job(str(number), random.uniform(5, 30), release, release + 12, 1.4, 7.4)
        for number, release in enumerate(random.integers(12, size=400).tolist())
    ]
    shortfall = s.Shortfall({job.id: 3 for job in jobs if optional}, interruption_price=20)
    result = s.solve(s.Instance(jobs, 800, [s.EnergyCost(prices), shortfall]), iterations=0)
    assert result.objective < 1.03 * result.bound


def test_two_jobs_trade_a_sunny_hour():
    """Alone, neither gains: the car would lose the sun, and the pump would find it taken."""
    sun = s.Steps(2, [(1, 0)])
    prices = s.EnergyCost(s.Steps(9, [(1, 3), (2, 9), (3, 1), (4, 9)]), above=sun)
    jobs = [s.Job("car", 2, 0, 5, 2, 2), s.Job("pump", 2, 0, 2, 2, 2)]
    order = [
        s.Event(time, s.EventKind(kind), job)
        for job, start in (("car", 0), ("pump", 1))
        for time, kind in ((start, "start"), (start + 1, "completion"))
    ]
    problem = FlowProblem.of(s.Instance(jobs, 4, [prices]))
    driver = ChainDriver(problem.network, seed=0, stream=0)
    driver.move_to(problem.windows_of(order))
    driver.polish(1000, Budget())
    assert driver.present.cost == pytest.approx(6)
    driver.trade(1000, Budget())
    assert driver.present.cost == pytest.approx(2)


def test_a_relaxation_on_a_coarser_grid_still_bounds_the_cost(monkeypatch):
    instances = [site(seed, optional=1) for seed in range(10)]
    exact = [s.solve(instance, iterations=0).bound for instance in instances]
    monkeypatch.setattr(relaxation, "_MOST_CELLS", 0)
    monkeypatch.setattr(relaxation, "_GRID_POINTS", 3)
    coarse = [s.solve(instance, iterations=0).bound for instance in instances]
    assert np.all(np.array(coarse) <= np.array(exact) + 1e-9)
    assert sum(coarse) < sum(exact)
