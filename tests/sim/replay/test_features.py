"""Pauses, day-ahead prices, learned habits and a battery in a replay."""

from dataclasses import replace

import pytest

from scheduler.online import StorageSpec
from sim.replay.run import PolicyName, replay
from sim.replay.scenario import Foresight, Knowledge
from sim.replay.session import SessionLog
from tests.support.replays import scenario, series


@pytest.mark.parametrize(("max_pauses", "cost"), [(0, 4.01), (1, 2.65)])
def test_a_car_that_may_pause_skips_the_dear_hours(max_pauses, cost):
    prices = series({0: 0.1, 1: 0.45, 3: 0.11})
    case = scenario((0, 5, 25), min_power_kw=2, prices=prices, max_pauses=max_pauses)
    figures = replay(case).figures
    assert (figures.energy_cost, figures.interruptions) == (
        pytest.approx(cost, abs=0.01),
        max_pauses,
    )


@pytest.mark.parametrize(("is_day_ahead", "cost"), [(False, 0.1), (True, 2)])
def test_tomorrows_prices_are_not_known_before_the_auction(is_day_ahead, cost):
    prices = series({-24: 0.3, 10: 0.2, 11: 0.3, 26: 0.01, 28: 0.3})
    case = scenario((10, 31, 10), prices=prices, is_day_ahead=is_day_ahead)
    assert replay(case).figures.energy_cost == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize(("known", "price"), [(4, 0.3), (6, 0.1)])
def test_a_driver_is_charged_at_once_until_enough_of_their_sessions_have_ended(known, price):
    stays = [(24 * day + 18, 24 * day + 31, 10) for day in range(-known, 1)]
    case = scenario(*stays, min_power_kw=1.4, prices=series({0: 0.3, 25: 0.1, 29: 0.3}))
    *earlier, today = (replace(session, driver="7") for session in case.log.sessions)
    case = replace(
        case, log=SessionLog((today,)), earlier=tuple(earlier), knowledge=Knowledge.LEARNED
    )
    figures = replay(case).figures
    assert (figures.delivered_kwh, figures.energy_cost) == pytest.approx((10, 10 * price), abs=0.01)


def test_a_planned_battery_gains_what_hindsight_does_and_an_unplanned_one_nothing_without_sun():
    site = {
        "prices": series({0: 0.1, 2: 0.5}),
        "base_load": series({0: 3}),
        "foresight": Foresight.PERFECT,
    }
    case = scenario((0, 6, 1), **site)
    plain, spec = replay(case).figures.bill, StorageSpec(9, 5, 5, efficiency=0.9)
    gain = 9 * 0.9 * 0.5 - 10 * 0.1
    for policy in (PolicyName.WATTLOOM, PolicyName.HINDSIGHT):
        figures = replay(replace(case, battery=spec), policy).figures
        assert (plain - figures.bill, figures.overload_kwh) == (pytest.approx(gain, rel=0.03), 0)
    unplanned = replace(case, battery=replace(spec, is_controlled=False))
    assert replay(unplanned).figures.bill == pytest.approx(plain)
