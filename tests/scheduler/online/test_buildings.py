"""Ordinary homes in closed loop: slow cars, few phases, sun, ovens and kettles."""

import math
import random
from datetime import time

import pytest

from scheduler.online import (
    BillingPeak,
    DeviceReading,
    Forecast,
    GridReading,
    Limit,
    RollingScheduler,
    Site,
    TimeOfUse,
    Update,
)
from tests.scheduler.online.building import THREE, Building, Car, tariff, wallbox
from tests.scheduler.online.driver import Driver, at, job, power

NIGHT_RATE = [TimeOfUse(0.35), TimeOfUse(0.12, time(0), time(6))]


def night_price(hours):
    return 0.12 if hours % 24 < 6 else 0.35


def home(spec=None, fuse_a=25, **more):
    more = {"has_grid_meter": True, "meter_timeout_s": 400, "export_price_per_kwh": 0.06} | more
    return Site(0.69 * fuse_a, phase_limit_a=fuse_a, devices={"car": spec or wallbox()}, **more)


def bell(peak_kw):
    return lambda hours: (
        peak_kw * max(math.sin((hours % 24 - 6) / 13 * math.pi), 0) ** 2 * (6 < hours % 24 < 19)
    )


@pytest.mark.parametrize("phases", [(1,), (1, 2), THREE])
@pytest.mark.parametrize("max_pauses", [0, 1])
def test_a_car_is_on_time_whatever_phases_it_turns_out_to_use(phases, max_pauses):
    def price(hours):
        return 0.1 if 28 <= hours < 30.5 else 0.3

    car = Car("car", 16, 22, 31, phases, asks={"max_pauses": max_pauses})
    building = Building(home(), [car], price=price, period_s=120)
    building.run(22, 31, [(22, tariff(price, 22, 32, 0.5))])
    assert car.in_time_kwh == pytest.approx(16, abs=0.05)
    assert car.starts <= 1 + max_pauses
    if max_pauses and phases == THREE:
        assert car.cost < 1.7, "one short trial shows that it can wait"


@pytest.mark.parametrize("phases", [(1,), (1, 2), THREE])
def test_a_lowered_current_goes_up_again(phases):
    def house(hours):
        return (0.2 + 3.6 * (0.2 <= hours < 0.3), 0.1, 0.1)

    car = Car("car", 20, 0, 9, phases)
    Building(home(), [car], house=house, period_s=10).run(0, 0.34)
    assert (car.told_a(0.29), car.told_a(0.34), car.starts) == (8, 16, 1)


def test_a_short_spike_does_not_end_the_wait_for_night_prices():
    def house(hours):
        return (0.1 + 4.8 * (22.05 <= hours < 22.06), 0.1, 0.1)

    car = Car("car", 12, 22, 31, asks={"until_full": True})
    building = Building(home(time_of_use=NIGHT_RATE), [car], house=house).run(22, 22.5)
    assert car.commands == []
    assert building["car"].reason == "Waiting for cheaper electricity, until about 00:00."


def test_an_oven_is_not_taken_to_run_all_night():
    car = Car("car", 30, 18.5, 31)
    site = home(fuse_a=16, time_of_use=NIGHT_RATE)
    building = Building(site, [car], house=lambda h: 0.3 + 7 * (h > 18.1)).run(18, 19)
    assert (car.commands, building["car"].shortfall_kwh) == ([], 0)


def test_a_load_that_came_at_this_hour_yesterday_is_expected_again():
    def heating(hours):
        return (0.1 + 4.5 * (hours % 24 < 6), 0.1, 0.1)

    car = Car("car", 20, 42, 54)
    site = home(time_of_use=NIGHT_RATE, meter_timeout_s=4000)
    Building(site, [car], house=heating, period_s=300).run(18, 54)
    assert car.in_time_kwh == pytest.approx(20, abs=0.05)


def test_load_that_is_forecast_counts_against_the_fuse_then():
    def house(hours):
        return 10.0 * (hours >= 24)

    car = Car("car", 28, 20, 30, (2,))
    building = Building(
        home(wallbox((2,), 32), time_of_use=NIGHT_RATE), [car], house=house, period_s=120
    )
    building.run(20, 30, [(20, Forecast([power(20, 24, 0), power(24, 31, 10)]))])
    assert car.in_time_kwh == pytest.approx(28, abs=0.05)


def test_a_load_that_cycles_keeps_the_car_off_until_it_has_ended():
    def oven(hours):
        return (0.2 + 2.6 * (0.1 <= hours < 0.7 and hours * 3600 % 150 < 50), 0.1, 0.1)

    car = Car("car", 20, 0, 12)
    building = Building(home(fuse_a=16), [car], house=oven, period_s=5).run(0, 0.9)
    assert car.starts <= 4
    assert building.longest_overload_s <= 5 + car.lag_s
    assert car.power_kw > 10


def test_a_car_that_would_fall_short_uses_the_gaps_in_a_load_that_cycles():
    def heater(hours):
        return (0.2 + 2.6 * (hours * 60 % 10 < 5), 0.1, 0.1)

    car = Car("car", 8, 0, 2)
    Building(home(fuse_a=16), [car], house=heater).run(0, 2)
    assert car.in_time_kwh > 7.9


def test_ripple_on_a_full_line_moves_the_car_seldom_and_costs_it_no_energy():
    def house(hours):
        return (0.6 + 0.5 * math.sin(hours * 911), 0.2, 0.2)

    car = Car("car", 14, 0, 2)
    cheap_later = [(0, tariff(lambda hours: 0.3 if hours < 1 else 0.1, 0, 3))]
    building = Building(home(fuse_a=16), [car], house=house, period_s=20).run(0, 2, cheap_later)
    assert len(car.commands) <= 12
    assert building.longest_overload_s == 0
    assert car.in_time_kwh == pytest.approx(14, abs=0.05)


def test_a_car_follows_clouds_but_not_the_ripple_on_them():
    def sun(hours):
        return (9 if hours * 60 % 20 < 10 else 5) + random.Random(round(hours * 3600)).gauss(
            0, 0.15
        )

    car = Car("car", 30, 11, 17, asks={"mode": "solar"})
    building = Building(home(), [car], sun=sun, period_s=15).run(11, 12)
    assert len(car.commands) <= 16
    assert car.bought_kwh < 0.05
    assert building.exported_kwh < 0.7


@pytest.mark.parametrize(("phases", "energy_kwh"), [((1,), 2.7), (THREE, 0)])
def test_sun_that_is_enough_for_one_phase_is_tried_once(phases, energy_kwh):
    car = Car("car", 10, 12, 17, phases, asks={"mode": "solar"})
    Building(home(), [car], sun=lambda _: 3.2).run(12, 13)
    assert (car.starts, car.delivered_kwh) == (1, pytest.approx(energy_kwh, abs=0.1))


@pytest.mark.parametrize("own_meter_is_first", [False, True])
def test_a_one_phase_car_is_not_taken_for_other_load_before_it_is_counted(own_meter_is_first):
    site = Driver(home(fuse_a=16))
    site.send(GridReading(0.23, (1, 0, 0)), job("car", 20, 12, 11.04, 4.14))
    site.now = at(10 / 3600)
    site.send(*[DeviceReading("car", 3.45)] * own_meter_is_first, GridReading(3.68, (16, 0, 0)))
    assert site["car"].setpoint.current_a == 15


@pytest.mark.parametrize(("later_h", "pauses"), [(0, 0), (0.1, 2), (0.5, 0)])
def test_two_cars_of_unknown_phases_on_one_fuse_are_both_safe(later_h, pauses):
    asks = {"max_pauses": pauses}
    cars = [Car("a", 6, 0, 6, (1,), asks=asks), Car("b", 6, 0, 6 + later_h, (1,), asks=asks)]
    site = Site(11.04, phase_limit_a=16, default_device=wallbox())
    cheap_late = [(0, tariff(lambda hours: 0.3 if hours < 4 else 0.1, 0, 8))]
    Building(site, cars, house=lambda _: 0, period_s=60).run(0, 6.5, cheap_late)
    assert [car.in_time_kwh for car in cars] == pytest.approx([6, 6], abs=0.05)


@pytest.mark.parametrize(("lines", "pauses"), [((1,), 0), (THREE, 2)])
def test_a_16_amp_car_on_a_32_amp_charger_is_on_time(lines, pauses):
    car = Car("car", 12, 0, 6, (1,), takes_kw=lambda _: 3.68, asks={"max_pauses": pauses})
    cheap_late = [(0, tariff(lambda hours: 0.3 if hours < 4 else 0.1, 0, 8))]
    Building(home(wallbox(lines, 32), fuse_a=40), [car], period_s=120).run(0, 6, cheap_late)
    assert car.in_time_kwh == pytest.approx(12, abs=0.05)


def test_a_clock_that_is_set_back_erases_no_history_of_the_load():
    scheduler = RollingScheduler(Site(17, meter_timeout_s=1000))
    for quarter in range(9):
        scheduler.apply(GridReading(1), at(quarter / 4 + 0.001))
    before = scheduler.snapshot()["load_past"]
    scheduler.apply(GridReading(1), at(1.999))
    scheduler.apply(GridReading(1), at(1.9995))
    assert before["slots"]
    assert scheduler.snapshot()["load_past"] == before


@pytest.mark.parametrize(("pv_kw", "reason"), [(0.9, "cheaper electricity"), (12, "solar power")])
def test_a_car_waits_for_solar_power_only_if_that_gives_most_of_its_energy(pv_kw, reason):
    site = Driver(17)
    site.send(tariff(lambda hours: 0.1 if 6 < hours < 9 else 0.3, 0, 12))
    site.send(Forecast(pv=[power(6, 9, pv_kw)]), job("car", 20, 12, min_kw=4))
    assert site["car"].reason.startswith(f"Waiting for {reason}")


def test_a_car_that_wakes_slowly_keeps_its_turn_on_a_full_connection():
    cars = [Car("slow", 11, 0, 3, waking_s=200), Car("other", 18, 0, 3)]
    Building(Site(11.04, default_device=wallbox()), cars, house=lambda _: 0, period_s=60).run(0, 3)
    assert [car.in_time_kwh for car in cars] == pytest.approx([11, 18], abs=0.05)


def test_a_car_that_draws_nothing_keeps_an_offer_and_can_wake_hours_later():
    car = Car("car", 10, 0, 9, takes_kw=lambda hours: 99 * (hours > 3))
    Building(home(), [car], period_s=120).run(0, 5)
    assert (car.starts, car.delivered_kwh) == (1, pytest.approx(10, abs=0.05))


def test_a_car_that_does_not_start_at_its_minimum_is_offered_more():
    car = Car("car", 7, 0, 8)
    car.takes_kw = lambda hours: 99 * (car.power_kw > 5.5 or car.delivered_kwh > 0)
    building = Building(home(), [car], period_s=120)
    building.run(0, 8, [(0, Limit(4.8, at(0), at(0.05)))])
    assert car.in_time_kwh == pytest.approx(7, abs=0.05)


@pytest.mark.parametrize("has_forecast", [True, False])
def test_a_car_follows_a_clear_sky_in_few_steps(has_forecast):
    sun, rng = bell(3.8), random.Random(0)
    forecast = Forecast(pv=[power(h / 2, h / 2 + 0.5, sun(h / 2 + 0.25)) for h in range(20, 40)])
    car, site = Car("car", 12, 10, 30, (1,)), home(wallbox((1,)), default_price_per_kwh=0.3)
    building = Building(site, [car], house=lambda _: rng.uniform(0.27, 0.33), sun=sun, period_s=60)
    building.run(10, 16, [(10, forecast)] * has_forecast)
    assert car.delivered_kwh == pytest.approx(12, abs=0.05)
    assert car.bought_kwh < 0.3
    assert len(car.commands) < 30
    assert building.wakes < 60


def test_a_current_with_no_sign_is_export_when_the_power_says_so():
    car = Car("car", 10, 11, 13)
    site = home(fuse_a=20, default_price_per_kwh=0.3)
    Building(site, [car], sun=lambda _: 11.5, sign=abs, period_s=60).run(11, 13)
    assert (car.in_time_kwh, car.bought_kwh) == pytest.approx((10, 0), abs=0.05)


def test_a_car_pauses_for_an_oven_rather_than_raise_the_peak():
    car = Car("car", 12, 18, 30, asks={"max_pauses": 3})
    site = home(default_price_per_kwh=0.3, demand_charge_per_kw=5)
    building = Building(site, [car], house=lambda h: 0.4 + 2.4 * (18.5 <= h < 19.25))
    building.run(18, 23, [(18, BillingPeak(5))])
    assert building.peak_kw < 5.1
    assert car.delivered_kwh == pytest.approx(12, abs=0.05)


def test_a_kettle_gives_no_licence_for_a_higher_peak():
    car = Car("car", 12, 0, 6, (1,))
    site = home(wallbox((1,), 32), 40, default_price_per_kwh=0.3, demand_charge_per_kw=5)
    building = Building(site, [car], house=lambda h: 0.4 + 2 * (0.4 <= h % 1 < 0.45))
    building.run(0, 4.5, [(0, BillingPeak(4))])
    assert building.peak_kw < 4.1
    assert car.delivered_kwh == pytest.approx(12, abs=0.05)


def test_a_deadline_that_moves_to_tomorrow_lets_a_running_car_wait_for_the_night():
    car = Car("car", 15, 22, 23.5)
    building = Building(home(time_of_use=NIGHT_RATE), [car], price=night_price, period_s=60)
    building.run(22, 26, [(22.1, Update("car", deadline=at(31), max_pauses=1))])
    assert car.cost == pytest.approx(1.1 * 0.35 + 13.9 * 0.12, abs=0.02)


def test_chargers_on_one_and_three_phases_share_a_fuse_and_are_both_on_time():
    devices = {"three": wallbox(), "one": wallbox((3,))}
    cars = [Car("three", 25, 22, 29), Car("one", 11, 22, 29, (3,))]
    site = Site(22, phase_limit_a=16, devices=devices, time_of_use=NIGHT_RATE)
    building = Building(site, cars, house=lambda _: 0, period_s=120).run(22, 29)
    assert [car.in_time_kwh for car in cars] == pytest.approx([25, 11], abs=0.05)
    assert (building.longest_overload_s, [car.starts for car in cars]) == (0, [1, 1])


def test_solar_buys_only_its_reserve_and_what_rides_out_a_cloud():
    def sun(hours):
        return bell(7)(hours) * (0.1 if 12 <= hours < 12.05 or 13 <= hours < 14 else 1)

    car = Car("car", 60, 7, 18, asks={"mode": "solar", "reserve_kwh": 3})
    building = Building(home(default_price_per_kwh=0.3), [car], sun=sun, period_s=60).run(7, 20)
    assert car.told_a(7.1) == 16
    assert car.told_a(12.04) == 6
    assert car.told_a(13.5) == car.told_a(17) == 0
    assert car.delivered_kwh > 22
    assert car.bought_kwh < 4
    assert building["car"].reason == "Waiting for solar power."


def test_a_car_that_wakes_between_two_of_its_readings_is_not_taken_for_the_building():
    site = Driver(Site(8, default_device=wallbox()))
    site.send(GridReading(0.3), job("car", 20, 3, 11.04, 4.14), DeviceReading("car", 0))
    for _ in range(5):
        site.wait(10)
        site.send(GridReading(0.3), DeviceReading("car", 0))
    site.wait(10)
    site.send(GridReading(0.3 + site.kw["car"]))
    assert site.runs("car") == [(0, None)]


def test_a_car_that_stopped_by_itself_on_a_full_connection_is_asked_again():
    napping = Car("napping", 8, 0, 6, takes_kw=lambda hours: 99 * (not 0.3 < hours < 0.6))
    other = Car("other", 30, 0.4, 20, asks={"max_pauses": 3})
    Building(Site(6, default_device=wallbox()), [napping, other], period_s=120).run(0, 6)
    assert napping.in_time_kwh == pytest.approx(8, abs=0.05)


def test_at_night_solar_buys_its_reserve_in_one_run():
    car = Car("car", 20, 20, 31, asks={"mode": "solar", "reserve_kwh": 2})
    Building(home(default_price_per_kwh=0.3), [car]).run(20, 20.6)
    assert (car.starts, car.delivered_kwh) == (1, pytest.approx(2, abs=0.5))


def test_solar_uses_the_sun_between_clouds_and_beyond_an_estimate():
    car = Car("car", 2, 10, 17, asks={"mode": "solar", "until_full": True})
    site = home(default_price_per_kwh=0.3)
    Building(site, [car], sun=lambda _: 8).run(10, 10.5)
    assert car.delivered_kwh >= 2.5
    car = Car("car", 30, 10, 17, asks={"mode": "solar"})
    Building(site, [car], sun=lambda h: 8 if h * 60 % 17 < 9 else 1.5).run(10, 11.5)
    assert car.delivered_kwh > 5
