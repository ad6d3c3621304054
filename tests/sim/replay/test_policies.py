from dataclasses import replace

import pytest

from sim.replay.measure import delivered_kwh, overloads
from sim.replay.run import PolicyName, replay
from sim.replay.scenario import Foresight, Knowledge
from sim.replay.wiring import Wiring
from sim.site.car import CarModel
from tests.support.replays import at, random_stays, scenario, series

CONTROLLED = [name for name in PolicyName if name is not PolicyName.UNCONTROLLED]
PRICES = series({0: 0.3, 3: 0.1, 5: 0.4, 8: -0.05})


def energies(case, name):
    return [delivered_kwh(visit) for visit in replay(case, PolicyName(name)).visits]


@pytest.mark.parametrize(("name", "first"), [("fcfs", 0), ("edf", 1), ("llf", 2)])
def test_each_rule_serves_its_own_favourite(name, first):
    case = scenario((0, 9, 30), (0.5, 4, 5), (0.5, 5, 44))
    drawing = [
        row
        for row, start, end, _ in replay(case, PolicyName(name)).trace()
        if start <= at(0.6) < end
    ]
    assert drawing == [first]


@pytest.mark.parametrize("min_power_kw", [0, 4], ids=["by sharing", "by taking turns"])
def test_round_robin_treats_cars_alike(min_power_kw):
    case = scenario(*[(0, 5, 99)] * 5, min_power_kw=min_power_kw)
    assert energies(case, "round-robin") == pytest.approx([10] * 5)


def test_hindsight_leaves_the_cheap_hour_to_a_car_that_has_not_come_yet():
    case = scenario((0, 2, 10), (1, 2, 10), prices=series({0: 0.5, 1: 0.1}))
    assert energies(case, "hindsight") == pytest.approx([10, 10])


@pytest.mark.parametrize(("per_kw", "peak_kw"), [(0.01, 10), (10, 2.5)])
def test_hindsight_weighs_the_peak_against_the_price(per_kw, peak_kw):
    case = scenario((0, 4, 10), prices=PRICES, demand_charge_per_kw=per_kw)
    assert replay(case, PolicyName.HINDSIGHT).figures.peak_kw == pytest.approx(peak_kw)


@pytest.mark.parametrize("name", [PolicyName.HINDSIGHT, PolicyName.WATTLOOM])
def test_surplus_pv_is_used_before_the_grid(name):
    case = scenario(
        (0, 6, 8),
        prices=series({0: 0.3}),
        pv=series({0: 0, 2: 4, 4: 0}),
        foresight=Foresight.PERFECT,
    )
    figures = replay(case, name).figures
    assert (figures.delivered_kwh, figures.energy_cost) == pytest.approx((8, 0), abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_no_policy_overloads_or_beats_hindsight(seed):
    case = scenario(*random_stays(seed), capacity_kw=15, max_power_kw=7, min_power_kw=1.4)
    figures = {name: replay(replace(case, prices=PRICES), name).figures for name in CONTROLLED}
    for each in figures.values():
        assert each.overload_kwh == 0
        assert 0 < each.delivered_kwh <= figures[PolicyName.HINDSIGHT].delivered_kwh + 1e-6
    assert figures[PolicyName.WATTLOOM].interruptions == 0


def test_wattloom_repeats_itself_from_a_seed():
    case = scenario(*random_stays(9), capacity_kw=15, min_power_kw=1.4, prices=PRICES, seed=3)
    first, second = replay(case), replay(case)
    assert list(first.trace()) == list(second.trace())
    assert not first.solver_failures


def test_wattloom_copes_with_drivers_who_declare_wrongly():
    """One asks for far too much, one for too little, and one names a departure in the past."""
    stays = [(0, 8, 5, 60, 6), (0, 8, 30, 10, 8), (1, 8, 10, 10, 0.5)]
    figures = replay(scenario(*stays, min_power_kw=1.4, knowledge=Knowledge.DECLARED)).figures
    assert figures.delivered_kwh == pytest.approx(45)
    assert (figures.interruptions, figures.overload_kwh) == (0, 0)


@pytest.mark.parametrize("seed", range(2))
def test_with_slow_cars_only_a_step_in_base_load_overloads_and_only_briefly(seed):
    case = scenario(
        *random_stays(seed),
        capacity_kw=30,
        min_power_kw=1.4,
        base_load=series({0: 2, 4: 22, 5: 3}),
        foresight=Foresight.NONE,
        cars=CarModel(lag_s=20, taper=0.2),
        meter_period_s=10,
    )
    (overload,) = overloads(case, replay(case).visits)
    assert overload.start == at(4).timestamp()
    assert overload.end - overload.start <= 10 + 20


@pytest.mark.parametrize("policy", ["wattloom", "fcfs", "round-robin", "hindsight"])
@pytest.mark.parametrize("phases", [1, 3])
def test_every_policy_but_uncontrolled_keeps_to_the_main_fuse(policy, phases):
    case = scenario(*random_stays(0), capacity_kw=99, wiring=Wiring(phases, phase_limit_a=12))
    figures = replay(case, PolicyName(policy)).figures
    assert (figures.overload_kwh, figures.peak_kw > 5) == (0, True)
    assert replay(case, PolicyName.UNCONTROLLED).figures.overload_kwh > 0
