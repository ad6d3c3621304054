"""The paper's separate penalties, its naive SA-LP, and when SA-2PHASE changes phase."""

import numpy as np
import pytest

import scheduler as s
from scheduler.paper.simple_bounds import SimpleBounds
from scheduler.programs.order_lp import OrderLp, State
from scheduler.programs.timeline import Timeline
from scheduler.search.budget import Budget
from tests.scheduler.paper.samples import stepwise


@pytest.fixture
def solved_lps(monkeypatch):
    """The LP of every order that was solved."""
    seen, solve = [], OrderLp.solve
    monkeypatch.setattr(OrderLp, "solve", lambda lp, *given: seen.append(lp) or solve(lp, *given))
    return seen


def before_the_jump(*jobs):
    """A timeline with a jump point at 1, and an order in which all jobs complete before it."""
    timeline = Timeline(s.Instance(jobs, 10, [s.StepCost(jobs[0].id, [(1, 1)])]))
    return timeline, np.array([*timeline.starts, *timeline.completions, timeline.size - 1])


@pytest.mark.parametrize("weight", [0.25, 4])
def test_an_overload_has_its_own_penalty(weight):
    """16 units in an hour pass the capacity by 6."""
    timeline, order = before_the_jump(s.Job("a", 8, deadline=9), s.Job("b", 8, deadline=9))
    lp = OrderLp(timeline, order, Budget(), overload_weight=weight)
    lp.penalty = 5
    assert lp.solve(State(order)).violation == pytest.approx(6 * weight)
    assert SimpleBounds(timeline, order, weight)(order) == pytest.approx(6 * weight)


@pytest.mark.parametrize(("weight", "violation"), [(0.25, 2 * 0.25), (4, 2)])
def test_the_lp_breaks_the_limit_that_is_cheaper_to_break(weight, violation):
    """Two minimums of 6 for an hour are 2 more than the capacity."""
    jobs = s.Job("a", 6, 0, 1, 6, 6), s.Job("b", 12, 0, 9, 6, started=True)
    timeline = Timeline(s.Instance(jobs, 10))
    order = np.array([*timeline.starts, *timeline.completions])
    lp = OrderLp(timeline, order, Budget(), overload_weight=weight)
    lp.penalty = 5
    assert lp.solve(State(order)).violation == pytest.approx(violation)


def test_given_penalties_reach_the_lp_unscaled(solved_lps):
    penalties = s.Penalties(power_range=0.5, capacity=2)
    s.solve(stepwise(9, 5, power=1e3), method="sa-lp", iterations=1, penalties=penalties)
    assert (solved_lps[0].penalty, solved_lps[0].overload_weight) == (0.5, 4)


def test_penalties_are_refused_where_they_would_do_nothing():
    with pytest.raises(s.ModelError, match="method is 'auto', but only"):
        s.solve(stepwise(9, 5), penalties=s.Penalties())
    with pytest.raises(s.ModelError, match="the penalty for capacity is 0"):
        s.Penalties(capacity=0)


def test_the_naive_sa_lp_walks_the_same_path_with_more_lps(solved_lps):
    paths, counts = [], []
    for method in ("sa-lp", "sa-lp-naive"):
        found = []
        s.solve(stepwise(9, 5), method=method, iterations=300, on_improvement=found.append)
        paths.append([(result.iterations, round(result.objective, 6)) for result in found])
        counts.append(len(solved_lps) - sum(counts))
    assert len(paths[0]) > 1
    assert paths[0] == paths[1]
    assert counts[0] < counts[1]


def test_two_phase_solves_no_lp_while_its_estimate_is_positive(solved_lps, monkeypatch):
    """However many rounds that takes."""
    monkeypatch.setattr(SimpleBounds, "__call__", lambda bounds, order: 1.0)
    result = s.solve(stepwise(9, 3), method="sa-2phase", iterations=6000)
    assert (result.iterations, solved_lps) == (6000, [])
