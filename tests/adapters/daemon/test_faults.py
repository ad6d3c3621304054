"""Control goes on, or comes back, whatever fails around it."""

import asyncio
import threading
from datetime import datetime, timedelta
from itertools import pairwise

import pytest

from adapters.daemon import saver, searcher
from adapters.state import database
from adapters.state.store import Store, read_documents
from scheduler.online import Search
from tests.support.brokers import Mosquitto
from tests.support.probe import listening, until
from tests.support.site import (
    PREFIX,
    SettableClock,
    arrive,
    in_hours,
    job,
    make_daemon,
    running_site,
    setpoint,
    status,
    totals_kw,
)


def problem(daemon, part):
    return daemon.view.health.problems.get(part, "")


def long_tariff():
    hours = [in_hours(hour / 4) for hour in range(2000)]
    slots = enumerate(pairwise(hours))
    return {"prices": [{"start": a, "end": b, "price_per_kwh": i % 7} for i, (a, b) in slots]}


async def test_a_broker_that_is_down_at_the_start_is_waited_for(mosquitto):
    mosquitto.stop()
    daemon = make_daemon(mosquitto)
    running = asyncio.create_task(daemon.run())
    await until(lambda: "cannot be reached" in problem(daemon, "broker"))
    daemon.submit("device/car/arrive", job())
    await until(lambda: "car" in daemon.view.decision.statuses)
    mosquitto.start()
    async with listening(mosquitto.options, PREFIX) as probe:
        assert (await setpoint(probe, "car"))["power_kw"] == pytest.approx(7)
    daemon.stop()
    await running


@pytest.mark.usefixtures("needs_mosquitto")
async def test_a_broker_that_forgot_everything_is_told_again(tmp_path):
    with Mosquitto(tmp_path, ["allow_anonymous true", "persistence false"]) as broker:
        async with make_daemon(broker) as daemon:
            daemon.submit("device/car/arrive", job())
            await until(lambda: daemon.view.decision.statuses)
            broker.restart()
            async with listening(broker.options, PREFIX) as probe:
                await probe.expect("status", lambda message: message.payload == b"online")
                await setpoint(probe, "car")
                await status(probe, "car")
                await probe.expect("plan")
                await arrive(probe, "next")


async def test_a_stalled_broker_shows_in_health_and_misses_nothing(mosquitto):
    async with make_daemon(mosquitto, timeout_s=0.5) as daemon:
        mosquitto.stall()
        daemon.submit("device/car/arrive", job())
        await until(lambda: not daemon.view.health.broker_connected)
        mosquitto.resume()
        await until(lambda: daemon.view.health.ok)
        async with listening(mosquitto.options, PREFIX) as probe:
            assert (await setpoint(probe, "car"))["power_kw"] == pytest.approx(7)
            await probe.expect("status", lambda message: message.payload == b"online")


async def test_a_search_that_overruns_holds_up_no_setpoint(broker, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(Search, "run", lambda *_, **__: released.wait())
    monkeypatch.setattr(searcher, "GRACE_S", 0.1)
    async with running_site(broker) as (daemon, probe):
        for device in "abc":
            await arrive(probe, device, min_power_kw=4)
        await until(lambda: "overran" in problem(daemon, "search"))
        await probe.send("device/a/depart", {})
        await setpoint(probe, "a", lambda power_kw: power_kw == 0)
        released.set()
        await until(lambda: daemon.view.health.ok)


async def test_on_a_full_disk_control_goes_on_and_nothing_is_lost_after(
    broker, tmp_path, monkeypatch
):
    writers, opener = [], database.open_for_writing
    monkeypatch.setattr(
        database, "open_for_writing", lambda path: writers.append(opener(path)) or writers[0]
    )
    async with running_site(broker, state_dir=tmp_path) as (daemon, probe):
        writers[0].execute("PRAGMA max_page_count = 1")  # SQLite's own "disk is full".
        await probe.send("tariff", long_tariff())
        await arrive(probe, "car")
        assert "disk is full" in problem(daemon, "storage")
        writers[0].execute("PRAGMA max_page_count = 1000000")
        await until(lambda: daemon.view.health.ok)
        assert "car" in read_documents(daemon.options.state_path)["scheduler.visits"]


async def test_a_disk_that_hangs_does_not_hang_control(broker, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(Store, "save", lambda *_: released.wait())
    monkeypatch.setattr(saver, "PATIENCE_S", 0.1)
    async with running_site(broker) as (daemon, probe):
        await arrive(probe, "car")
        assert "has not answered" in problem(daemon, "storage")
        released.set()


@pytest.mark.parametrize("hours", [-3, 3])
async def test_setting_the_clock_counts_no_energy_and_renews_the_setpoint(broker, hours):
    clock = SettableClock()
    async with running_site(broker, clock=clock) as (_, probe):
        await arrive(probe, "car")
        since = len(probe.heard)
        clock.set_by(hours * 3600)
        renewed = await setpoint(probe, "car", since=since)
        ahead = datetime.fromisoformat(renewed["valid_until"]) - clock.now()
        assert timedelta(0) < ahead <= timedelta(seconds=120)
        clock.skip(3600)
        car = await status(probe, "car", lambda s: s["delivered_kwh"] > 1)
        assert car["delivered_kwh"] == pytest.approx(renewed["power_kw"], abs=0.3)


async def test_when_the_solver_throws_a_simple_rule_keeps_the_limit(broker, monkeypatch):
    async with running_site(broker) as (daemon, probe):
        with monkeypatch.context() as broken:
            broken.setattr(
                "scheduler.online.planning.optimiser.PowerProgram", lambda *_, **__: 1 / 0
            )
            for device in "ab":
                assert (await arrive(probe, device, min_power_kw=2))["state"] == "running"
            assert "ZeroDivisionError" in problem(daemon, "solver")
        await probe.send("device/a/depart", {})
        await until(lambda: daemon.view.health.ok)
    assert max(totals_kw(probe.heard)) == pytest.approx(10, abs=1e-6)


async def test_a_counter_reset_and_an_unavailable_meter_lose_no_energy(broker):
    async with running_site(broker) as (_, probe):
        await arrive(probe, "car")
        for counter_kwh in (100, 103, "unavailable", 0, 2):
            await probe.send("device/car/meter", {"energy_kwh": counter_kwh})
        assert "'unavailable'" in (await probe.expect("error")).json["reason"]
        car = await status(probe, "car", lambda status: status["delivered_kwh"] >= 5)
        assert car["delivered_kwh"] == pytest.approx(5, abs=0.2)
