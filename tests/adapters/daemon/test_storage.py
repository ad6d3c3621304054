"""A simulated battery through the broker."""

from datetime import datetime, timedelta

import pytest

from adapters.daemon import RefusedError
from tests.support.battery_home import battery_home
from tests.support.brokers import Embedded
from tests.support.configured import EVENING, site_daemon
from tests.support.probe import listening, until

TARIFF = """
    [tariff]
    default_price_per_kwh = 0.4
    time_of_use = [{start = "18:00", end = "21:00", price_per_kwh = 0.1}]
"""
HURRIED = {"energy_kwh": 3, "deadline": EVENING + timedelta(minutes=6), "max_power_kw": 11}
PERIOD_S, LAG_S = 10, 5


def lean_on_the_battery(broker, charge_kwh):
    return battery_home(broker, charge_kwh=charge_kwh, period_s=PERIOD_S)


async def start_car(home):
    """The connection leaves it 7 kW, so it needs the battery for the rest."""
    await home.run(seconds=20)
    await home.probe.send("device/car/arrive", HURRIED)
    await home.probe.expect("device/car/status")
    await home.run(seconds=60)
    assert home.cars_kw > 8


async def test_it_charges_in_the_cheap_hours_and_carries_the_house_in_the_dear_ones(mosquitto):
    async with battery_home(mosquitto, charge_kwh=1, period_s=600, more=TARIFF) as home:
        await home.run(hours=3)
        assert home.charge_kwh > 9
        await home.run(hours=2)
        assert home.grid_kw == pytest.approx(0, abs=0.2)
        plan = await home.probe.expect("plan", lambda m: m.json["storage"])
        status = home.probe.on("storage/cellar/status")[-1].json
    assert plan.json["storage"][0]["charges"]
    assert status["soc_percent"] == pytest.approx(10 * home.charge_kwh, abs=3)
    assert home.longest_overload_s == 0


@pytest.mark.parametrize("fault", ["silent", "disobedient", "empty", "empty unannounced"])
async def test_a_battery_that_fails_the_cars_overloads_for_one_meter_period(mosquitto, fault):
    charge_kwh = {"empty": 0.45, "empty unannounced": 0.1}.get(fault, 9)
    async with lean_on_the_battery(mosquitto, charge_kwh) as home:
        home.reported_extra_kwh = 5 * (fault == "empty unannounced")
        await start_car(home)
        home.is_silent = fault == "silent"
        home.is_dead = fault in ("silent", "disobedient")
        await home.run(seconds=360 if fault == "empty" else 100)
        assert 6 < home.cars_kw <= 7.01
        assert ("battery cellar" in home.site.view.health.problems) == (fault == "silent")
    assert home.longest_overload_s <= (0 if fault == "empty" else PERIOD_S + LAG_S)


async def test_at_a_stop_the_cars_are_lowered_and_then_the_battery_is_handed_back(mosquitto):
    async with lean_on_the_battery(mosquitto, 9) as home:
        await start_car(home)
        since, now = len(home.probe.heard), home.site.clock.time
        home.site.stop()
        await home.probe.expect("status", lambda m: m.payload == b"offline")
    *before, last = (m for m in home.probe.heard[since:] if m.topic.endswith("/setpoint"))
    assert [m.json["power_kw"] for m in before if "car" in m.topic][-1] <= 7.01
    assert (last.topic, last.json["power_kw"]) == ("storage/cellar/setpoint", 0)
    assert datetime.fromisoformat(last.json["valid_until"]) <= now


async def test_a_watched_battery_is_not_mistaken_for_sun(mosquitto):
    job = {"energy_kwh": 30, "deadline": EVENING + timedelta(hours=20), "mode": "solar"}
    watched = {"charge_kwh": 10, "period_s": 300, "battery": "controlled = false"}
    async with battery_home(mosquitto, **watched) as home:
        home.pv_kw = 5
        await home.run(minutes=10)
        await home.probe.send("device/car/arrive", job | {"max_power_kw": 7, "min_power_kw": 1.4})
        await home.probe.expect("device/car/status")
        await home.run(minutes=20)
        assert home.cars_kw > 3
        home.pv_kw, by_sunset_kwh = 0, home.cars_kwh
        await home.run(hours=2)
        assert home.cars_kwh - by_sunset_kwh < 0.5
        assert not home.probe.on("storage/cellar/setpoint")
        with pytest.raises(RefusedError, match="did you mean 'cellar'"):
            home.site.submit("storage/celar/state", {"soc_percent": 5})


CELLAR = """
    site.capacity_kw = 8
    [storage.cellar]
    capacity_kwh = 10
    max_charge_kw = 5
    max_discharge_kw = 5
"""


async def test_a_watched_batterys_power_can_come_from_any_topic(broker):
    where = 'controlled = false\ntopic = "inverter"\npath = "bat"\nunit = "W"\ninvert = true'
    async with listening(broker.options) as probe, site_daemon(broker, CELLAR + where) as site:
        await probe.send("inverter", {"bat": 1500})
        await until(lambda: site.view.decision.storage["cellar"].measured_kw == -1.5)


@pytest.mark.parametrize(
    ("more", "complaint"),
    [
        ("reserve_kwh = 11", "storage.cellar.*reserve_kwh is 11"),
        ('profile = "victron"', "a profile needs a topic"),
        ('profile = "evcc"\ntopic = "evcc"', "'evcc' is a charger, not a battery"),
        ('topic = "inverter"\nunit = "W"', "controlled = false"),
        ("[devices.cellar]", "a device has it too"),
    ],
)
def test_a_battery_that_cannot_work_as_configured_is_refused(more, complaint):
    with pytest.raises(ValueError, match=complaint):
        site_daemon(Embedded(), CELLAR + more)
