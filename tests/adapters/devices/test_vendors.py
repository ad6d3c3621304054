"""Every shipped profile against a simulated device of its vendor, through a real broker."""

from datetime import timedelta

import pytest

from adapters.devices.catalogue import shipped_profiles
from scheduler.online import GridReading, PriceSpan, Tariff
from tests.support import vendors
from tests.support.configured import EVENING, PatientClock, job_of, site_daemon, state_of
from tests.support.probe import listening, until

CHARGER = "max_current_a = 16\nphases = "
# By profile: the vendor, its topic, its wiring, and the watts that 5 kW of capacity allow it.
LOADS = {
    "openevse": (vendors.OpenEvse, "openevse-55ad", CHARGER + "[1]", 16 * 230),
    "go-e": (vendors.GoE, "go-eCharger/012345", CHARGER + "[1, 2, 3]", 7 * 690),
    "evcc": (vendors.Evcc, "evcc/loadpoints/1", CHARGER + "[1, 2, 3]", 7 * 690),
    "tasmota": (vendors.Tasmota, "tasmota_A1B2C3", "power_kw = 2", 2000),
    "shelly": (vendors.ShellySwitch, "shellyplusplugs-a1b2", "power_kw = 2", 2000),
    "zigbee2mqtt": (vendors.Zigbee2Mqtt, "zigbee2mqtt/water heater", "power_kw = 2", 2000),
}
METERS = {
    "dsmr-reader": (vendors.DsmrReader, "dsmr"),
    "shelly-3em": (vendors.ShellyMeter, "shellypro3em-a1b2"),
    "shelly-em": (vendors.ShellyMeter, "shellyproem50-a1b2"),
}
BATTERIES = {"victron": (vendors.Venus, "c0619ab1"), "evcc-battery": (vendors.EvccBattery, "evcc")}


def test_no_shipped_profile_goes_untested():
    assert set(shipped_profiles()) == {*LOADS, *METERS, *BATTERIES}


@pytest.mark.parametrize("profile", LOADS)
async def test_a_device_goes_from_plug_in_to_done(broker, profile):
    vendor, topic, wiring, watts = LOADS[profile]
    energy_kwh = watts / 1000 / 6
    device, clock = vendor(topic), PatientClock(speed=400)
    settings = f"""
        site.capacity_kw = 5
        [devices.it]
        profile = "{profile}"
        topic = "{topic}"
        energy_kwh = {energy_kwh}
        {wiring}
    """
    async with (
        device.connected(broker.options, clock),
        site_daemon(broker, settings, clock) as daemon,
    ):
        await until(lambda: device.is_taken_over)
        device.plug_in()
        await until(lambda: state_of(daemon, "it") == "running" and device.watts)
        assert device.watts == watts
        assert job_of(daemon, "it").request.deadline == EVENING.replace(day=8, hour=7)
        await until(lambda: job_of(daemon, "it").measured_kw == pytest.approx(watts / 1000))

        await until(lambda: state_of(daemon, "it") == "done" and not device.watts)
        drawn_kwh = device.session_wh / 1000
        await until(lambda: job_of(daemon, "it").delivered_kwh == pytest.approx(drawn_kwh, rel=0.2))
        assert drawn_kwh > 0.8 * energy_kwh

    async with listening(broker.options) as latecomer:
        await latecomer.send("marker", "after the retained messages")
        await latecomer.expect("marker")
    retained = [message.topic for message in latecomer.heard if message.retained]
    assert retained
    assert not [name for name in retained if device.obeys(name)]


@pytest.mark.parametrize("profile", METERS)
async def test_a_grid_meter_reports_import_and_export_in_kw(broker, profile):
    vendor, topic = METERS[profile]
    meter, clock = vendor(topic), PatientClock(speed=50)
    settings = f'site.capacity_kw = 9\ngrid_meter = {{profile = "{profile}", topic = "{topic}"}}'
    async with meter.connected(broker.options, clock), site_daemon(broker, settings, clock) as site:
        for watts in (3456, -1200):
            meter.grid_watts = watts
            expected = pytest.approx(watts / 1000)
            await until(lambda expected=expected: site.view.decision.grid_kw == expected)


@pytest.mark.parametrize("profile", BATTERIES)
async def test_a_battery_follows_the_prices_and_is_handed_back_at_a_stop(broker, profile):
    vendor, topic = BATTERIES[profile]
    battery, clock = vendor(topic), PatientClock(speed=100)
    settings = f"""
        site.capacity_kw = 9
        tariff.default_price_per_kwh = 0.3
        [storage.it]
        profile = "{profile}"
        topic = "{topic}"
        capacity_kwh = 10
        max_charge_kw = 5
        max_discharge_kw = 5
        export = false
    """

    def draws(watts):
        site.apply(GridReading(battery.grid_watts / 1000))
        measured_kw = site.view.decision.storage["it"].measured_kw
        return measured_kw == pytest.approx(watts / 1000, abs=0.1)

    async with battery.connected(broker.options, clock):
        async with site_daemon(broker, settings, clock) as site:
            for price, watts in [(0.9, -1000), (0.01, 5000)]:
                site.apply(Tariff([PriceSpan(EVENING, EVENING + timedelta(minutes=45), price)]))
                await until(lambda watts=watts: draws(watts))
            assert battery.watts == pytest.approx(5000, abs=100)
            assert site.view.decision.storage["it"].charge_kwh == pytest.approx(5, abs=0.1)
        clock.speed = 0  # No timer of the battery's own may do it.
        await until(lambda: not battery.is_taken_over)
