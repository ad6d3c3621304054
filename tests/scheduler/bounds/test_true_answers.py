"""`optimal`, `infeasible` and `bound` are claims about the instance, not about a stand-in."""

import pytest

import scheduler as s
from tests.support.differential import PAIRS, cross_examine, small_instance

EXACT_METHODS = ["auto", "milp"]

# Every variant twice over, and a few mixed pairs. `tests.measurements.differential` has them all.
SEEDS = [seed for seed, (one, other) in enumerate(PAIRS) if one == other or seed < 10]


@pytest.mark.parametrize("seed", SEEDS, ids=lambda seed: " and ".join(PAIRS[seed]))
def test_no_claim_is_refuted_by_the_grid_milp(seed):
    assert cross_examine(small_instance(seed), {"auto": 20, "milp": 5}).faults == []


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_a_job_may_fall_short_whichever_term_allows_it(method):
    """Only 6 of 12 fit, and b is the cheaper one to go without."""
    jobs = [s.Job("a", 6, deadline=2), s.Job("b", 6, deadline=2)]
    prices = [s.Shortfall({"a": 7}), s.Shortfall({"b": 2})]
    result = s.solve(s.Instance(jobs, 3, prices), method=method, iterations=200)
    assert (result.status, result.objective) == (s.Status.OPTIMAL, pytest.approx(12))


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_a_standing_loss_as_high_as_a_surcharge_s_level_does_not_cut_time_short(method):
    """All that the heater gains lies above the level, however fast it runs."""
    jobs = [s.Job("heater", 40, max_power=3), s.Job("kettle", 0.5, deadline=1)]
    loss = s.Efficiency("heater", offset=-2)
    instance = s.Instance(jobs, 50, [s.EnergyCost(1, above=2)], [loss])
    assert s.solve(instance, method=method, iterations=200).objective == pytest.approx(40)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_a_made_up_horizon_is_no_deadline_at_which_a_job_may_stop_short(method):
    """Stopping half way would cost 3 * 5 + 3 * 1, if it were no interruption."""
    short = s.Shortfall({"a": s.Steps(1, [(3, 12)])}, interruption_price=30)
    instance = s.Instance([s.Job("a", 6, min_power=1, max_power=3)], 4, [s.EnergyCost(5), short])
    assert s.solve(instance, method=method, iterations=2000).objective == pytest.approx(30)


def test_a_loss_that_no_power_outruns_is_infeasible_without_a_deadline_too():
    instance = s.Instance([s.Job("a", 5, max_power=2)], 9, [], [s.Efficiency("a", offset=-2)])
    assert s.solve(instance, iterations=10).status is s.Status.INFEASIBLE


DIPS = s.Steps(11, [(1, 3), (2, 11), (3, 3), (4, 11), (5, 3)])


def garage(*constraints, capacity=100, **car):
    """Too many cars for the MILP to settle the matter."""
    others = [s.Job(f"other {number}", 1, deadline=12, min_power=1) for number in range(12)]
    jobs = [s.Job("car", 25, deadline=12, **{"min_power": 4} | car), *others]
    return s.Instance(jobs, capacity, [s.WeightedCompletion({"car": 1})], constraints)


@pytest.mark.parametrize(
    ("instance", "missing"),
    [
        (garage(s.Circuit(["car"], 3.7)), 25),
        (garage(s.Resource({"car": 3, "other 0": 1}, 11)), 25),
        (garage(s.Availability([(0, 3.5), (12, 3)], 1)), 25),
        (garage(s.Circuit(["car"], 3.7), s.PowerLevels("car", [4, 6]), min_power=0), 25),
        (garage(capacity=DIPS), 25 - 11),
        (garage(s.Circuit(["car"], DIPS), s.Pauses("car", 1)), 25 - 22),
        (garage(s.Circuit(["car"], s.Steps(5, [(1, 3), (2, 11)])), started=True), 25 - 5),
    ],
)
def test_a_minimum_above_any_limit_is_a_conflict(instance, missing):
    result = s.solve(instance, iterations=10)
    assert result.status is s.Status.INFEASIBLE
    assert result.conflict == s.Conflict(("car",), 0, 12, pytest.approx(missing))


def test_a_job_that_may_pause_for_every_dip_is_no_conflict():
    instance = garage(s.Circuit(["car"], DIPS), s.Pauses("car", 2))
    assert s.solve(instance, iterations=0).status is not s.Status.INFEASIBLE


def test_minimums_that_overfill_a_circuit_together_are_refuted():
    """The car must run through the hour in which the oven leaves it too little."""
    oven = s.Job("oven", 4, release=5, deadline=6)
    instance = garage(min_power=2, max_power=2.5)
    circuit = s.Circuit(["car", "oven"], 5)
    instance = s.Instance([*instance.jobs, oven], 100, instance.objectives, [circuit])
    assert s.solve(instance, iterations=100_000).status is s.Status.INFEASIBLE
