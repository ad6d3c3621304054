"""Chargers and plugs under faults, restarts and other hands."""

import json
from datetime import timedelta

import pytest

from tests.support import vendors
from tests.support.configured import EVENING, PatientClock, job_of, site_daemon, state_of
from tests.support.probe import listening, until

OPENEVSE = """
    site.capacity_kw = 2.5
    [devices.it]
    profile = "openevse"
    topic = "evse"
    phases = [1]
    max_current_a = 32
"""
GO_E = OPENEVSE.replace("openevse", "go-e").replace("[1]", "[1, 2, 3]").replace("2.5", "7")
PLUG = """
    site.capacity_kw = 5
    [devices.it]
    profile = "tasmota"
    topic = "boiler"
    power_kw = 2
    energy_kwh = 40
"""


@pytest.fixture
def clock():
    return PatientClock(speed=20)


async def switch_on(plug):
    await until(lambda: plug.is_taken_over)
    plug.plug_in()


async def test_unplugging_ends_the_job_and_leaves_the_charger_off_for_the_next_car(broker, clock):
    evse = vendors.OpenEvse("evse")
    async with evse.connected(broker.options, clock), site_daemon(broker, OPENEVSE, clock) as site:
        evse.plug_in()
        await until(lambda: evse.amps == 10 and job_of(site, "it"))
        first = job_of(site, "it")
        evse.unplug()
        await until(lambda: not job_of(site, "it") and not evse.enabled)
        evse.plug_in()
        await until(lambda: evse.watts and job_of(site, "it"))
        assert job_of(site, "it").arrived > first.arrived


async def test_a_charger_that_reboots_and_forgets_its_limit_gets_it_again(broker, clock):
    evse = vendors.OpenEvse("evse")
    async with evse.connected(broker.options, clock), site_daemon(broker, OPENEVSE, clock):
        evse.plug_in()
        await until(lambda: evse.amps == 10)
        evse.reboot()
        assert evse.amps == 32
        await until(lambda: evse.amps == 10)


async def test_a_restart_of_the_daemon_neither_stops_the_car_nor_resets_its_job(
    broker, clock, tmp_path
):
    """The charger's retained `car` comes again on subscribing, and must not be a new arrival."""
    charger = vendors.GoE("evse")
    async with charger.connected(broker.options, clock):
        async with site_daemon(broker, GO_E, clock, state_dir=tmp_path) as site:
            charger.plug_in()
            await until(lambda: charger.amps == 10 and job_of(site, "it"))
            site.submit("device/it/update", {"energy_kwh": 33})
            await until(lambda: job_of(site, "it").delivered_kwh > 0)
            before = job_of(site, "it")
        charger.commands.clear()
        async with site_daemon(broker, GO_E, clock, state_dir=tmp_path) as site:
            await until(lambda: charger.commands and site.view.counters.accepted > 2)
            after = job_of(site, "it")
    assert (after.arrived, after.request.energy_kwh) == (before.arrived, 33)
    assert after.delivered_kwh > before.delivered_kwh
    assert ("frc", 1) not in charger.commands


async def test_a_car_that_left_while_the_daemon_was_down_departs(broker, clock, tmp_path):
    charger = vendors.GoE("evse")
    async with charger.connected(broker.options, clock):
        async with site_daemon(broker, GO_E, clock, state_dir=tmp_path) as site:
            charger.plug_in()
            await until(lambda: state_of(site, "it") == "running")
        charger.unplug()
        async with site_daemon(broker, GO_E, clock, state_dir=tmp_path) as site:
            await until(lambda: not job_of(site, "it") and not charger.enabled)


async def test_a_car_that_replaced_a_finished_one_unseen_is_charged(broker, tmp_path):
    charger, clock = vendors.GoE("evse"), PatientClock(speed=400)
    settings = GO_E + "energy_kwh = 0.5"
    async with charger.connected(broker.options, clock):
        async with site_daemon(broker, settings, clock, state_dir=tmp_path) as site:
            charger.plug_in()
            await until(lambda: state_of(site, "it") == "done" and not charger.watts)
        async with listening(broker.options) as probe:
            charger.unplug()
            charger.plug_in()
            # The whole swap must have reached the broker before the daemon is back.
            await probe.expect("evse/wh", lambda message: message.json == 0)
        async with site_daemon(broker, settings, clock, state_dir=tmp_path):
            await until(lambda: charger.session_wh > 100)


async def test_retained_readings_of_a_dead_charger_make_no_job(broker):
    async with listening(broker.options) as probe:
        for key, value in {"mcc": "false", "car": "2", "nrg": json.dumps([900] * 16)}.items():
            await probe.send(f"evse/{key}", value, retain=True)
        async with site_daemon(broker, GO_E) as site:
            await probe.expect("evse/frc/set")
            assert site.view.counters.accepted == 0
            await probe.send("evse/mcc", "true")
            await probe.send("evse/car", "3")
            await until(lambda: job_of(site, "it"))


async def test_a_retained_grid_reading_is_not_believed(broker):
    settings = 'site.capacity_kw = 9\ngrid_meter = {topic = "p1", path = "a.1", unit = "W"}'
    async with listening(broker.options) as probe:
        await probe.send("p1", {"a": [0, 100]}, retain=True)
        async with site_daemon(broker, settings) as site:
            await probe.send("p1", {"a": [0, "unavailable"]})
            await probe.send("p1", {"a": [0, 2500]})
            await until(lambda: site.view.decision.grid_kw == 2.5)
            assert site.view.counters.accepted == 1


async def test_a_phase_that_the_building_loads_limits_the_charger_on_it(broker, clock):
    settings = OPENEVSE.replace("2.5", "17\nsite.phase_limit_a = 25")
    settings += '[grid_meter]\nprofile = "shelly-3em"\ntopic = "em"'
    status = {"total_act_power": 3450, "a_current": 15, "b_current": 0, "c_current": 0}
    async with listening(broker.options) as probe, site_daemon(broker, settings) as site:
        await probe.send("em/status/em:0", status)
        await probe.send("evse/vehicle", "1")
        await until(lambda: state_of(site, "it") == "running")
        assert job_of(site, "it").setpoint.current_a == 10


async def test_a_dry_run_plans_the_car_and_publishes_nothing_to_any_device(broker, clock):
    evse = vendors.OpenEvse("evse")
    settings = OPENEVSE + '[grid_meter]\nprofile = "shelly-3em"\ntopic = "em"'
    async with (
        listening(broker.options, filters=["+/rpc", "+/claim/set", "marker"]) as probe,
        evse.connected(broker.options, clock),
        site_daemon(broker, settings, clock, dry_run=True) as site,
    ):
        evse.plug_in()
        await until(lambda: job_of(site, "it") and job_of(site, "it").delivered_kwh > 0.02)
        site.publish("marker", "after all that the daemon sent")
        await probe.expect("marker")
    assert [message.topic for message in probe.heard] == ["marker"]


async def test_renewed_setpoints_cause_no_writes(broker):
    charger, clock = vendors.GoE("evse"), PatientClock(speed=1)
    async with (
        listening(broker.options, "wattloom/default/") as probe,
        charger.connected(broker.options, clock),
        site_daemon(broker, GO_E, clock, setpoint_validity_s=0.1),
    ):
        charger.plug_in()
        await until(lambda: charger.amps == 10 and charger.force == 2)
        charger.commands.clear()
        since = len(probe.heard)
        await until(lambda: len(probe.on("device/it/setpoint", since)) > 5)
    assert charger.commands == []


async def test_a_clean_stop_can_leave_the_charger_at_a_safe_current(broker, clock):
    evse = vendors.OpenEvse("evse")
    async with evse.connected(broker.options, clock):
        async with site_daemon(broker, OPENEVSE, clock, shutdown_power_kw=1.5):
            evse.plug_in()
            await until(lambda: evse.amps == 10)
        await until(lambda: evse.amps == 6 and evse.enabled)


async def test_a_charger_that_draws_on_more_phases_than_configured_shows_in_health(broker):
    evse, clock = vendors.OpenEvse("evse", phases=3), PatientClock(speed=200)
    settings = OPENEVSE + "energy_kwh = 900"
    async with evse.connected(broker.options, clock), site_daemon(broker, settings, clock) as site:
        evse.plug_in()
        problem = await until(lambda: site.view.health.problems.get("device it"))
    assert "phases" in problem


async def test_the_power_of_a_charger_that_cannot_be_lowered_goes_to_nobody_else(broker):
    clock = PatientClock(speed=100)
    other = {"energy_kwh": 90, "deadline": EVENING + timedelta(hours=9), "max_power_kw": 7}
    async with listening(broker.options) as probe, site_daemon(broker, GO_E, clock) as site:
        await probe.send("evse/car", "2")
        await until(lambda: state_of(site, "it") == "running")
        await probe.send("evse/nrg", [6900] * 16)
        await probe.send("evse/mcc", "false")
        await until(lambda: "offline" in site.view.health.problems.get("device it", ""))

        site.submit("device/it/update", {"energy_kwh": 0.001})
        site.submit("device/other/arrive", other)
        later = clock.now() + timedelta(minutes=2)
        await until(lambda: clock.now() > later and job_of(site, "other").setpoint.power_kw < 0.2)

        await probe.send("evse/mcc", "true")
        await probe.send("evse/nrg", [0] * 16)
        await until(lambda: job_of(site, "other").setpoint.power_kw > 6)


async def test_a_plug_that_is_switched_on_in_dear_hours_waits_for_cheap_ones(broker, clock):
    plug = vendors.Tasmota("boiler")
    settings = PLUG.replace("40", "4")
    settings += '[tariff]\ndefault_price_per_kwh = 0.3\n[[tariff.time_of_use]]\nstart = "01:00"'
    settings += '\nend = "05:00"\nprice_per_kwh = 0.1'
    async with plug.connected(broker.options, clock), site_daemon(broker, settings, clock) as site:
        await switch_on(plug)
        await until(lambda: state_of(site, "it") == "waiting" and not plug.enabled)
        site.submit("device/it/update", {"deadline": clock.now() + timedelta(hours=2)})
        await until(lambda: state_of(site, "it") == "running" and plug.enabled)


async def test_switching_a_running_plug_off_by_hand_ends_its_job(broker, clock):
    plug = vendors.Tasmota("boiler")
    async with plug.connected(broker.options, clock), site_daemon(broker, PLUG, clock) as site:
        await switch_on(plug)
        await until(lambda: state_of(site, "it") == "running" and plug.commands[-1] == "ON")
        plug.switch(False)
        await until(lambda: not job_of(site, "it"))


async def test_a_plugs_job_ends_when_the_appliance_has_finished_early(broker):
    plug, clock = vendors.Tasmota("boiler"), PatientClock(speed=400)
    settings = PLUG + "idle_stop_min = 2"
    async with plug.connected(broker.options, clock), site_daemon(broker, settings, clock) as site:
        await switch_on(plug)
        await until(lambda: state_of(site, "it") == "running")
        plug.rated_watts = 1
        await until(lambda: not job_of(site, "it") and not plug.enabled)


async def test_a_plug_is_never_on_with_less_than_its_power_allowed(broker, clock):
    """A job from elsewhere asks for 1 kW, but the relay can give only 2 kW or nothing."""
    plug = vendors.Tasmota("boiler")
    request = {"energy_kwh": 9, "deadline": EVENING + timedelta(hours=9), "max_power_kw": 1}
    async with (
        listening(broker.options) as probe,
        plug.connected(broker.options, clock),
        site_daemon(broker, PLUG, clock) as site,
    ):
        site.submit("device/it/arrive", request)
        switched_on = await probe.expect("cmnd/boiler/POWER", lambda m: m.payload == b"ON")
        setpoints = probe.on("wattloom/default/device/it/setpoint")
    assert [m.json["power_kw"] for m in setpoints if m.at < switched_on.at][-1] == 2


@pytest.mark.parametrize(
    ("profile", "vendor"),
    [
        ("shelly", vendors.ShellySwitch),
        ("tasmota", vendors.Tasmota),
        ("zigbee2mqtt", vendors.Zigbee2Mqtt),
    ],
)
async def test_a_plug_switches_itself_off_when_the_daemon_is_gone(broker, clock, profile, vendor):
    plug = vendor("boiler")
    async with plug.connected(broker.options, clock):
        async with site_daemon(broker, PLUG.replace("tasmota", profile), clock):
            await switch_on(plug)
            await until(lambda: plug.timer_s)
        assert plug.enabled
        plug.advance(15 * 60)
        assert not plug.enabled
