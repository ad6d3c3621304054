"""Jobs that may pause, and the best response of one job, at the budgets of a controller."""

from dataclasses import replace

import numpy as np
import pytest

import scheduler as s
from tests.support.flows import site


def tariff(prices, step=0.25):
    return s.EnergyCost(s.Steps(prices[0], [(step * i, p) for i, p in enumerate(prices)][1:]))


def pauses_in(result):
    return sum(event.kind == s.EventKind.PAUSE for event in result.order)


def cheapest_blocks(prices, length, blocks):
    """The least sum of so many prices, in at most so many unbroken runs."""
    off = np.full((blocks + 1, length + 1), np.inf)
    on, off[0, 0] = off.copy(), 0.0
    for price in prices:
        running = np.full_like(on, np.inf)
        running[1:, 1:] = np.minimum(on[1:, :-1], off[:-1, :-1]) + price
        off, on = np.minimum(off, on), running
    return np.minimum(off, on)[:, length].min()


@pytest.mark.parametrize("count", [0, 1, 2, 5, 10**6])
@pytest.mark.parametrize("hours", [6, 2.125])
def test_a_lone_pump_gets_its_cheapest_blocks_without_a_move(count, hours):
    for seed in range(3):
        prices = np.random.default_rng(seed).uniform(-0.1, 0.4, 96).round(3)
        pump = s.Job("pump", hours, 0, 24, 1, 1)
        result = s.solve(
            s.Instance([pump], 5, [tariff(prices)], [s.Pauses("pump", count)]), iterations=0
        )
        best = cheapest_blocks(prices.repeat(2), int(8 * hours), min(count + 1, 48)) / 8
        assert result.objective == pytest.approx(best)
        assert pauses_in(result) <= count


def test_a_new_job_gets_its_cheapest_window_beside_the_known_ones():
    prices = np.random.default_rng(1).uniform(0.1, 0.4, 96)
    jobs = [s.Job(f"known{number}", 2, 0, 24, 1, 1) for number in range(10)]
    before = s.solve(s.Instance(jobs, 20, [tariff(prices)]), iterations=300)
    instance = s.Instance([*jobs, s.Job("new", 5, 0, 24, 1, 1)], 20, [tariff(prices)])
    after = s.solve(instance, iterations=0, warm_start=before.order)
    assert after.objective - before.objective == pytest.approx(cheapest_blocks(prices, 20, 1) / 4)


def test_no_job_pauses_for_an_equal_price():
    prices = [0.1, 0.1, 0.1, 0.5, 0.1, 0.1, 0.1, 0.1, 0.5, 0.1]
    jobs = [s.Job(f"car{number}", 7, 0, 10, 1.5, 2) for number in range(4)]
    pauses = [s.Pauses(job.id, 9) for job in jobs]
    result = s.solve(s.Instance(jobs, 10, [tariff(prices, 1)], pauses), iterations=300)
    assert (result.objective, pauses_in(result)) == (pytest.approx(2.8), 0)


@pytest.mark.parametrize(("count", "cost"), [(0, 9 + 9 + 1), (1, 1 + 5 + 1), (2, 3)])
def test_pausing_at_the_release_counts_as_a_pause(count, cost):
    job = s.Job("car", 3, 0, 6, 1, 1, started=True)
    prices = tariff([9, 9, 1, 5, 1, 1], 1)
    result = s.solve(s.Instance([job], 1, [prices], [s.Pauses("car", count)]), iterations=100)
    assert result.objective == pytest.approx(cost)
    assert result.schedule["car"].start == 0


@pytest.mark.parametrize(("count", "cost"), [(0, 3 * 100), (1, 3 * 2)])
def test_a_job_that_pauses_until_its_deadline_is_not_interrupted(count, cost):
    job, shortfall = s.Job("car", 4, 0, 4, 1, 1, started=True), s.Shortfall({"car": 2}, 100)
    instance = s.Instance([job], s.Steps(1, [(1, 0)]), [shortfall], [s.Pauses("car", count)])
    assert s.solve(instance, iterations=100).objective == pytest.approx(cost)


def test_an_order_with_pauses_is_a_warm_start_after_time_has_passed():
    prices = tariff([1, 9, 1, 9, 1, 9, 1, 9], 1)
    job, pauses = s.Job("car", 4, 0, 8, 1, 1), [s.Pauses("car", 3)]
    order = s.solve(s.Instance([job], 1, [prices], pauses), iterations=0).order
    later = replace(job, release=2.5, energy=2.5, started=True)
    for events in (order, [event for event in order if event.time > 2.5 or event.kind == "start"]):
        instance = s.Instance([later], 1, [tariff([5], 1)], [s.Pauses("car", 2)])
        planned = s.solve(instance, iterations=0, warm_start=tuple(events)).schedule["car"]
        assert [part[:2] for part in planned.segments if part.power] == [(2.5, 3), (4, 5), (6, 7)]


def test_allowing_pauses_does_not_raise_the_cost():
    """From the rigid schedule it never does. Two short searches from cold differ by their luck."""
    savings = []
    for seed in range(6):
        rigid, pausing = (site(seed, 5, optional=1, pausing=pausing) for pausing in (False, True))
        without = s.solve(rigid, iterations=2000)
        warm = s.solve(pausing, iterations=0, warm_start=without.order)
        assert warm.objective <= without.objective + 1e-6
        savings.append(without.objective - s.solve(pausing, iterations=2000).objective)
    assert np.median(savings) > 0


def test_a_job_without_a_deadline_pays_for_stopping_short():
    job = s.Job("car", 8, min_power=2, max_power=2, started=True)
    terms = [s.Shortfall({"car": 1}, interruption_price=6), s.EnergyCost(2)]
    assert s.solve(s.Instance([job], 2, terms), iterations=300).objective == pytest.approx(16)


def test_the_prices_of_two_shortfalls_add_up():
    jobs = [s.Job("a", 10, 0, 1), s.Job("b", 10, 0, 1)]
    terms = [s.Shortfall({"a": 1, "b": 3}), s.Shortfall({"a": s.Steps(1, [(4, 5)])})]
    result = s.solve(s.Instance(jobs, 10, terms), iterations=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(4 * 2 + 6 * 3))
