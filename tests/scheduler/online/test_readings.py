"""Devices that draw less than they may, and their meters."""

import pytest

from scheduler.online import (
    DeviceReading,
    RollingScheduler,
    Site,
)
from tests.scheduler.online.driver import START, Driver, at, hourly, job


def two_cars(min_kw=2):
    site = Driver(10)
    site.send(job("a", 40, 4, min_kw=min_kw), job("b", 40, 4, min_kw=min_kw))
    return site


def test_what_a_tapering_car_leaves_is_lent_and_can_be_won_back():
    site = two_cars()
    site.cars["a"] = lambda setpoint: min(setpoint, 2.5)
    site.run_until(0.5)
    assert site.kw == pytest.approx({"a": 3, "b": 7}, abs=0.01)
    site.cars["a"] = lambda setpoint: setpoint
    site.run_until(1)
    assert site.kw["a"] >= 5


def test_a_tapering_car_keeps_its_setpoint_while_nobody_needs_the_rest():
    site = Driver(20)
    site.send(job("a", 20, 8, min_kw=2))
    site.cars["a"] = lambda setpoint: min(setpoint, 3)
    site.run_until(2)
    assert site.history["a"] == [(0, 10)]
    assert "less power than it is offered" in site["a"].reason


def test_a_sleeping_car_is_reported_lends_its_power_and_is_asked_again():
    site = two_cars()
    site.cars["a"] = lambda _: 0.0
    site.send(DeviceReading("a", 0))
    assert site.kw["a"] > 4, "it has had no time to wake up"
    site.wait(10)
    site.wait(10)
    assert site.kw == {"a": 2, "b": 8}
    assert "full or asleep" in site["a"].reason
    site.run_until(0.4)
    assert site.kw == {"a": 0, "b": 10}
    site.cars["a"] = lambda setpoint: setpoint
    site.run_until(1)
    assert site.kw["a"] >= 5


def test_an_idle_car_is_offered_only_its_minimum_and_no_gap_that_soon_closes():
    site = Driver(10)
    site.cars["full"] = lambda _: 0.0
    site.send(job("full", 20, 9, min_kw=2), DeviceReading("full", 0))
    site.run_until(0.1)
    site.send(job("b", 2, 0.3), job("c", 15, 2, earliest_start=at(0.5)))
    site.run_until(0.55)
    assert site.energy("full", 0.11, 0.55) == 0
    site.run_until(3)
    assert site.kw["full"] == 2
    assert site.energy("full", 0.55, 3) <= 2 * 1.2


@pytest.mark.parametrize(("capacity_kw", "max_kw"), [(20, 10), (10, 22)])
def test_a_car_that_takes_four_percent_less_is_still_on_time(capacity_kw, max_kw):
    site = Driver(capacity_kw)
    site.send(hourly(0.5, 0.4, 0.3, 0.2, 0.1), job("a", 20, 5, max_kw, min_kw=2))
    site.cars["a"] = lambda setpoint: 0.96 * setpoint
    site.run_until(5)
    assert site["a"].state == "done"
    assert 0.96 * site.energy("a", 0, 5) == pytest.approx(20, abs=0.05)
    assert site.energy("a", 0, 2) == 0
    assert site.energy("a", 2, 3) < 2.5


def test_readings_that_change_nothing_make_no_new_plan_and_no_setpoint():
    site = two_cars()
    site.send(DeviceReading("a", site.kw["a"], 100))
    plan = site.decision.plan
    for _ in range(30):
        site.wait(10)
        counter_kwh = 100 + site.energy("a", 0, 1)
        assert not site.send(DeviceReading("a", site.kw["a"] * 0.995, counter_kwh)).setpoints
    assert site.decision.plan is plan


def test_an_old_reading_is_not_believed_for_ever():
    site = Driver(Site(10, device_timeout_s=360))
    site.send(job("a", 40, 8))
    site.wait(36)
    site.send(DeviceReading("a", 0))
    site.run_until(1.11)
    assert site["a"].measured_kw is None
    assert site["a"].delivered_kwh == pytest.approx(10)


@pytest.mark.parametrize(
    ("readings_kwh", "delivered_kwh"),
    [
        pytest.param([100, 103, 105], 5, id="plain"),
        pytest.param([100, 103, 0, 2], 5, id="reset"),
        pytest.param([100, 103, 101, 103, 105], 5, id="late and twice"),
        pytest.param([900, 903, 0, 903, 905], 5, id="a zero in between"),
        pytest.param([20, 23, 0, 0, 23, 25], 5, id="zeros on a young counter"),
        pytest.param([0, 1, 3, 1, 5], 5, id="late on a young counter"),
    ],
)
def test_the_counter_replaces_the_estimate_and_counts_nothing_twice(readings_kwh, delivered_kwh):
    site = Driver(10)
    site.send(job("a", 40, 8), *(DeviceReading("a", energy_kwh=kwh) for kwh in readings_kwh))
    assert site["a"].delivered_kwh == pytest.approx(delivered_kwh)


def test_a_counter_that_had_time_to_pass_its_old_value_was_really_reset():
    site = Driver(10)
    site.send(job("a", 40, 8), DeviceReading("a", energy_kwh=0))
    site.run_until(0.2)
    site.send(DeviceReading("a", energy_kwh=2), DeviceReading("a", energy_kwh=0))
    site.run_until(0.5)
    site.send(DeviceReading("a", energy_kwh=3))
    assert site["a"].delivered_kwh == pytest.approx(5)


def test_a_counter_alone_shows_that_a_car_takes_less():
    site = two_cars()
    for minute in range(0, 25):
        site.run_until(minute / 60)
        site.send(DeviceReading("a", energy_kwh=2.5 * minute / 60))
    assert site.kw == pytest.approx({"a": 3, "b": 7}, abs=0.01)


def test_a_job_goes_on_if_its_counter_shows_that_it_is_not_done():
    site = Driver(10)
    site.send(job("a", 10, 8), DeviceReading("a", energy_kwh=0))
    site.run_until(1.01)
    assert site["a"].state == "done"
    site.send(DeviceReading("a", energy_kwh=9))
    assert (site["a"].state, site["a"].remaining_kwh) == ("running", pytest.approx(1))


def test_a_reading_of_a_device_without_a_job_is_ignored():
    assert not RollingScheduler(Site(10)).apply(DeviceReading("nobody", 3), START)
