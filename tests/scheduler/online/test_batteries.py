"""A battery in the same plan as the cars."""

from dataclasses import replace
from datetime import time

import pytest

from scheduler import ModelError
from scheduler.online import (
    BillingPeak,
    Forecast,
    GridReading,
    Site,
    StorageReading,
    StorageSpec,
    TimeOfUse,
)
from tests.scheduler.online.building import Building, Car, HomeBattery, wallbox
from tests.scheduler.online.driver import Driver, at, job, power

RATES = [TimeOfUse(0.4), TimeOfUse(0.1, time(0), time(3))]


def price(hours):
    return 0.1 if hours % 24 < 3 else 0.4


def site_with(capacity_kw=11, rates=RATES, demand_charge=0, **spec):
    return Site(
        capacity_kw,
        has_grid_meter=True,
        meter_timeout_s=400,
        time_of_use=rates,
        export_price_per_kwh=0.05,
        demand_charge_per_kw=demand_charge,
        default_device=wallbox(),
        storage={"battery": StorageSpec(10, 5, 5, timeout_s=150, **spec)},
    )


def test_it_buys_at_night_and_holds_the_meter_at_zero_through_a_load_that_was_not_forecast():
    building = Building(
        site_with(),
        [],
        house=lambda h: 1 + 2 * (h > 4),
        price=price,
        battery=HomeBattery(0.2),
        period_s=120,
    )
    night_bill = building.run(0, 3).bill
    assert building.battery.charge_kwh > 9.7
    assert building.run(3, 6).bill - night_bill < 0.06
    assert building.exported_kwh < 0.05
    plan = building.decision.plan
    assert plan.storage["battery"][0].power_kw == pytest.approx(-3, abs=0.1)
    assert plan.charges["battery"][0][1] > plan.charges["battery"][1][1]


def test_it_shaves_the_billing_peak():
    site = site_with(rates=[TimeOfUse(0.3)], demand_charge=10)
    building = Building(
        site, [], house=lambda h: 2 + 4 * (1 <= h < 2), battery=HomeBattery(0.2), period_s=30
    )
    forecast = Forecast([power(0, 1, 2), power(1, 2, 6), power(2, 48, 2)])
    assert building.run(0, 2.5, [(0, forecast), (0, BillingPeak(4.5))]).peak_kw < 4.6


def test_cars_draw_more_than_the_connection_gives_and_are_lowered_before_it_is_empty():
    car = Car("car", 30, 0, 2)
    building = Building(site_with(7, [TimeOfUse(0.3)]), [car], battery=HomeBattery(4)).run(0, 2)
    assert car.in_time_kwh > 2 * 6.2 + 3.3
    assert building.longest_overload_s == 0


@pytest.mark.parametrize(
    "fault",
    [{"obeys": lambda h: h < 0.2}, {"obeys": lambda h: h < 0.2, "is_silent": lambda h: h >= 0.2}],
)
def test_one_that_fails_overloads_for_one_meter_period_and_the_lag_at_most(fault):
    car = Car("car", 30, 0, 1)
    building = Building(site_with(7, [TimeOfUse(0.3)]), [car], battery=HomeBattery(9, **fault)).run(
        0, 0.5
    )
    assert car.told_a(0.19) > 12 > car.told_a(0.5) > 0
    assert building.longest_overload_s <= 30 + car.lag_s
    assert building.decision.storage["battery"].reason


@pytest.mark.parametrize("is_silent", [lambda h: False, lambda h: h > 17.1])
def test_a_watched_battery_is_not_mistaken_for_sun(is_silent):
    car = Car("car", 30, 17, 31, asks={"mode": "solar"})
    battery = HomeBattery(10, is_autonomous=True, is_silent=is_silent)
    site = site_with(is_controlled=False)
    Building(site, [car], sun=lambda h: 6 * (h < 17.2), battery=battery, period_s=60).run(17, 19)
    assert car.delivered_kwh > 0.5
    assert battery.charge_kwh > 10 - 1.8 * 0.32 - 0.5


def test_its_charging_yields_to_the_cars_on_a_phase_and_to_a_step_in_other_load():
    site = replace(site_with(17), phase_limit_a=20, devices={"car": wallbox((1,))})
    car, battery = Car("car", 7, 0, 2, (1,)), HomeBattery(0.2)
    building = Building(site, [car], house=lambda h: (0.1 + 0.4 * (h > 0.2), 0, 0), battery=battery)
    building.run(0, 0.5)
    assert building.longest_overload_s <= 30 + car.lag_s
    assert (car.told_a(0.5), battery.setpoint_kw > 0) == (16, True)


def test_each_ban_holds():
    def run(**ban):
        rates = [TimeOfUse(0.4), TimeOfUse(0.1, time(0), time(1))]
        site, cars = site_with(rates=rates, **ban), [Car("car", 8, 1, 2)]
        return Building(site, cars, battery=HomeBattery(3), period_s=60).run(0, 2).battery

    assert run().lowest_kw == -5
    assert run(may_feed_devices=False).lowest_kw == pytest.approx(-0.3, abs=0.11)
    assert run(may_charge_from_grid=False, may_feed_devices=False).charge_kwh < 3


@pytest.mark.parametrize(("may_export", "setpoint_kw"), [(True, -5), (False, -1)])
def test_it_sells_at_a_high_export_price_only_if_it_may(may_export, setpoint_kw):
    rates = [TimeOfUse(0.1), TimeOfUse(0.5, time(0), time(1))]
    storage = {"battery": StorageSpec(10, 5, 5, may_export=may_export)}
    site = Driver(Site(11, time_of_use=rates, export_price_per_kwh=0.5, storage=storage))
    site.send(Forecast([power(0, 48, 1)]), StorageReading("battery", 9))
    assert site.kw["battery"] == setpoint_kw


def test_an_unknown_battery_and_a_device_with_a_batterys_id_are_refused():
    site = Driver(site_with())
    with pytest.raises(ModelError, match="the site's batteries are: battery"):
        site.send(StorageReading("attic", 1))
    with pytest.raises(ModelError, match="a battery has it too"):
        site.send(job("battery", 5, 5))


def test_it_rests_while_the_grid_meter_is_silent():
    site = Driver(site_with(may_export=False), start=at(18))
    site.send(GridReading(4), StorageReading("battery", 9, 0))
    assert site.kw["battery"] == -4
    for _ in range(5):
        site.wait(100)
        site.send(StorageReading("battery", 8.5, site.kw["battery"]))
    assert site.kw["battery"] == 0
