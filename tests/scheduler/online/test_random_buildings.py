"""Random homes and garages: no broken limit, no missed deadline with time to spare, no chatter."""

import math
import os
import random

import pytest

from scheduler.online import Forecast, Site
from tests.scheduler.online.building import KW_PER_A, THREE, Building, Car, tariff, wallbox
from tests.scheduler.online.driver import at, power

SEEDS = int(os.environ.get("BUILDINGS", "8"))
ONCE_WRONG = {
    8: "a waking car lost its room",
    31: "a minimum took another job's",
    47: "a car followed the ripple of a surplus",
    100: "one phase did not do beside a minimum",
    165: "two cars traded the last amp of a surplus",
    321: "a short job was done before its car had woken",
}
PERIOD_S = 60


def random_building(rng):
    """Each car is due a tenth later than it would be done, if all were charged one by one.

    A car that comes unannounced has that time after the deadlines of those that could not know.
    """
    fuse_a, start_h = rng.choice([20, 25, 35, 50]), rng.choice([9, 13, 18])
    house_kw = tuple(rng.uniform(0.05, 0.7) for _ in THREE)
    ripple_kw, is_announced = rng.choice([0, 0.03, 0.3]), rng.random() < 0.5
    free_a = math.floor(fuse_a - (max(house_kw) + ripple_kw) / KW_PER_A)
    cars, devices, done_h = [], {}, start_h
    for number in range(rng.choice([1, 1, 2, 3, 5])):
        lines = rng.choice([THREE, THREE, (2, 3, 1), (1,), (2,), (3,)])
        spec = devices[f"car {number}"] = wallbox(lines, rng.choice([16, 16, 32]))
        phases, uptake = lines[: rng.choice([1, 2, 3, 3])], rng.choice([1, 1, 0.95])
        rate_kw = min(spec.max_current_a, free_a) * KW_PER_A * len(phases) * uptake
        energy_kwh, arrival_h = rate_kw * rng.uniform(0.5, 1.5), start_h + rng.uniform(0, number)
        waking_s, asks = rng.choice([5, 20, 180]), {"max_pauses": rng.choice([0, 0, 1, 3])}
        if cars and not is_announced:
            arrival_h, done_h = max(arrival_h, cars[-1].arrival_h), cars[-1].deadline_h
        done_h = max(done_h, arrival_h) + energy_kwh / rate_kw + waking_s / 3600
        deadline_h = start_h + (done_h - start_h) * 1.1 + rng.choice([0, 1, 4])
        asks["earliest_start"] = at(arrival_h)
        timing = waking_s, rng.uniform(1, 14), uptake
        stay_h = start_h if is_announced else arrival_h, deadline_h
        cars.append(Car(f"car {number}", energy_kwh, *stay_h, phases, *timing, asks=asks))
    prices, peak_kw = [rng.uniform(0.1, 0.4) for _ in range(300)], rng.choice([0, 0, 4, 9])
    step_h, noise = rng.choice([0.25, 1]), random.Random(rng.random())

    def price(hours):
        return prices[int(hours / step_h)]

    def house(hours):
        return tuple(kw + ripple_kw * noise.random() for kw in house_kw)

    def sun(hours):
        return peak_kw * max(math.sin((hours - 6) / 14 * math.pi), 0) * (hours < 20)

    site = Site(
        3 * fuse_a * KW_PER_A,
        phase_limit_a=fuse_a,
        has_grid_meter=True,
        meter_timeout_s=3 * PERIOD_S,
        export_price_per_kwh=0.05,
        devices=devices,
    )
    events = [(start_h, tariff(price, start_h, 72, step_h))]
    if rng.random() < 0.5:
        halves = [start_h + n / 2 for n in range(40)]
        events.append((start_h, Forecast(pv=[power(h, h + 0.5, sun(h + 0.25)) for h in halves])))
    meter = {"period_s": PERIOD_S, "sign": rng.choice([float, abs])}
    building = Building(site, cars, house=house, sun=sun, price=price, **meter)
    building.ripple_kw = ripple_kw
    return building.run(start_h, max(car.deadline_h for car in cars), events)


@pytest.mark.parametrize("seed", sorted({*range(SEEDS), *ONCE_WRONG}))
def test_a_random_building_keeps_its_limits_and_its_deadlines_without_chatter(seed):
    building = random_building(random.Random(seed))
    # Only a rise of the house can overload a line, until the meter shows it and the cars follow.
    assert building.longest_overload_s <= (PERIOD_S + 14 if building.ripple_kw > 0 else 0)
    for car in building.cars.values():
        assert car.in_time_kwh >= car.energy_kwh - 0.05, car.name
        assert car.starts <= 1 + car.asks["max_pauses"], car.name
        hours = car.commands[-1][0] - car.commands[0][0]
        assert len(car.commands) <= 12 + 6 * hours, car.name
