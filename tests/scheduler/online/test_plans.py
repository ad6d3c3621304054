"""The plan is what happens, and it knows of wiring, habits, modes and arrivals to come."""

import random
from datetime import timedelta

import pytest

from scheduler import ModelError
from scheduler.online import (
    Confirmation,
    Curtailment,
    Departure,
    DeviceReading,
    DeviceSpec,
    FinishedSession,
    Forget,
    GridReading,
    History,
    Limit,
    PriceSpan,
    Reservation,
    Site,
    Tariff,
    Update,
)
from tests.scheduler.online.driver import START, Driver, at, hourly, job


def hours_of(moment):
    return (moment - START) / timedelta(hours=1)


def past(device, arrived_h, departed_h, energy_kwh, **more):
    request = job(device, energy_kwh, departed_h, **more)
    return FinishedSession(request, at(arrived_h), at(departed_h), energy_kwh)


@pytest.mark.parametrize("has_prices", [True, False])
def test_while_nothing_new_happens_the_devices_do_what_the_plan_says(has_prices):
    rng, site = random.Random(3), Driver(45)
    prices = [hourly(*(rng.uniform(0.1, 0.4) for _ in range(12)))] * has_prices
    site.send(
        *prices, *(job(f"d{n}", rng.randint(8, 25), rng.randint(8, 12), 11, 4.2) for n in range(15))
    )
    plan, statuses = site.decision.plan, dict(site.decision.statuses)
    site.run_until(12)
    for device, spans in plan.segments.items():
        for start, end, power_kw in spans:
            span_h = hours_of(start), hours_of(end)
            assert site.energy(device, *span_h) == pytest.approx(
                power_kw * (span_h[1] - span_h[0]), abs=0.15
            )
        ((_, end_h),) = site.runs(device)
        assert end_h == pytest.approx(hours_of(statuses[device].expected_completion), abs=0.03)


def test_with_no_prices_the_plan_leaves_no_capacity_idle():
    site = Driver(40)
    site.send(*(job(f"d{n}", 16, 9, 11, 4.2) for n in range(10)))
    assert max(hours_of(each.expected_completion) for each in site.decision.statuses.values()) < 4.4


def test_a_pump_runs_in_the_two_cheapest_blocks():
    site = Driver(11)
    site.send(
        hourly(0.3, 0.2, 0.21, 0.3, 0.35, 0.3, 0.19, 0.24, 0.18, 0.3),
        job("pump", 5, 10, 1, 1, max_pauses=1),
    )
    site.run_until(10)
    assert site.runs("pump") == [(1, 3), (6, 9)]


def test_before_tomorrows_prices_are_out_todays_cheap_hours_are_used():
    site = Driver(17)
    site.send(hourly(*[0.22] * 6, *[0.3] * 5, 0.1, 0.1, *[0.3] * 11))
    site.run_until(10)
    site.send(job("car", 20, 32, min_kw=4))
    site.run_until(13)
    assert site.runs("car") == [(11, 13)]


def test_a_ripple_in_the_prices_is_not_worth_a_change_of_setpoint():
    site = Driver(17)
    site.send(
        Tariff([PriceSpan(at(q / 4), at(q / 4 + 0.25), 0.3 + 0.001 * (q % 2)) for q in range(24)])
    )
    site.send(job("car", 20, 6, min_kw=2))
    site.run_until(6)
    assert len(site.history["car"]) <= 3


def test_a_slight_fall_is_sent_only_where_a_limit_needs_it():
    site = Driver(20)
    site.send(hourly(0.1, 0.5, 0.5, 0.5, 0.5, 0.1), job("car", 36, 5.5, min_kw=1))
    site.run_until(2)
    first_kw = site.kw["car"]
    site.send(Update("car", deadline=at(5.52)))
    assert site.decision.plan.segments["car"][0].power_kw < first_kw == site.kw["car"]
    site.send(Limit(first_kw - 0.02))
    assert site.kw["car"] == pytest.approx(first_kw - 0.02, abs=0.002)


@pytest.mark.parametrize(("has_history", "present_kw"), [(True, 10), (False, 0)])
def test_cars_that_usually_come_later_keep_one_that_is_here_from_waiting(has_history, present_kw):
    site = Driver(10, start=at(48))
    regulars = [past("regular", 24 * day + 2, 24 * day + 4, 20) for day in (0, 1)]
    site.send(History(regulars * has_history), hourly(*[0.3] * 50, 0.1, 0.1))
    site.send(job("early", 20, 52))
    assert site.kw["early"] == present_kw


def test_a_car_does_not_expect_itself():
    site = Driver(10, start=at(48))
    site.send(History([past("car", 24 * day + 2, 24 * day + 4, 20) for day in (0, 1)]))
    site.send(hourly(*[0.3] * 50, 0.1, 0.1), job("car", 20, 52))
    assert site.kw["car"] == 0


def test_a_habit_errs_early_and_high_falls_back_on_the_charger_and_can_be_forgotten():
    site, now = Driver(10, start=at(24 * 12)), at(24 * 12 + 18)
    site.send(
        History(
            [past("bay", 24 * d + 18, 24 * d + 30 + d / 5, 10 + d, driver="A7") for d in range(11)]
        )
    )
    habit = site.scheduler.habit("other bay", "A7", now)
    assert (habit.deadline, habit.energy_kwh) == (now + timedelta(hours=12.2), pytest.approx(18))
    assert site.scheduler.habit("bay", "B2", now) == habit
    assert site.scheduler.habit("other bay", "B2", now) is None
    site.send(Forget("A7"))
    assert site.scheduler.habit("bay", "A7", now) is None
    assert "A7" not in str(site.scheduler.snapshot())


@pytest.mark.parametrize(
    ("asks", "runs"),
    [
        ({"mode": "now"}, [(0, 1.5)]),
        ({"reserve_kwh": 5, "max_pauses": 1}, [(0, 0.5), (3, 4)]),
        ({}, [(2.5, 4)]),
    ],
)
def test_now_and_a_reserve_do_not_wait_for_prices(asks, runs):
    site = Driver(10)
    site.send(hourly(0.5, 0.4, 0.3, 0.1), job("car", 15, 4, min_kw=4, **asks))
    site.run_until(4)
    assert site.runs("car")[0][0] == pytest.approx(runs[0][0], abs=0.51 * (not asks))
    assert site.runs("car")[1:] == runs[1:]
    assert site.runs("car")[0][1] == runs[0][1]


def test_the_saving_of_a_pause_is_told():
    site = Driver(10)
    site.send(hourly(0.1, 0.5, 0.5, 0.1), job("car", 20, 4, min_kw=2))
    assert site.scheduler.pause_saving("car") == pytest.approx(4 * 0.4)


@pytest.mark.parametrize(
    ("site_v", "spec", "kw_per_a"),
    [
        pytest.param(120, DeviceSpec(phases=(1, 2), between_lines=True), 0.208, id="208 V"),
        pytest.param(
            133, DeviceSpec(phases=(1, 2), between_lines=True, voltage_v=230), 0.23, id="Norway"
        ),
        pytest.param(120, DeviceSpec(phases=(1, 2)), 0.24, id="split phase"),
    ],
)
def test_a_device_between_two_lines_loads_both_with_its_whole_current(site_v, spec, kw_per_a):
    site = Driver(Site(50, voltage_v=site_v, phase_limit_a=40, default_device=spec))
    site.send(job("a", 50, 2, 7), job("b", 50, 2, 7))
    assert sum(site[device].setpoint.current_a for device in "ab") == 40
    assert sum(site.kw.values()) == pytest.approx(40 * kw_per_a, rel=0.002)


def test_on_split_phase_other_load_lies_on_two_lines():
    spec = DeviceSpec(phases=(1, 2))
    site = Driver(Site(50, voltage_v=120, phase_limit_a=40, phase_count=2, default_device=spec))
    site.send(GridReading(4.8), job("a", 50, 2, 9))
    assert site["a"].setpoint.current_a == 20
    with pytest.raises(ModelError, match="phase_count is 2"):
        Site(50, phase_count=2, default_device=DeviceSpec(phases=(3,)))


def test_no_request_and_no_silent_meter_lifts_a_current_above_its_rating():
    spec = DeviceSpec(phases=(2,), max_current_a=20)
    site = Driver(Site(30, default_device=spec))
    assert site.send(job("a", 9, 9, 11, 11)).setpoints[0].current_a == 20
    site = Driver(Site(30, phase_limit_a=32, has_grid_meter=True, default_device=spec))
    assert site.send(job("a", 90, 9, 11)).setpoints[0].current_a == 16


def test_power_is_handed_on_only_after_a_confirmation_and_a_low_reading():
    site = Driver(Site(10, default_device=DeviceSpec(settle_s=5, confirms=True)))
    site.send(job("a", 20, 12), DeviceReading("a", 10))
    site.send(job("b", 10, 1))
    site.wait(60)
    site.send(Confirmation("a", site.kw["a"]))
    site.wait(60)
    assert site.kw == {"a": 0, "b": 0}
    site.send(DeviceReading("a", 0))
    assert site.kw["b"] == 10


def test_a_reservation_takes_its_room_with_a_job_or_without_and_a_frozen_device_stays():
    site = Driver(10)
    site.send(job("a", 90, 9), Reservation("idle", 3))
    assert site.kw["a"] == 7
    site.send(Reservation("a", 0, frozen=True), Reservation("idle", 0), job("b", 90, 9))
    assert site.kw == {"a": 7, "b": 3}
    site.send(Departure("a"), Reservation("a", 0))
    assert site.kw["b"] == 10


def test_a_curtailment_and_a_limit_do_not_lift_each_other():
    site = Driver(10)
    site.send(job("a", 90, 9), Curtailment(4.2), Limit(99))
    assert site.kw["a"] == 4.2
    site.send(Limit(6), Curtailment(None))
    assert site.kw["a"] == 6
