"""Who gets the power: deadlines, priorities, shortages, pauses and appliances."""

import random
from datetime import timedelta

import pytest

from scheduler.online import (
    Departure,
    DeviceReading,
    DeviceSpec,
    LateCost,
    Limit,
    Site,
    Update,
)
from tests.scheduler.online.driver import START, Driver, at, hourly, job


def test_an_arrival_gets_full_power_at_once_and_stops_when_done():
    site = Driver(20)
    assert site.send(job("a", 5, 8, 10, 2)).setpoints == (("a", 10, None),)
    assert abs(site["a"].expected_completion - at(0.5)) < timedelta(seconds=1)
    site.run_until(2)
    assert site.runs("a") == [(0, 0.5)]
    assert (site["a"].state, site["a"].delivered_kwh) == ("done", pytest.approx(5))
    assert site.decision.wake_at is None


def test_an_arrival_that_gets_nothing_is_answered_and_a_departure_too():
    site = Driver(20)
    assert site.send(job("a", 5, 8, earliest_start=at(1))).setpoints == (("a", 0, None),)
    assert "earliest start" in site["a"].reason
    site.run_until(1.25)
    assert site.send(Departure("a")).setpoints == (("a", 0, None),)
    assert site["a"].state == "departed"
    assert site.runs("a") == [(1, 1.25)]
    assert not site.decide().statuses
    (finished,) = site.scheduler.take_finished()
    assert (finished.arrived, finished.departed) == (at(0), at(1.25))
    assert finished.delivered_kwh == pytest.approx(2.5)
    assert site.scheduler.take_finished() == []


def test_two_cars_on_one_circuit_get_one_joint_plan():
    site = Driver(10)
    site.send(job("slow", 30, 4, min_kw=2), job("quick", 8, 1, min_kw=2))
    site.run_until(4)
    assert site.energy("quick", 0, 1) == pytest.approx(8, abs=0.01)
    assert site.energy("slow", 0, 4) == pytest.approx(30, abs=0.01)
    assert len(site.runs("slow")) == len(site.runs("quick")) == 1


@pytest.mark.parametrize("seed", range(12))
def test_what_the_plan_promises_is_delivered(seed):
    rng, site = random.Random(seed), Driver(11)
    site.send(hourly(*(rng.choice([0.1, 0.2, 0.3]) for _ in range(10))))
    site.send(
        *(
            job(
                f"d{n}",
                rng.uniform(4, 22),
                rng.uniform(3, 9),
                rng.choice([3.7, 7.4, 11]),
                rng.choice([0, 1.4]),
            )
            for n in range(rng.randint(2, 5))
        )
    )
    statuses = dict(site.decision.statuses)
    for device, status in sorted(statuses.items(), key=lambda item: item[1].request.deadline):
        deadline_h = (status.request.deadline - START) / timedelta(hours=1)
        site.run_until(deadline_h)
        site.send(Departure(device))
        promised_kwh = status.request.energy_kwh - status.shortfall_kwh
        allowance_kwh = (
            0.05 * status.request.energy_kwh
            if any(s.shortfall_kwh for s in statuses.values())
            else 0.02
        )
        assert site.energy(device, 0, deadline_h) >= promised_kwh - allowance_kwh


def test_the_first_car_does_not_take_everything():
    site = Driver(10)
    site.send(job("first", 20, 2, 11, 1.4))
    site.send(job("second", 20, 2, 11, 1.4))
    assert site.kw == {"first": pytest.approx(5, abs=0.3), "second": pytest.approx(5, abs=0.3)}
    assert site["first"].shortfall_kwh == pytest.approx(10, abs=0.5)
    assert "shared with other devices" in site["first"].reason


def test_a_shortage_takes_the_same_share_of_every_request():
    site = Driver(10)
    site.send(job("small", 10, 2), job("large", 30, 2))
    site.run_until(2)
    assert site.energy("small", 0, 2) == pytest.approx(5, abs=0.6)
    assert site.energy("large", 0, 2) == pytest.approx(15, abs=0.6)


def test_a_higher_priority_is_served_in_full_first():
    site = Driver(10)
    site.send(job("low", 20, 2, min_kw=1))
    site.send(job("high", 16, 2, min_kw=1, priority=1))
    assert (site["high"].shortfall_kwh, site["low"].shortfall_kwh) == (0, pytest.approx(16))
    site.run_until(2)
    assert site.energy("high", 0, 2) == pytest.approx(16, abs=0.01)
    assert len(site.runs("low")) == 1


def test_a_priority_costs_nobody_a_deadline_that_can_be_met():
    site = Driver(10)
    site.send(job("high", 20, 8, priority=5), job("low", 10, 1))
    site.run_until(8)
    assert site.energy("low", 0, 1) == pytest.approx(10, abs=0.01)
    assert site["high"].state == "done"


def test_a_late_job_goes_on_behind_those_that_can_be_on_time():
    site = Driver(10)
    site.send(job("late", 30, 1, min_kw=2))
    assert "deadline is too near" in site["late"].reason
    site.run_until(1.5)
    assert site.kw["late"] == 10
    site.send(job("punctual", 8, 2.5, min_kw=2))
    assert site.kw == {"late": 2, "punctual": 8}
    assert "Past its deadline" in site["late"].reason
    site.run_until(6)
    assert site["late"].state == "done"
    assert len(site.runs("late")) == 1


def test_a_late_cost_outweighs_a_smaller_saving_and_yields_to_a_larger():
    for late_cost, run in [(5.0, (0, 1)), (0.5, (2, 3))]:
        site = Driver(10)
        site.send(hourly(0.3, 0.4, 0.1, 0.4))
        site.send(job("a", 10, 4, min_kw=4, late_costs=[LateCost(at(1), late_cost)]))
        site.run_until(4)
        assert site.runs("a") == [run]


def test_an_appliance_with_a_fractional_run_time_runs_in_one_piece_at_the_best_time():
    site = Driver(10)
    site.send(hourly(0.4, 0.2, 0.1, 0.3, 0.4), job("washer", 2.74, 5, 2, 2))
    site.run_until(5)
    assert site.runs("washer") == [(pytest.approx(1.63, abs=0.02), pytest.approx(3, abs=0.02))]
    assert {kw for _, kw in site.history["washer"]} == {0, 2}


def test_an_appliance_is_not_started_into_a_limit_that_would_stop_it():
    site = Driver(10)
    site.send(Limit(1, at(1), at(2)), job("washer", 3, 6, 2, 2))
    site.run_until(6)
    ((start, end),) = site.runs("washer")
    assert (start, end) == (2, 3.5)


def test_an_appliance_keeps_its_power_through_a_quiet_part_of_its_programme():
    site = Driver(3)
    site.send(job("washer", 2, 4, 2, 2))
    site.send(job("car", 20, 4))
    site.cars["washer"] = lambda _: 0.0
    site.run_until(3)
    assert len(site.runs("washer")) == 1
    assert site.kw["washer"] == 2


@pytest.mark.parametrize(("max_pauses", "runs"), [(0, 1), (1, 2), (2, 3)])
def test_a_job_pauses_for_prices_only_as_often_as_it_allows(max_pauses, runs):
    site = Driver(10)
    site.send(
        hourly(0.1, 0.9, 0.2, 0.8, 0.1, 0.9), job("heater", 6, 6, 2, 2, max_pauses=max_pauses)
    )
    site.run_until(6)
    assert len(site.runs("heater")) == runs
    assert site.energy("heater", 0, 6) == pytest.approx(6, abs=0.01)


def test_a_job_that_may_pause_gives_way_to_an_urgent_one():
    site = Driver(10)
    site.send(job("heater", 12, 12, 6, 6, max_pauses=1))
    site.run_until(0.5)
    site.send(job("car", 10, 1.5, min_kw=2))
    assert site.kw == {"heater": 0, "car": 10}
    assert site["heater"].state == "paused"
    site.run_until(12)
    assert site["heater"].state == "done"


@pytest.mark.parametrize(
    ("capacity_kw", "running", "later"),
    [
        (30, job("a", 65, 3.5, 30, 20, max_pauses=1), [job("b", 20, 1, 22, 15)]),
        (
            7,
            job("a", 12.3, 8, 7, 4.14, max_pauses=5),
            [job("b", 4.8, 3, 7, 4.14, max_pauses=5), job("c", 8.7, 3, 7, 4.14, max_pauses=5)],
        ),
    ],
)
def test_jobs_whose_minimums_do_not_fit_together_take_turns_in_time(capacity_kw, running, later):
    site = Driver(capacity_kw)
    site.send(running)
    site.send(*later)
    site.run_until(8)
    for each in (running, *later):
        deadline_h = (each.deadline - START) / timedelta(hours=1)
        assert site.energy(each.device, 0, deadline_h) == pytest.approx(each.energy_kwh, abs=0.01)


def test_an_update_keeps_the_progress_and_can_revive_a_finished_job():
    site = Driver(10)
    site.send(job("a", 5, 8))
    site.run_until(1)
    site.send(Update("a", priority=1))
    assert site["a"].state == "done"
    site.send(Update("a", energy_kwh=8))
    assert (site["a"].state, site["a"].remaining_kwh) == ("running", pytest.approx(3))


def test_an_estimated_energy_is_exceeded_behind_the_others_until_the_car_is_full():
    site = Driver(10)
    site.send(job("a", 5, 8, min_kw=2, until_full=True), DeviceReading("a", 10))
    site.cars["a"] = lambda setpoint: setpoint
    site.run_until(0.75)
    assert site.kw["a"] == 10
    site.send(job("b", 30, 8, min_kw=2))
    site.wait(10)
    assert site.kw == {"a": 2, "b": 8}


def test_others_plan_around_an_appliance_that_will_run_past_its_deadline():
    site = Driver(10)
    site.send(hourly(0.4, 0.3, 0.1, 0.1), job("oven", 18, 2, 6, 6), job("car", 20, 4))
    site.wait(1)
    assert site["oven"].shortfall_kwh == pytest.approx(6, abs=0.01)
    site.run_until(4)
    assert site.runs("oven") == [(0, 3)]
    assert site.energy("car", 0, 4) == pytest.approx(20, abs=1e-3)


def test_jobs_that_may_pause_but_cannot_run_side_by_side_are_both_on_time():
    site = Driver(11)
    site.send(hourly(0.4, 0.3, 0.1))
    site.send(job("a", 11.5, 2, 11, 11, max_pauses=2), job("b", 6.9, 2, 11, 11, max_pauses=2))
    site.run_until(2)
    assert [site.energy(device, 0, 2) for device in "ab"] == pytest.approx([11.5, 6.9], abs=0.01)


def test_a_raised_minimum_never_leaves_a_setpoint_below_it():
    site = Driver(Site(10, default_device=DeviceSpec(settle_s=30)))
    site.send(job("a", 20, 10, 2), job("b", 16, 4, 8))
    site.send(Update("a", min_power_kw=6, max_power_kw=6))
    assert site.kw["a"] == 0
    site.run_until(10)
    assert {kw for _, kw in site.history["a"]} == {0, 2, 6}
    assert site["a"].state == site["b"].state == "done"


def test_a_late_job_that_can_never_start_says_so():
    site = Driver(3)
    site.send(job("a", 10, 1, min_kw=4))
    site.run_until(2)
    assert "more than the supply can give" in site["a"].reason
