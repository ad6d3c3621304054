"""Discovery and the controls, as seen on the broker."""

import re
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.daemon import AcceleratedClock
from adapters.homeassistant.nodes import node_of
from tests.support.configured import EVENING, job_of, site_daemon
from tests.support.probe import listening, until

SETTINGS = """
    site.capacity_kw = 11
    tariff.currency = "EUR"
    home_assistant.enabled = true
    devices.garage.name = "Garage"
"""
HOME = """
    site.capacity_kw = 11
    tariff = { currency = "EUR", default_price_per_kwh = 0.4, time_of_use = [
        { start = "02:00", end = "06:00", price_per_kwh = 0.1 }] }
    home_assistant.enabled = true
    vehicles.zoe.battery_kwh = 45
    storage.cellar = { capacity_kwh = 10, max_charge_kw = 5, max_discharge_kw = 5 }
    devices.boiler = { profile = "tasmota", topic = "t", power_kw = 2, energy_kwh = 4 }
    devices.garage = { profile = "go-e", topic = "g", phases = [1], max_current_a = 32 }
"""
REQUEST = {"energy_kwh": 20, "deadline": EVENING + timedelta(hours=13), "max_power_kw": 10}
SITE = "homeassistant/device/wattloom__default__site/config"
GARAGE = "homeassistant/device/wattloom__default__device__garage/config"
VAN = "homeassistant/device/wattloom__default__device__van/config"
BOILER = "homeassistant/device/wattloom__default__device__boiler/config"
ZOE = "homeassistant/device/wattloom__default__vehicle__zoe/config"
CELLAR = "homeassistant/device/wattloom__default__storage__cellar/config"

# The keys that matter here, from the schemas in Home Assistant's `components/mqtt`.
COMMON = {"platform", "unique_id", "name", "icon", "availability", "availability_mode"}
COMMON |= {"entity_category", "json_attributes_topic", "json_attributes_template"}
READS = {"state_topic", "value_template"}
MEASURES = {"device_class", "unit_of_measurement"}
SENSOR = {"state_class", "options", "suggested_display_precision", "last_reset_value_template"}
ALLOWED = {
    "sensor": COMMON | READS | MEASURES | SENSOR,
    "number": COMMON | READS | MEASURES | {"command_topic", "min", "max", "step", "mode"},
    "datetime": COMMON | READS | {"command_topic"},
    "time": COMMON | READS | {"command_topic"},
    "switch": COMMON | READS | {"command_topic"},
    "select": COMMON | READS | {"command_topic", "options"},
    "text": COMMON | {"command_topic"},
    "button": COMMON | {"command_topic"},
}
# From `components/sensor/const.py`: for each class, our unit and the state classes that it takes.
CLASSES = {
    "power": ("kW", {None, "measurement"}),
    "energy": ("kWh", {None, "total", "total_increasing"}),
    "energy_storage": ("kWh", {None, "measurement"}),
    "battery": ("%", {None, "measurement"}),
    "monetary": ("EUR", {None, "total"}),
    "timestamp": (None, {None}),
    "enum": (None, {None}),
}


@pytest.fixture(autouse=True)
def _quick_updates(monkeypatch):
    monkeypatch.setattr("adapters.homeassistant.announcer._UPDATE_EVERY_S", 0.1)


@pytest.fixture
async def probe(broker):
    async with listening(broker.options) as listener:
        yield listener


async def control(probe, key, payload, of=GARAGE, **options):
    config = (await probe.expect(of)).json
    await probe.send(config["components"][key]["command_topic"], payload, **options)


async def shown(probe, of, matches=lambda state: True):
    components = (await probe.expect(of)).json["components"].values()
    topic = next(iter(components))["state_topic"]
    return (await probe.expect(topic, lambda message: matches(message.json))).json


async def test_discovery_messages_agree_with_home_assistants_schema(broker, probe):
    async with site_daemon(broker, HOME):
        for topic in (SITE, GARAGE, BOILER, ZOE, CELLAR):
            check_schema((await probe.expect(topic)).json, await shown(probe, topic))


def check_schema(config, state):
    components = config["components"].values()
    assert set(config) == {"device", "origin", "components", "availability", "qos"}
    assert config["device"]["identifiers"]
    assert config["origin"]["name"]
    assert config["availability"] == [{"topic": "wattloom/default/status"}]
    assert len({component["unique_id"] for component in components}) == len(components)
    for component in components:
        assert set(component) <= ALLOWED[component["platform"]]
        assert ("command_topic" in component) == (component["platform"] != "sensor")
        if "device_class" in component:
            unit, state_classes = CLASSES[component["device_class"]]
            assert component.get("unit_of_measurement") == unit
            assert component.get("state_class") in state_classes
        assert set(re.findall(r"value_json\.(\w+)", str(component))) <= set(state)


async def test_everything_is_announced_again_on_the_birth_message(broker, probe):
    async with site_daemon(broker, SETTINGS):
        first = [(await probe.expect(topic)).payload for topic in (SITE, GARAGE)]
        since = len(probe.heard)
        await probe.send("homeassistant/status", "online")
        again = [(await probe.expect(topic, since=since)).payload for topic in (SITE, GARAGE)]
    assert again == first


async def test_a_visitor_comes_and_goes_while_a_configured_device_stays(broker, probe):
    async with site_daemon(broker, SETTINGS) as site:
        for device in ("garage", "van"):
            site.submit(f"device/{device}/arrive", REQUEST)
        assert (await probe.expect(VAN)).json["device"]["name"] == "van"
        for device in ("garage", "van"):
            site.submit(f"device/{device}/depart", {})
        await probe.expect(VAN, lambda message: not message.payload)
    assert all(message.payload for message in probe.on(GARAGE))


async def test_a_device_taken_out_of_the_settings_is_removed_at_the_next_start(broker, probe):
    async with site_daemon(broker, SETTINGS + "devices.van = {}"):
        await probe.expect(VAN)
    async with site_daemon(broker, SETTINGS):
        await probe.expect(VAN, lambda message: not message.payload)
    assert all(message.payload for message in probe.on(GARAGE) + probe.on(SITE))


async def test_the_controls_change_the_job(broker, probe):
    night = {"start": EVENING + timedelta(hours=6), "end": EVENING + timedelta(hours=14)}
    async with site_daemon(broker, SETTINGS + "tariff.default_price_per_kwh = 0.3") as site:
        site.submit("tariff", {"prices": [night | {"price_per_kwh": 0.1}]})
        site.submit("device/garage/arrive", REQUEST)
        await until(lambda: job_of(site, "garage"))
        await control(probe, "energy", "30.5")
        await control(probe, "deadline", "2030-01-08T08:30:00+00:00")
        await until(lambda: job_of(site, "garage").request.deadline.hour == 8)
        job = job_of(site, "garage")
        assert (job.request.energy_kwh, job.setpoint.power_kw) == (30.5, 0)

        await control(probe, "charge_now", "PRESS")
        await until(lambda: job_of(site, "garage").setpoint.power_kw == pytest.approx(10, abs=0.01))


async def test_a_driver_asks_for_the_same_as_on_mqtt(broker, probe):
    async with site_daemon(broker, HOME, AcceleratedClock(EVENING, 5)) as site:
        await control(probe, "soc", "30", of=ZOE)
        await control(probe, "start", "PRESS")
        await shown(probe, GARAGE, lambda state: state["state"] == "waiting")
        for key, payload in {"vehicle": "zoe", "target": "90.0", "mode": "now"}.items():
            await control(probe, key, payload)
        state = await shown(probe, GARAGE, lambda state: state["setpoint"] > 7)
        assert (state["soc"], state["target"], state["energy"]) == (30, 90, 30)

        await control(probe, "mode", "cheapest")
        await shown(probe, GARAGE, lambda state: (state["pause_saving"] or 0) > 1)
        await control(probe, "allow_pauses", "PRESS")
        await until(lambda: job_of(site, "garage").request.max_pauses == 3)

        await control(probe, "ready_tue", "08:30:00")
        await control(probe, "reserve_level", "40")
        state = await shown(probe, ZOE, lambda state: state["ready_tue"] == "08:30:00")
        assert state["ready_wed"] == "07:00:00"
        await until(lambda: job_of(site, "garage").request.reserve_kwh == pytest.approx(5))
        assert job_of(site, "garage").request.deadline == EVENING + timedelta(hours=14.5)


async def test_a_plugs_day_a_batterys_plan_and_a_drivers_history(broker, probe):
    async with site_daemon(broker, HOME, AcceleratedClock(EVENING, 5)) as site:
        await control(probe, "usual_duration", "1.5", of=BOILER)
        await control(probe, "daily", "ON", of=BOILER)
        await shown(probe, BOILER, lambda state: (state["daily"], state["energy"]) == ("ON", 3))

        site.submit("storage/cellar/state", {"soc_percent": 20, "power_kw": 0})
        site.submit("device/van/arrive", REQUEST | {"driver": "card", "mode": "now"})
        state = await shown(probe, CELLAR, lambda state: "ischarges" in (state["plan"] or ""))
        assert (state["soc"], state["stored"]) == (20, 2)
        assert min(each["power_kw"] for each in state["plan_attributes"]["schedule"]) < 0

        site.submit("device/van/depart", {})
        assert len(site.ledger.sessions) == 1
        await control(probe, "forget", "card", of=SITE)
        await until(lambda: not site.ledger.sessions)


async def test_a_bad_or_retained_command_changes_nothing(broker, probe):
    await probe.send("wattloom/default/homeassistant/device__garage/set/energy", "99", retain=True)
    async with site_daemon(broker, SETTINGS) as site:
        site.submit("device/garage/arrive", REQUEST)
        await until(lambda: job_of(site, "garage"))
        await control(probe, "energy", "lots")
        error = await probe.expect("wattloom/default/error")
        assert "energy_kwh is 'lots'" in error.json["reason"]
        assert job_of(site, "garage").request.energy_kwh == 20


async def test_nothing_is_announced_unless_asked_for(broker, probe):
    async with site_daemon(broker, "site.capacity_kw = 11"):
        pass
    await probe.expect("wattloom/default/status", lambda message: message.payload == b"offline")
    assert not [message for message in probe.heard if "homeassistant" in message.topic]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.sets(st.text("a_5f .é/", min_size=1, max_size=4), min_size=2))
def test_every_device_gets_its_own_valid_discovery_id(device_ids):
    nodes = {node_of(device_id) for device_id in device_ids}
    assert len(nodes) == len(device_ids)
    assert all(re.fullmatch(r"[a-zA-Z0-9_-]+", node) for node in nodes)
