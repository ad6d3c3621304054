"""The bound that solves each job alone under priced capacity."""

import math
from itertools import combinations_with_replacement

import numpy as np
import pytest

import scheduler as s
from adapters.files.instances import read_instance
from scheduler.bounds.cheapest_runs import find_cheapest_runs, new_runs
from scheduler.bounds.pricing import raise_priced_bound
from scheduler.search.budget import Budget
from scheduler.search.incumbent import Incumbent
from scheduler.search.run import Run


def priced(instance):
    budget = Budget()
    incumbent = Incumbent(instance, budget, None)
    raise_priced_bound(Run(instance, budget, incumbent, 0, 1, ()))
    return incumbent


def priced_bound(instance):
    return priced(instance).bound


def cheapest_by_trying_all(job, cells):
    """For each pair of ends, the best total is the least, the most, or where prices turn."""
    best = math.inf
    for first, last in combinations_with_replacement(range(len(cells)), 2):
        run = cells[first : last + 1]
        low = run["least"].copy()
        low[0], low[-1] = low[0] * job["started"], 0
        if (job["started"] and first > 0) or (low > run["most"]).any():
            continue
        by_price = np.argsort(run["price"])
        widths = (run["most"] - low)[by_price]
        totals = low.sum() + np.append(0, widths.cumsum())
        costs = low @ run["price"] + np.append(0, (widths * run["price"][by_price]).cumsum())
        least, most = max(job["least"], totals[0]), min(job["most"], totals[-1])
        if least <= most:
            best = min(best, np.interp(np.clip(totals, least, most), totals, costs).min())
    return best


def test_the_cheapest_run_is_that_of_trying_all_ends():
    random = np.random.default_rng(0)
    for _ in range(150):
        runs, lengths = new_runs(1, 8), random.uniform(0.1, 1, 8)
        need = random.uniform(1, 9)
        runs.jobs[0] = 0, 8, need * random.choice([0, 0.7, 1, 1]), need, random.random() < 0.2
        runs.cells["price"], runs.cells["least"] = random.uniform(-1, 3, 8), 2 * lengths
        runs.cells["most"] = random.choice([0, 2, 3, 4, 5, 6], 8) * lengths
        runs.by_price[:] = np.argsort(runs.cells["price"])
        find_cheapest_runs(runs, 0, 1)
        assert runs.costs[0] == pytest.approx(cheapest_by_trying_all(runs.jobs[0], runs.cells))
        if runs.costs[0] < math.inf:
            assert runs.energies @ runs.cells["price"] == pytest.approx(runs.costs[0])


VALLEYS = s.EnergyCost(s.Steps(1, [(1, 5), (2, 1), (3, 9)]))


def test_a_minimum_through_a_dear_hour_is_proven_to_cost():
    """2 of the 8 come in the dear hour."""
    result = s.solve(s.Instance([s.Job("a", 8, 0, 4, 2, 4)], 10, [VALLEYS]), iterations=20_000)
    assert (result.status, result.objective) == (s.Status.OPTIMAL, pytest.approx(6 + 2 * 5))


def test_a_run_may_begin_and_end_within_a_price_step():
    """Half an hour at each side of a price step, which no whole hour holds."""
    prices = s.EnergyCost(s.Steps(9, [(1, 1), (1.25, 2)]))
    assert priced_bound(s.Instance([s.Job("a", 2, 0, 9, 4, 4)], 10, [prices])) == pytest.approx(3)


def test_a_job_that_may_pause_is_not_held_to_its_minimum():
    instance = s.Instance([s.Job("a", 8, 0, 4, 2, 4)], 10, [VALLEYS], [s.Pauses("a")])
    assert priced_bound(instance) == pytest.approx(8)


def test_a_made_up_horizon_gives_no_bound():
    assert priced_bound(s.Instance([s.Job("a", 8, min_power=1)], 10, [s.PowerCost()])) == -math.inf


def test_jobs_with_prices_of_their_own_get_a_schedule_near_the_bound():
    random, jobs, prices = np.random.default_rng(0), [], []
    for name in map(str, range(30)):
        release = random.integers(12)
        jobs.append(s.Job(name, random.uniform(5, 30), release, release + 10, 1.4, 7.4))
        changes = [(hour, random.uniform(0.1, 0.4)) for hour in range(1, 22)]
        prices.append(s.JobEnergyCost(name, s.Steps(0.2, changes)))
    found = priced(s.Instance(jobs, 60, prices))
    assert found.bound <= found.objective < 1.01 * found.bound


@pytest.mark.parametrize(("name", "best_found"), [("cars-10", 44.472), ("cars-50", 178.58)])
def test_days_of_cars_are_bounded_within_a_thousandth(shared, name, best_found):
    bound = priced_bound(read_instance(shared / "data" / "days" / f"{name}.json"))
    assert 0.999 * best_found < bound <= best_found
