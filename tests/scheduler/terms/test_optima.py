"""Every variant on a case whose optimum is worked out by hand, in the comment above it."""

import json
import math
from dataclasses import fields, is_dataclass

import pytest

from adapters.files.instances import read_instance
from scheduler import (
    Availability,
    Circuit,
    ConvexCompletionCost,
    Efficiency,
    EnergyCost,
    Instance,
    Job,
    JobEnergyCost,
    Makespan,
    MaxLateness,
    ParallelJobs,
    Pauses,
    PiecewiseLinearCost,
    PowerCost,
    PowerLevels,
    Precedence,
    ProcessingTime,
    Resource,
    Shortfall,
    Status,
    StepCost,
    Steps,
    Synchronised,
    TardyJobs,
    TotalConsumption,
    UnsupportedError,
    WeightedCompletion,
    WeightedStart,
    solve,
    validate,
)
from scheduler.flow.problem import FlowProblem
from scheduler.model.term import Term
from tests.scheduler.paper.samples import mixture

# Alone at full power, a takes 2 and b takes 1.
A, B = Job("a", 20, deadline=8, min_power=2), Job("b", 10, deadline=8, min_power=2)
SUM = WeightedCompletion({"a": 1, "b": 1})
# Needs all of a capacity of 10 from 1 to 2.
BLOCK = Job("block", 10, release=1, deadline=2, min_power=10)


def case(optimum, jobs, objectives, constraints=(), capacity=10):
    return Instance(jobs, capacity, objectives, constraints), optimum


CASES = {
    # b then a: 1 + 3.
    "weighted completion": case(4, [A, B], [SUM]),
    # Only one can be on time, and b is the cheaper one to delay: 1 + 2.
    "step cost": case(3, [A, B], [StepCost("a", [(2, 5)], base=1), StepCost("b", [(1, 2)])]),
    # 10 units fit in the cheap hour, and 20 cost 3 each.
    "energy cost": case(70, [A, B], [EnergyCost(Steps(3, [(4, 1), (5, 3)]))]),
    # 8 hours at 3 are free, which leaves 6 units.
    "surcharge": case(12, [A, B], [EnergyCost(2, above=3)]),
    # One after the other, each at full power.
    "processing time": case(3, [A, B], [ProcessingTime()]),
    # Each takes 2 at full power, and a's time counts three times.
    "weighted processing time": case(
        3 * 2 + 2, [A, Job("b", 10, 0, 8, 2, 5)], [ProcessingTime({"a": 3})]
    ),
    # b starts at once, and a as late as it can: 0 - 6.
    "weighted start": case(-6, [A, B], [WeightedStart({"a": -1, "b": 2})]),
    # b gains more from the first hour, so it pays 10 * 1, and a pays 20 * 3.
    "a price for each job": case(
        70,
        [A, B],
        [JobEnergyCost("a", Steps(0, [(1, 3)])), JobEnergyCost("b", Steps(1, [(1, 9)]))],
    ),
    # 30 units through a capacity of 10.
    "makespan": case(3, [A, B], [Makespan()]),
    # By due date: a is 0.5 late at 2, and b is 1 late at 3.
    "maximum lateness": case(1, [A, B], [MaxLateness({"a": 1.5, "b": 2})]),
    # Only one can be on time.
    "tardy jobs": case(2, [A, B], [TardyJobs({"a": 2, "b": 2}, {"a": 3, "b": 2})]),
    # b first costs 0 + 4.5, as a's cost flattens; a first costs 0 + 6.
    "concave piecewise cost": case(
        4.5,
        [A, B],
        [
            PiecewiseLinearCost("a", [(2, 0), (2.5, 4), (3.5, 5)]),
            PiecewiseLinearCost("b", [(1, 0), (2, 3)]),
        ],
    ),
    # Completing early costs too, so a ends at 5.
    "V-shaped piecewise cost": case(1, [A], [PiecewiseLinearCost("a", [(0, 6), (5, 1), (6, 3)])]),
    # With no deadline, a waits until 50.
    "piecewise cost that falls for long": case(
        1, [Job("a", 20)], [PiecewiseLinearCost("a", [(0, 6), (50, 1), (60, 3)])]
    ),
    # b then a: 1 + 9.
    "convex completion cost": case(
        10, [A, B], [ConvexCompletionCost("a"), ConvexCompletionCost("b")]
    ),
    # A level 30 / 8 for 8 hours.
    "power cost": case(112.5, [A, B], [PowerCost()]),
    # 400 / C + 16 C is least at C = 5, which no first tangent hits.
    "power cost against time": case(160, [A], [PowerCost(), Makespan(weight=16)]),
    # At full power it receives 10 * 0.6 - 1 an hour, so it draws for 4 hours.
    "total consumption": case(40, [A], [TotalConsumption()], [Efficiency("a", 0.6, -1)]),
    # It draws 25.
    "efficiency": case(2.5, [A], [Makespan()], [Efficiency("a", 0.8)]),
    # Each takes 2 of the 4 hours, so two of the three overlap.
    "parallel jobs": case(2, [Job(name, 2, 0, 4, 0.5, 1) for name in "abc"], [ParallelJobs()]),
    # 2 * 3 + 0.5 * 4.
    "weighted sum": case(
        8, [A, B], [Makespan(weight=2), WeightedCompletion(SUM.weights, weight=0.5)]
    ),
    # The capacity is the only limit.
    "no release, deadline or maximum": case(3, [Job("a", 20), Job("b", 10)], [Makespan()]),
    # They cannot overlap: 2 + 1.
    "fixed power": case(3, [Job("a", 12, 0, 9, 6, 6), Job("b", 6, 0, 9, 6, 6)], [Makespan()]),
    # With a minimum of 0, a idles while the block runs.
    "minimum power 0": case(3, [Job("a", 20), BLOCK], [Makespan()]),
    # Without a pause, a waits for the block.
    "no pause": case(4, [A, BLOCK], [Makespan()], [Pauses("a", 0)]),
    "one pause": case(3, [A, BLOCK], [Makespan()], [Pauses("a", 1)]),
    # a ends at 2, and b runs from 2.5 to 3.5.
    "precedence": case(5.5, [A, B], [SUM], [Precedence("a", "b", lag=0.5)]),
    # a starts first and holds 2, so b ends at 10 / 8, and a at 3.
    "precedence of starts": case(4.25, [A, B], [SUM], [Precedence("a", "b", "start", "start")]),
    # Both end at 3.
    "synchronised completions": case(6, [A, B], [SUM], [Synchronised(completions=["a", "b"])]),
    # b starts at 4, when a completes.
    "synchronised handover": case(
        9, [A, Job("b", 10, 4, 8)], [SUM], [Synchronised(starts=["b"], completions=["a"])]
    ),
    # 4 for an hour, then 8 for two.
    "power levels": case(
        3, [A], [Makespan()], [PowerLevels("a", [4, 8], max_changes=1)], Steps(7, [(1, 10)])
    ),
    # It waits an hour, then draws 8.
    "one power level throughout": case(
        3.5, [A], [Makespan()], [PowerLevels("a", [4, 8], max_changes=0)], Steps(7, [(1, 10)])
    ),
    # The jobs need 20 * 2 + 10 of a resource that gives 10.
    "several resources": case(5, [A, B], [Makespan()], [Resource({"a": 2, "b": 1}, 10)]),
    # b shares a circuit of 5 with each of the others: 30 units through the first.
    "crossing circuits": case(
        6,
        [A, B, Job("c", 10, deadline=8)],
        [Makespan()],
        [Circuit(["a", "b"], 5), Circuit(["b", "c"], 5)],
    ),
    # b is running, so it holds 2 while a ends at 20 / 8.
    "started job": case(
        2.5, [A, Job("b", 10, 0, 8, 2, started=True)], [WeightedCompletion({"a": 1})]
    ),
    # 10 units are missing: 4 of a's at 1, and 6 of b's at 2.
    "shortfall": case(
        16,
        [Job("a", 20, 0, 2), Job("b", 10, 0, 2)],
        [Shortfall({"a": Steps(1, [(4, 3)]), "b": 2})],
    ),
    # Running before the block would be an interruption, so it runs after it and lacks 15.
    "interruption price": case(
        15, [Job("a", 20, 0, 2.5, 2), BLOCK], [Shortfall({"a": 1}, interruption_price=2)]
    ),
}


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize("name", CASES)
def test_the_optimum_is_found(name, method):
    instance, optimum = CASES[name]
    result = solve(instance, method=method, iterations=2000)
    assert validate(instance, result.schedule) == []
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert result.bound <= optimum + 1e-6
    # The flow search has no MILP behind it that would always finish the proof.
    assert result.status is Status.OPTIMAL or (method == "auto" and FlowProblem.of(instance))


@pytest.mark.parametrize("name", CASES)
def test_annealing_on_the_lp_alone_keeps_every_rule(name):
    instance, optimum = CASES[name]
    result = solve(instance, method="sa-lp", iterations=60)
    assert validate(instance, result.schedule) == []
    assert result.bound <= optimum + 1e-6 <= result.objective + 2e-6


def as_json(value):
    if is_dataclass(value):
        kind = {"type": type(value).__name__} if isinstance(value, Term) else {}
        given = {field.name: getattr(value, field.name) for field in fields(value)}
        return kind | {name: as_json(part) for name, part in given.items() if part != math.inf}
    if isinstance(value, dict):
        return {key: as_json(part) for key, part in value.items()}
    return [as_json(part) for part in value] if isinstance(value, tuple) else value


@pytest.mark.parametrize(
    "instance", [*(case[0] for case in CASES.values()), *map(mixture, range(20))]
)
def test_every_variant_can_be_given_in_the_instance_file(instance, tmp_path):
    document = {"version": 1} | as_json(instance)
    (file := tmp_path / "instance.json").write_text(json.dumps(document, default=float))
    assert read_instance(file) == instance


def test_a_ramp_is_stepped_from_below_and_bounded_from_above():
    """The true limit 2t gives 20 units by the root of 20; the steps shift it by a quarter."""
    ramp = Availability([(0, 0), (5, 10)], tolerance=1)
    instance = Instance([Job("a", 20)], 10, [Makespan()], [ramp])
    result = solve(instance, iterations=2000)
    assert result.status is Status.FEASIBLE
    assert result.objective == pytest.approx(4.5 + 2 / 9)
    assert result.bound == pytest.approx(4 + 2 / 9)
    assert result.bound < math.sqrt(20) < result.objective


def test_too_coarse_steps_do_not_prove_a_ramp_infeasible():
    ramp = Availability([(0, 0), (5, 10)], tolerance=5)
    instance = Instance([Job("a", 20, deadline=5)], 10, constraints=[ramp])
    assert solve(instance, method="milp", iterations=100).status is Status.UNKNOWN


def test_any_number_of_level_changes_is_optimal_only_if_free_power_is_no_better():
    levels = [PowerLevels("a", [4, 8])]
    proven = solve(Instance([A], 10, [Makespan()], levels), iterations=500)
    assert (proven.status, proven.objective) == (Status.OPTIMAL, pytest.approx(2.5))
    held_back = solve(Instance([A], Steps(7, [(1, 10)]), [Makespan()], levels), iterations=500)
    assert (held_back.status, held_back.objective) == (Status.FEASIBLE, pytest.approx(3))
    assert held_back.bound == pytest.approx(1 + 13 / 8)


def test_a_start_that_may_tie_with_a_completion_is_not_proven_to_overlap_it():
    """b may start at the very time at which a completes."""
    links = [Precedence("b", "a", "start", "completion"), Precedence("a", "b", "start", "start")]
    result = solve(Instance([A, B], 10, [ParallelJobs()], links), method="milp", iterations=100)
    assert result.bound == 1


def test_a_power_cost_without_a_deadline_is_never_called_optimal():
    """Slower is always better, so no optimum exists."""
    result = solve(Instance([Job("a", 20)], 10, [PowerCost()]), iterations=50)
    assert (result.status, result.bound) == (Status.FEASIBLE, 0)


@pytest.mark.parametrize("method", ["auto", "milp"])
@pytest.mark.parametrize(
    "constraints",
    [
        [Precedence("a", "b"), Precedence("b", "a")],
        [Precedence("a", "b", lag=6)],
        [PowerLevels("a", [11])],
        [Synchronised(["a"], ["a"])],
        [Circuit(["a"], 0)],
        [Resource({"a": 1}, 1.9)],
        [Efficiency("a", 0.1, -2)],
    ],
)
def test_contradictory_constraints_are_proven_infeasible(constraints, method):
    instance = Instance([A, B], 10, constraints=constraints)
    assert solve(instance, method=method, iterations=200).status is Status.INFEASIBLE


def test_a_method_names_the_term_that_it_cannot_handle():
    with pytest.raises(UnsupportedError, match="sa-mix cannot handle Makespan"):
        solve(Instance([A], 10, [Makespan()]), method="sa-mix")


def test_a_deadline_too_far_for_the_lp_is_refused():
    with pytest.raises(UnsupportedError, match="leave out a deadline"):
        solve(Instance([Job("a", 20, deadline=1e30), B], 10, [Makespan()]))


@pytest.mark.parametrize("method", ["auto", "milp", "sa-lp", "sa-2phase"])
@pytest.mark.parametrize(
    "term",
    [
        Circuit([], 0),
        Resource({"a": 0}, 0),
        WeightedCompletion({}),
        TardyJobs({}),
        Shortfall({}),
        PowerCost(jobs=[]),
        PowerCost(weight=0),
        StepCost("a", [(-5, 0), (100, 1)]),
        PiecewiseLinearCost("a", [(1, 0)]),
        ConvexCompletionCost("a", due=100),
        Availability([(1, 10)], 1),
        Precedence("a", "a", "start", "completion"),
    ],
)
def test_a_term_that_asks_nothing_changes_nothing(term, method):
    result = solve(Instance([A, B], 10, [Makespan(), term]), method=method, iterations=50)
    assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(3))
