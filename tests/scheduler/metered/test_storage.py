"""Storage, the grid and the peak, on cases that are worked out by hand and on seeded ones."""

import json
import math
from dataclasses import replace

import pytest

from adapters.cli.app import main
from adapters.files.instance_json import instance_from_json
from scheduler import (
    METHODS,
    Circuit,
    EnergyCost,
    Grid,
    Instance,
    Job,
    Makespan,
    ModelError,
    Pauses,
    Peak,
    Segment,
    Status,
    Steps,
    Storage,
    StorageSchedule,
    solve,
    validate,
)
from tests.measurements.home_battery import BATTERY, home
from tests.support.differential import Dice
from tests.support.grid_milp import best_on_grid

# Two cheap hours and two dear ones, in a house that draws 2: without storage, 4 * 1 + 4 * 5.
CHEAP_THEN_DEAR = Steps(1, [(2, 5)])
HOUSE = Grid(end=4, import_prices=CHEAP_THEN_DEAR, base_load=2)
LOSSY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}


def site(*jobs, capacity=20, terms=(), grid=HOUSE, size=10, rates=(10, 10), **storage):
    return Instance(jobs, capacity, terms, (), grid, [Storage("b", size, *rates, **storage)])


def house(**changes):
    return replace(HOUSE, **changes)


CASES = {
    "no storage": (24, Instance([], 20, grid=HOUSE)),
    "all is bought early": (8, site()),
    # 3 of the dear 4 come from the store.
    "size": (4 + 3 + 1 * 5, site(size=3)),
    "charging rate": (4 + 2 + 2 * 5, site(rates=(1, 10))),
    "discharging rate": (4 + 1 + 3 * 5, site(rates=(10, 0.5))),
    # Giving 4 takes 8 from the store, and storing those draws 10.
    "efficiency each way": (4 + 10, site(**LOSSY)),
    "wear that still pays": (8 + 4 * 3, site(wear=3)),
    "wear that does not": (24, site(wear=4.5)),
    # Of the 6 at the start, 5 may go, so 3 are bought.
    "reserve": (3, site(initial=6, reserve=1)),
    "a start below the reserve": (8, site(initial=1, reserve=3)),
    "required charge": (8 + 5, site(final=5)),
    # It fills up at 1, and gives 4, which save 5 each and not 2.
    "value at the end": (4 + 10 - 6 * 2, site(final_value=2)),
    # The connection leaves it 1 for two hours.
    "import limit": (6 + 2 * 5, site(capacity=3)),
    # The surplus of 8 gives the evening 4, and the rest is sold.
    "pv": (-4 * 0.5, site(grid=house(pv=Steps(6, [(2, 0)]), export_prices=0.5))),
    # It sells 1 for four hours, and the store cannot hold all the rest.
    "export limit": (
        -4 * 0.5,
        site(grid=house(pv=Steps(20, [(2, 0)]), export_prices=0.5, export_limit=1)),
    ),
    # It buys 10, gives the house 4, and sells 6.
    "selling": (14 - 6 * 3, site(grid=house(export_prices=Steps(0, [(2, 3)])))),
    "pv is not curtailed to dodge a negative price": (
        4 * 3,
        Instance([], 20, grid=house(pv=9, export_prices=-1, export_limit=3)),
    ),
    # It arrives at 1 and leaves at 3 with more than it came with, having fed the house an hour.
    "a car that may discharge": (4 + 5 + 2 * 5, site(initial=2, final=5, start=1, end=3)),
    # The job needs 10 on a connection of 6. It starts once 4 are stored, at 4 / 6.
    "a job that needs more than the connection": (
        1 + 4 / 6,
        site(Job("a", 10, 0, 4, 10, 10), capacity=6, terms=[Makespan()], grid=Grid(end=4)),
    ),
    # The car's circuit does not limit the store, which holds the rest of its energy.
    "a circuit": (
        8 + 12,
        site(Job("a", 12, 0, 4, 1), terms=[Circuit(["a"], 3)]),
    ),
    # 20 over 8 hours.
    "peak": (2.5 * 4, Instance([Job("a", 20, 0, 8, 2)], 10, [Peak(4)])),
    "paid peak": (0.5 * 4, Instance([Job("a", 20, 0, 8, 2)], 10, [Peak(4, paid=2)])),
    "peak that is paid for": (0, Instance([Job("a", 20, 0, 8, 2)], 10, [Peak(4, paid=3)])),
    # They run one after another.
    "peak of rigid jobs": (3, Instance([Job(name, 3, 0, 8, 3, 3) for name in "abc"], 9, [Peak()])),
    # A higher peak P saves 2 * 4 for each unit, and costs 6, until all 20 fit in the cheap hours.
    "peak against prices": (
        6 * 10 + 20,
        Instance([Job("a", 20, 0, 4)], 30, [Peak(6), EnergyCost(CHEAP_THEN_DEAR)]),
    ),
    # The job fills the valley: 8 of base load and 12 of its own, in four hours.
    "peak with base load": (
        5,
        Instance(
            [Job("a", 12, 0, 4, 1)], 20, [Peak()], grid=Grid(end=4, base_load=Steps(4, [(2, 0)]))
        ),
    ),
    "peak shaved by storage": (
        3,
        site(Job("a", 4, 3, 4, 4), terms=[Peak()], grid=house(import_prices=0)),
    ),
    # Each kWh of the two dear hours would cost 4 more.
    "a pause": (
        8,
        Instance(
            [Job("a", 8, 0, 4, 4, 4)],
            9,
            constraints=[Pauses("a")],
            grid=Grid(end=4, import_prices=Steps(1, [(1, 5), (3, 1)])),
        ),
    ),
}


def assert_balanced(instance, schedule):
    """All that comes in is drawn, stored, lost or sent out again."""
    grid, supplied, used = instance.grid, 0.0, sum(job.energy for job in schedule.jobs)
    times, imported, exported, curtailed = grid.meter(schedule)
    for start, end, bought, out in zip(
        times, times[1:], imported, exported + curtailed, strict=False
    ):
        supplied += (bought - out - grid.other_load([start])[0]) * (end - start)
    for store, plan in zip(instance.storage, schedule.storage, strict=True):
        drawn = sum((end - start) * power for start, end, power in plan.segments if power > 0)
        given = sum((start - end) * power for start, end, power in plan.segments if power < 0)
        lost = drawn * (1 - store.charge_efficiency) + given * (1 / store.discharge_efficiency - 1)
        used += plan.charges[-1] - store.initial + lost
    assert supplied == pytest.approx(used, abs=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_the_optimum_is_found_and_proven(name):
    optimum, instance = CASES[name]
    result = solve(instance, iterations=1000)
    assert validate(instance, result.schedule) == []
    assert result.objective == pytest.approx(optimum, abs=1e-6)
    assert result.status is Status.OPTIMAL
    if instance.grid:
        assert_balanced(instance, result.schedule)


@pytest.mark.parametrize("seed", range(24))
def test_flexible_jobs_cost_what_they_do_in_an_independent_program(seed):
    """Odd seeds have negative prices, where a store may gain by turns that no plan is given."""
    dice = Dice(seed)
    dice.draw_jobs(last_deadline=8)
    jobs = [replace(job, min_power=0) for job in dice.jobs[: seed % 3]]
    stores = [dice.storage(name) for name in ("cellar", "car")[: 1 + seed % 4 // 2]]
    grid = dice.grid(cheapest=-2 if seed % 2 else 1)
    instance = Instance(jobs, 7, [Peak(2, paid=1)][: seed % 5], grid=grid, storage=stores)
    (on_grid, _), result = best_on_grid(instance), solve(instance, iterations=100)
    if on_grid == math.inf:
        assert result.status is Status.INFEASIBLE
        return
    assert result.bound <= on_grid + 1e-6
    assert_balanced(instance, result.schedule)
    if seed % 2 == 0:
        assert (result.status, result.objective) == (Status.OPTIMAL, pytest.approx(on_grid))


def test_a_full_store_burns_no_energy_at_a_negative_price():
    """Charging and discharging at once would earn money. By turns it could, so this is no proof."""
    result = solve(site(grid=Grid(end=1, import_prices=-1), initial=10, **LOSSY), iterations=100)
    assert (result.status, result.objective) == (Status.FEASIBLE, 0)
    assert result.bound < 0


def test_a_store_makes_room_at_a_negative_price_for_a_lower_one():
    """It gives the house 2 in the first hour, and then draws 2 / 0.5 / 0.8 to fill up again."""
    grid = Grid(end=2, import_prices=Steps(-1, [(1, -2)]), base_load=2, export_limit=0)
    result = solve(site(grid=grid, initial=10, **LOSSY), iterations=100)
    assert [power for _, _, power in result.schedule.storage[0].segments] == pytest.approx([-2, 5])
    assert result.objective == pytest.approx(-2 * 7)


def test_the_meter_runs_one_way_where_selling_pays_more_than_buying():
    result = solve(Instance([], 20, grid=house(import_prices=1, export_prices=3)), iterations=10)
    assert result.objective == pytest.approx(8)


def test_among_equal_plans_storage_rests():
    result = solve(site(grid=house(import_prices=1), initial=5, final=5), iterations=10)
    assert result.schedule.storage[0].segments == (Segment(0, 4, 0),)


@pytest.mark.parametrize(
    "instance",
    [
        site(capacity=1, initial=3),
        site(final=9, rates=(2, 2)),
        site(Job("a", 10, 0, 1, 10), capacity=6),
        site(Job("a", 10, 0, 4, 10), capacity=6, size=3, grid=Grid(end=4)),
    ],
)
def test_what_no_plan_can_do_is_infeasible(instance):
    assert solve(instance, iterations=1000).status is Status.INFEASIBLE


def test_a_seed_and_an_iteration_limit_give_one_result():
    jobs = [Job(name, 5, 0, 4, 2, 4) for name in "acdefghi"]
    first, again = (solve(site(*jobs, terms=[Peak(2)]), iterations=300, seed=5) for _ in range(2))
    assert (first.schedule, first.bound) == (again.schedule, again.bound)
    assert first.iterations <= 300


def test_a_fit_that_is_tight_to_rounding_proves_nothing_false():
    """The job lacks 1e-8, which the validator allows and the LP does not."""
    result = solve(site(Job("a", 4 + 1e-8, 0, 4, max_power=1)), iterations=100)
    assert result.schedule is not None
    assert result.bound is None or result.bound <= 12 + 1e-6


def test_with_no_time_for_an_lp_storage_charges_steadily_to_what_it_must():
    result = solve(site(Job("a", 9, 0, 4, 1), capacity=6, final=4), time_limit=0)
    assert result.schedule.storage[0].segments == (Segment(0, 4, 1),)


def test_an_instance_too_large_for_the_lp_still_has_its_peak_shaved(monkeypatch):
    monkeypatch.setattr("scheduler.programs.relaxed._MOST_CELLS", 0)
    optimum, instance = CASES["peak"]
    assert solve(instance, iterations=500).objective == pytest.approx(optimum)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "sa-mix"])
def test_every_method_plans_storage_and_the_peak(method):
    optimum, instance = CASES["peak shaved by storage"]
    assert solve(instance, method=method, iterations=20).objective == pytest.approx(optimum)


@pytest.mark.parametrize(("time", "power", "origin"), [(3600, 1e3, 1.8e9), (1e-3, 1e-3, -5)])
def test_units_and_origin_do_not_matter(time, power, origin):
    energy, end = time * power, origin + 4 * time
    prices = Steps(1 / energy, [(origin + 2 * time, 5 / energy)])
    grid = Grid(start=origin, end=end, import_prices=prices, base_load=2 * power)
    job = Job("a", 4 * energy, origin + 2 * time, end, 3 * power)
    instance = site(job, capacity=20 * power, grid=grid, size=7 * energy, rates=(9 * power,) * 2)
    assert solve(instance, iterations=200).objective == pytest.approx(4 + 7 + 1 * 5)


def planned(instance, *segments, charges=None):
    (store,), segments = instance.storage, tuple(Segment(*segment) for segment in segments)
    plan = StorageSchedule(store.id, segments, charges or store.charges(segments))
    return replace(solve(Instance([], 1)).schedule, storage=(plan,))


@pytest.mark.parametrize(
    ("instance", "segments", "fault"),
    [
        (site(), [(0, 4, 3)], "holds 12.0 at 4, outside 0.0 to 10"),
        (site(initial=5, reserve=2), [(0, 2, -2), (2, 4, 2)], "holds 1.0 at 2, outside 2 to 10"),
        (site(initial=5, **LOSSY), [(0, 3, -1), (3, 4, 2)], "holds -1.0 at 3"),
        (site(rates=(1, 1)), [(0, 4, 2)], "draws 2 at 0, outside -1 to 1"),
        (site(rates=(1, 1), initial=9), [(0, 4, -2)], "draws -2 at 0"),
        (site(final=5), [(0, 4, 1)], "ends with 4.0, below the required 5"),
        (site(end=3), [(0, 4, 1)], "a gap or an overlap between 4 and 3"),
        (site(), [(0, 4, 1), (0, 4, -1)], "a gap or an overlap between 4 and 0"),
        (site(capacity=3), [(0, 4, 2)], "the site imports 4.0 at 0.0, above the limit of 3"),
        (site(initial=9, grid=house(export_limit=1)), [(0, 1, -5), (1, 4, 0)], "exports 3.0 at 0"),
    ],
)
def test_the_validator_names_each_broken_rule(instance, segments, fault):
    (found,) = validate(instance, planned(instance, *segments))
    assert fault in found


def test_the_validator_trusts_no_stated_charge_and_misses_no_storage():
    assert validate(site(), planned(site(), (0, 4, 1))) == []
    assert "do not follow" in validate(site(), planned(site(), (0, 4, 1), charges=(0, 9)))[0]
    assert "each storage" in validate(site(), solve(Instance([], 1)).schedule)[0]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: site(grid=None), "the grid is None, but storage needs one"),
        (lambda: site(size=0), "storage 'b': size is 0"),
        (lambda: site(initial=11), "initial is 11, but it must be from 0 to the size, 10"),
        (lambda: site(charge_efficiency=95), "charge_efficiency is 95"),
        (lambda: site(wear=math.nan), "wear is nan"),
        (lambda: site(end=5), "end is 5, but it must be within the grid's span"),
        (lambda: site(start=3, end=2), "end is 2, but it must be after its start"),
        (lambda: site(Job("b", 1, deadline=2)), "a job or another storage has it too"),
        (lambda: site(Job("a", 1)), "job 'a': deadline is inf, but it must lie within"),
        (lambda: house(pv=Steps(1, [(2, -1)])), "grid: pv is -1"),
        (lambda: house(end=0), "grid: end is 0"),
        (lambda: Peak(-1), "Peak: price is -1"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ModelError, match=message):
        build()


def test_the_command_line_reads_prints_and_draws_storage(tmp_path, capsys):
    prices = {"initial": 1, "changes": [[2, 5]]}
    document = {
        "capacity": 20,
        "jobs": [],
        "grid": {"end": 4, "import_prices": prices, "base_load": 2, "export_limit": None},
        "storage": [{"id": "b", "size": 10, "max_charge": 10, "max_discharge": 10}],
    }
    assert instance_from_json(document) == site()
    (file := tmp_path / "site.json").write_text(json.dumps(document))
    picture = tmp_path / "site.svg"
    assert main(["solve", str(file), "--iterations", "9", "--json", "--plot", str(picture)]) == 0
    assert json.loads(capsys.readouterr().out)["storage"] == [
        {
            "id": "b",
            "initial": 0,
            "segments": [
                {"start": 0, "end": 2, "power": pytest.approx(2), "charge": pytest.approx(4)},
                {"start": 2, "end": 4, "power": pytest.approx(-2), "charge": pytest.approx(0)},
            ],
        }
    ]
    assert all(label in picture.read_text() for label in ("Charge", "Base load", "Meter"))


def test_a_battery_cuts_the_published_home_s_bill(shared):
    instance = instance_from_json(home(shared / "data", storage=[BATTERY]))
    result = solve(instance, iterations=3000)
    assert result.bound <= result.objective <= 4.38
    assert_balanced(instance, result.schedule)
