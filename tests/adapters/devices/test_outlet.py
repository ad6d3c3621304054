"""The seam, through a transport that needs no broker."""

import asyncio
from contextlib import asynccontextmanager
from datetime import timedelta

import pytest

from adapters.daemon import Daemon, DaemonOptions
from adapters.devices import Car, JobDefaults, Outlet, supervise
from adapters.state.store import read_documents
from scheduler.online import Arrival, Departure, DeviceSpec, Limit, Reservation, Site
from tests.support.configured import job_of
from tests.support.probe import listening, until
from tests.support.site import PREFIX, SettableClock, totals_kw

DEFAULTS = JobDefaults(
    energy_kwh=70, ready_by=timedelta(hours=10), min_power_kw=0, max_power_kw=7, max_pauses=9
)
SPEC = DeviceSpec(settle_s=0.05, confirms=True)


class Wire:
    """A device that answers at once with `accepts`, unless that is None."""

    def __init__(self, name):
        self.name, self.accepts, self.power_kw, self.sent = name, True, 0, []

    async def __call__(self, daemon):
        self.outlet = Outlet(daemon, self.name, DEFAULTS, self)
        await supervise(daemon, [self.outlet])

    def send(self, setpoint, valid_until):
        self.sent.append(setpoint.power_kw)
        if self.accepts:
            self.power_kw = setpoint.power_kw
        if self.accepts is not None:
            self.outlet.answer(setpoint, self.accepts)


def make_site(broker, *wires, **options):
    site = Site(10, devices={wire.name: SPEC for wire in wires})
    options = DaemonOptions(
        site, broker=broker.options, time_limit_s=0, status_interval_s=0.1, **options
    )
    return Daemon(options, clock=SettableClock(), extensions=wires)


@asynccontextmanager
async def two_cars(broker, **options):
    """The first draws 7 kW; the second's charger is empty."""
    first, second = Wire("first"), Wire("second")
    async with make_site(broker, first, second, **options) as site:
        first.outlet.plug_in("1")
        await until(lambda: first.power_kw == 7)
        yield site, first, second


async def after_a_minute(site):
    """Return once the site has decided a minute from now."""
    site.clock.skip(60)
    now = site.clock.now()
    site.apply(Limit(site.view.decision.limit_kw))
    await until(lambda: site.view.decision.time >= now)


def urgent_job(site, device):
    return Arrival(device, 70, site.clock.now() + timedelta(hours=10), 7, priority=9)


async def test_what_the_car_tells_replaces_the_defaults_and_a_session_arrives_once(broker):
    wire = Wire("it")
    async with make_site(broker, wire) as site:
        departure = site.clock.now() + timedelta(hours=3)
        wire.outlet.plug_in("tx1", Car(driver="card", energy_kwh=9, departure=departure))
        first = await until(lambda: wire.outlet.job)
        wire.outlet.plug_in("tx1")
        wire.outlet.hear(Car(max_power_kw=3.7))
        await until(lambda: wire.outlet.job.request.max_power_kw == 3.7)
        request = wire.outlet.job.request
        assert (request.driver, request.energy_kwh, request.deadline) == ("card", 9, departure)
        assert wire.outlet.job.arrived == first.arrived


async def test_a_new_job_gets_its_first_reading_though_it_is_like_the_one_before(broker):
    wire = Wire("it")
    async with make_site(broker, wire):
        wire.outlet.meter(0.0)
        wire.outlet.plug_in("1")
        wire.outlet.meter(0.0)
        assert (await until(lambda: wire.outlet.job)).measured_kw == 0


@pytest.mark.parametrize("accepts", [False, None])
async def test_power_is_handed_on_only_once_the_reduction_is_accepted(broker, accepts):
    async with two_cars(broker) as (site, first, second):
        first.accepts = accepts
        site.apply(urgent_job(site, "second"))
        await until(lambda: first.sent[-1] < 7)
        await after_a_minute(site)
        assert second.power_kw <= 3 + 1e-6

        first.accepts = True
        site.clock.skip(60)
        await until(lambda: second.power_kw == 7)


async def test_power_is_not_handed_on_while_the_last_reading_is_high(broker):
    async with two_cars(broker) as (site, first, second):
        first.outlet.meter(7)
        site.apply(urgent_job(site, "second"))
        await until(lambda: first.power_kw < 7)
        await after_a_minute(site)
        assert second.power_kw <= 3 + 1e-6
        first.outlet.meter(first.power_kw)
        await until(lambda: second.power_kw == 7)


async def test_a_lost_device_keeps_its_room_until_it_accepts_a_setpoint_again(broker):
    async with two_cars(broker) as (site, first, second):
        second.accepts = None
        second.outlet.lose(may_draw_kw=6)
        await until(lambda: first.power_kw == pytest.approx(4))
        second.outlet.regain()
        await after_a_minute(site)
        assert first.power_kw == pytest.approx(4)
        second.outlet.answer(second.outlet.setpoint, accepted=True)
        await until(lambda: first.power_kw == 7)


async def test_control_goes_on_without_the_broker_around_what_its_devices_hold(mosquitto):
    wire = Wire("direct")
    async with make_site(mosquitto, wire) as site:
        site.apply(Arrival("behind", 70, site.clock.now() + timedelta(hours=10), 7))
        await until(lambda: job_of(site, "behind"))
        mosquitto.stop()
        await until(lambda: not site.is_connected)
        site.apply(urgent_job(site, "direct"))
        await until(lambda: wire.power_kw > 0)
        site.apply(Departure("behind"))
        await after_a_minute(site)
        assert max(wire.sent) == pytest.approx(3)

        mosquitto.start()
        async with listening(mosquitto.options, PREFIX) as probe:
            await probe.expect("device/direct/setpoint", lambda m: m.json["power_kw"] == 7)
        assert wire.power_kw == 7
        assert max(totals_kw(probe.heard)) <= 10 + 1e-6


async def test_what_a_transport_has_reserved_outlasts_an_outage(mosquitto):
    wire = Wire("direct")
    async with make_site(mosquitto, wire) as site:
        site.apply(Arrival("behind", 10, site.clock.now() + timedelta(hours=10), 1))
        site.apply(Reservation("behind", 6))
        site.apply(urgent_job(site, "direct"))
        await until(lambda: wire.power_kw)
        for change, is_connected in [(mosquitto.stop, False), (mosquitto.start, True)]:
            change()
            await until(lambda wanted=is_connected: site.is_connected == wanted)
            await after_a_minute(site)
        assert max(wire.sent) == pytest.approx(4)


async def test_a_job_behind_a_lost_broker_is_credited_with_no_energy(mosquitto):
    async with make_site(mosquitto, Wire("direct")) as site:
        mosquitto.stop()
        await until(lambda: not site.is_connected)
        site.apply(urgent_job(site, "behind"))
        await until(lambda: job_of(site, "behind"))
        await after_a_minute(site)
        assert job_of(site, "behind").delivered_kwh < 0.01


async def test_a_daemon_starts_and_stops_safely_with_no_broker_at_all(mosquitto):
    mosquitto.stop()
    wire = Wire("it")
    site = make_site(mosquitto, wire, shutdown_power_kw=2)
    running = asyncio.create_task(site.run())
    await until(lambda: wire.sent)
    wire.outlet.plug_in("1")
    await until(lambda: wire.power_kw == 7)
    site.stop()
    await running
    assert wire.power_kw == 2


async def test_a_kept_document_is_on_disk_when_stored_returns_and_outlives_a_restart(
    broker, tmp_path
):
    async with make_site(broker, state_dir=tmp_path) as site:
        site.keep("mine", {"version": 1})
        await site.stored()
        assert read_documents(site.options.state_path)["kept.mine"] == {"version": 1}
    async with make_site(broker, state_dir=tmp_path) as site:
        assert site.recall("mine") == {"version": 1}
        site.keep("mine", None)
    assert "kept.mine" not in read_documents(site.options.state_path)


async def test_a_dry_run_sends_nothing_and_waits_for_no_answer(broker):
    first, second = Wire("first"), Wire("second")
    async with make_site(broker, first, second, dry_run=True) as site:
        first.outlet.plug_in("1")
        await until(lambda: first.outlet.job)
        site.apply(urgent_job(site, "second"))
        await until(lambda: second.outlet.job and second.outlet.job.setpoint.power_kw == 7)
    assert first.sent == second.sent == []
