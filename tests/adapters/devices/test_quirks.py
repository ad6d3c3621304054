"""What real devices do that their documentation leaves out."""

from contextlib import AsyncExitStack
from datetime import timedelta

import pytest

from adapters.devices import Endpoint, load_profile
from scheduler.online import Arrival, Departure, GridReading, Limit
from tests.support import vendors
from tests.support.configured import EVENING, PatientClock, job_of, site_daemon, state_of
from tests.support.probe import until
from tests.support.site import SteppedClock


def charger(profile, topic, capacity_kw, phases="[1]", amps=32, more=""):
    return f"""
        site.capacity_kw = {capacity_kw}
        [devices.it]
        profile = "{profile}"
        topic = "{topic}"
        phases = {phases}
        max_current_a = {amps}
        {more}
    """


def plug(profile, more):
    return f"""
        site.capacity_kw = 2.5
        [devices.it]
        profile = "{profile}"
        topic = "p"
        power_kw = 2
        {more}
    """


def problem(site):
    return site.view.health.problems.get("device it", "")


def rival(site, kw):
    return Arrival("rival", 99, site.clock.now() + timedelta(hours=9), kw, priority=5)


@pytest.fixture
def still():
    """A clock on which no retry falls due, so whatever is sent was sent at once."""
    return PatientClock(speed=1e-3)


async def test_an_openevse_that_comes_back_from_an_outage_is_limited_at_once(broker):
    evse, clock = vendors.OpenEvse("garage"), SteppedClock(EVENING)
    clock.speed = 50  # Health is looked at every 20 ms, and yet no retry falls due.
    settings = charger("openevse", "garage", 7.4, more="energy_kwh = 900")
    async with evse.connected(broker.options, clock), site_daemon(broker, settings, clock) as site:
        evse.plug_in()
        await until(lambda: evse.claim.get("charge_current") == 32)
        evse.lose_network()
        await until(lambda: "offline" in problem(site))
        site.apply(Limit(1.4))
        await until(lambda: job_of(site, "it").setpoint.current_a in (0, 6))
        clock.time += timedelta(seconds=3000)
        evse.reboot()
        evse.regain_network()
        await until(lambda: evse.claim and evse.watts <= 1400 and not problem(site))


@pytest.mark.parametrize(("setting", "left_kw"), [("", 2.64), ("keeps_limit = true", 7)])
async def test_an_offline_openevse_may_have_rebooted_to_full_current(broker, setting, left_kw):
    evse, clock = vendors.OpenEvse("garage"), PatientClock(speed=100)
    settings = charger("openevse", "garage", 10, more=setting)
    async with evse.connected(broker.options, clock), site_daemon(broker, settings, clock) as site:
        evse.plug_in()
        await until(lambda: job_of(site, "it"))
        site.submit("device/it/update", {"max_power_kw": 1.38})
        site.apply(rival(site, 7))
        await until(
            lambda: evse.amps == 6 and job_of(site, "it").measured_kw == pytest.approx(1.38)
        )
        evse.lose_network()
        await until(lambda: problem(site))
        await until(lambda: job_of(site, "rival").setpoint.power_kw == pytest.approx(left_kw))
        site.apply(Departure("it"))
        await until(lambda: job_of(site, "rival").setpoint.power_kw == 7)


def test_the_will_of_another_openevse_is_not_this_ones():
    endpoint = Endpoint(load_profile("openevse"), "openevse-55ad")
    will = b'{"state": "disconnected"}'
    assert endpoint.decode("openevse/announce/77aa", will) == []
    assert endpoint.decode("openevse/announce/55ad", will) == [("online", False)]


async def test_an_openevse_that_throttles_for_heat_still_follows_a_reduction(broker, still):
    evse = vendors.OpenEvse("e")
    evse.throttled_amps = 24
    settings = charger("openevse", "e", 1.4)
    async with evse.connected(broker.options, still), site_daemon(broker, settings, still):
        evse.plug_in()
        await until(lambda: evse.claim.get("state") == "active")
        assert evse.amps == 6


@pytest.mark.parametrize("clue", ["none", "setting", "grid meter"])
async def test_a_one_phase_car_on_a_three_phase_openevse_gets_all_its_energy(broker, clue):
    evse, clock = vendors.OpenEvse("e", three_phase_mode=True), PatientClock(speed=30)
    more = "energy_kwh = 0.4\n" + ("car_phases = 1" if clue == "setting" else "")
    settings = charger("openevse", "e", 20, "[1, 2, 3]", 16, more)

    def job():
        return job_of(site, "it")

    def has_had(kwh):
        if clue == "grid meter":
            site.apply(GridReading(0.5 + evse.watts / 1000))
        return evse.session_wh > 1000 * kwh

    async with evse.connected(broker.options, clock), site_daemon(broker, settings, clock) as site:
        await until(lambda: not has_had(0) and evse.is_taken_over)
        await until(lambda: has_had(0) or clue != "grid meter" or site.view.decision.grid_kw)
        evse.plug_in()
        shown_kw = pytest.approx(11.04 if clue == "none" else 3.68)
        await until(lambda: has_had(0) and job() and job().measured_kw == shown_kw)
        # Until the grid meter had shown the phases, the charger's threefold count was believed.
        error_kwh = 0.05 + 2 * evse.session_wh / 1000 * (clue == "grid meter")
        clock.speed = 600
        if clue == "none":
            await until(lambda: has_had(0.4))
        else:
            await until(lambda: has_had(0) and job().state == "done" and not evse.watts)
            real_kwh = pytest.approx(evse.session_wh / 1000, abs=error_kwh)
            await until(lambda: has_had(0.4 - error_kwh) and job().delivered_kwh == real_kwh)


async def test_power_waits_for_the_turn_of_the_evcc_loadpoint_that_gives_it_up(broker):
    clock, names = PatientClock(speed=400), range(1, 5)
    points = [vendors.Evcc(f"evcc/loadpoints/{name}", loadpoints=4) for name in names]
    settings = "site.capacity_kw = 11.1\n" + "".join(
        f'[devices.{name}]\nprofile = "evcc"\ntopic = "evcc/loadpoints/{name}"\n'
        f"phases = [1, 2, 3]\nmax_current_a = 16\nenergy_kwh = 140\npriority = {name}\n"
        for name in names
    )
    first, second, totals = *points[:2], []

    def both_charge():
        totals.append(first.watts + second.watts)
        return first.watts and second.watts

    async with AsyncExitStack() as stack:
        for point in (first, second):
            await stack.enter_async_context(point.connected(broker.options, clock))
        site = await stack.enter_async_context(site_daemon(broker, settings, clock))
        assert site.options.site.spec("1").settle_s >= 4 * 30
        first.plug_in()
        await until(lambda: first.watts == 11040)
        second.plug_in()
        await until(both_charge)
    assert max(totals) <= 11_100


async def test_evcc_stops_a_car_whose_own_minimum_is_above_the_last_current(broker):
    point, clock = vendors.Evcc("evcc/loadpoints/1"), PatientClock(speed=200)
    settings = charger("evcc", point.topic, 11.1, "[1, 2, 3]", 16, "energy_kwh = 140")
    async with point.connected(broker.options, clock), site_daemon(broker, settings, clock) as site:
        point.plug_in()
        await until(lambda: point.watts)
        site.apply(Limit(4.2))
        await until(lambda: point.max_current == 6)
        point.min_current = 10
        await until(lambda: not point.watts)
        assert job_of(site, "it").request.min_power_kw == pytest.approx(6.9)


async def test_a_restart_of_evcc_gives_a_finished_car_no_new_job(broker, tmp_path):
    point, clock = vendors.Evcc("evcc/loadpoints/1"), PatientClock(speed=400)
    settings = charger("evcc", point.topic, 11.1, "[1, 2, 3]", 16, "energy_kwh = 0.3")

    async def a_few_readings_later():
        heard = site.view.counters.accepted
        await until(lambda: site.view.counters.accepted > heard + 4)

    async with point.connected(broker.options, clock):
        async with site_daemon(broker, settings, clock, state_dir=tmp_path) as site:
            point.plug_in()
            await until(lambda: state_of(site, "it") == "done" and not point.watts)
            arrived = job_of(site, "it").arrived
            point.restart()
            await a_few_readings_later()
        async with site_daemon(broker, settings, clock, state_dir=tmp_path) as site:
            await a_few_readings_later()
            assert job_of(site, "it").arrived == arrived


async def test_evcc_tells_the_card_and_the_state_of_charge(broker, still):
    point = vendors.Evcc("evcc/loadpoints/1")
    point.card, point.soc = "0012e4", 35
    settings = charger("evcc", point.topic, 11.1, "[1, 2, 3]", 16)
    settings += '[vehicles.van]\nbattery_kwh = 60\ncards = ["0012E4"]'
    async with point.connected(broker.options, still), site_daemon(broker, settings, still) as site:
        point.plug_in()
        await until(lambda: job_of(site, "it") and site.wishes.of("it").target_percent)
        await until(lambda: job_of(site, "it").request.energy_kwh == pytest.approx(30, abs=0.01))
        assert job_of(site, "it").request.driver == "0012e4"


async def test_a_go_e_that_releases_itself_on_unplugging_is_locked_again_at_once(broker, still):
    box = vendors.GoE("e")
    settings = charger("go-e", "e", 1, "[1, 2, 3]")
    async with box.connected(broker.options, still), site_daemon(broker, settings, still) as site:
        box.plug_in()
        await until(lambda: state_of(site, "it") == "waiting" and box.force == 1)
        box.unplug()
        await until(lambda: box.force == 1)


async def test_a_go_e_that_falls_silent_while_charging_is_named_in_health(broker):
    box, clock = vendors.GoE("e"), PatientClock(speed=400)
    settings = charger("go-e", "e", 7, "[1, 2, 3]")
    async with box.connected(broker.options, clock), site_daemon(broker, settings, clock) as site:
        box.plug_in()
        await until(lambda: job_of(site, "it") and job_of(site, "it").measured_kw)
        box.lose_network()
        await until(lambda: "offline" in problem(site))
        box.regain_network()
        await until(lambda: not problem(site))


async def test_the_current_of_a_one_phase_dsmr_meter_protects_the_fuse(broker):
    meter, clock = vendors.DsmrReader("dsmr", phases=1), PatientClock(speed=5)
    meter.grid_watts = 15 * 230
    settings = charger("openevse", "e", "17\nsite.phase_limit_a = 25")
    settings += '[grid_meter]\nprofile = "dsmr-reader"\ntopic = "dsmr"'
    async with meter.connected(broker.options, clock), site_daemon(broker, settings, clock) as site:
        await until(lambda: site.view.decision.grid_kw)
        site.apply(Arrival("it", 99, EVENING + timedelta(hours=9), 7.36))
        await until(lambda: job_of(site, "it") and job_of(site, "it").setpoint.current_a == 10)


async def test_dsmr_readers_cache_does_not_hide_the_power(broker):
    meter, clock = vendors.DsmrReader("dsmr", has_cache=True), PatientClock(speed=50)
    settings = 'site.capacity_kw = 9\ngrid_meter = {profile = "dsmr-reader", topic = "dsmr"}'
    async with site_daemon(broker, settings, clock) as site, meter.connected(broker.options, clock):
        for watts in (1000, 2000, 3000, -1000, -2000):
            meter.grid_watts = watts
            await until(lambda kw=watts / 1000: site.view.decision.grid_kw == kw)


async def test_the_power_that_zigbee2mqtt_repeats_for_an_open_relay_is_not_reserved(broker):
    socket, clock = vendors.Zigbee2Mqtt("p"), PatientClock(speed=400)
    settings = plug("zigbee2mqtt", "energy_kwh = 0.1")
    async with (
        socket.connected(broker.options, clock),
        site_daemon(broker, settings, clock) as site,
    ):
        await until(lambda: socket.is_taken_over)
        socket.plug_in()
        await until(lambda: state_of(site, "it") == "done")
        site.apply(rival(site, 2.5))
        await until(
            lambda: job_of(site, "rival") and job_of(site, "rival").setpoint.power_kw == 2.5
        )


async def test_the_other_channel_of_a_tasmota_does_not_end_the_job_early(broker):
    socket, clock = vendors.Tasmota("p", neighbour_watts=400), PatientClock(speed=400)
    settings = plug("tasmota", 'energy_kwh = 9\nvariables.relay = "POWER2"')
    async with (
        socket.connected(broker.options, clock),
        site_daemon(broker, settings, clock) as site,
    ):
        await until(lambda: socket.is_taken_over)
        socket.plug_in()
        await until(lambda: job_of(site, "it") and job_of(site, "it").measured_kw == 2)
    sensor = b'{"ENERGY": {"Total": %s, "Power": [400, 2000]}}'
    endpoint = Endpoint(load_profile("tasmota"), "p", {"relay": "POWER1"})
    assert endpoint.decode("tele/p/SENSOR", sensor % b"9") == [("power", 0.4)]
    assert endpoint.decode("tele/p/SENSOR", sensor % b"[2, 7]") == [("power", 0.4), ("energy", 2)]
