"""A daemon with an OCPP server and simulated stations, on a clock that the test moves."""

import asyncio
import time
import tomllib
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from datetime import timedelta

import aiohttp

from adapters.cli.site.daemon_options import daemon_options
from adapters.cli.site.ocpp_options import ocpp_options
from adapters.daemon import Daemon
from adapters.ocpp import OcppServer
from adapters.state.store import read_sessions
from config.settings import Settings
from tests.support.brokers import free_port
from tests.support.configured import EVENING, job_of
from tests.support.probe import PATIENCE_S, until
from tests.support.site import SteppedClock
from tests.support.stations import Station

VERSIONS = ("1.6", "2.0.1")
SAMPLE_S = 10


def settings_text(port, count=1, capacity_kw=11.1, site="", ocpp="", device="", phases=(1, 2, 3)):
    return f"""
        [site]
        capacity_kw = {capacity_kw}
        {site}
        [ocpp]
        port = {port}
        {ocpp}
        [devices.bay]
        profile = "ocpp"
        count = {count}
        station = "CP{{n}}"
        phases = {list(phases)}
        max_current_a = 16
        {device}
    """


class CarPark:
    """Time passes only in `until` and `wait`, and only while no message is on its way."""

    def __init__(self, broker, folder, session, tasks, **settings):
        self.port, self.clock = free_port(), SteppedClock(EVENING)
        self.clock.speed = 50  # Which makes the daemon look at its devices every 20 ms.
        self.url = f"ws://127.0.0.1:{self.port}/ocpp"
        self.settings = Settings(**tomllib.loads(settings_text(self.port, **settings)))
        changes = {"broker": broker.options, "state_dir": folder, "time_limit_s": 0}
        self.options = replace(daemon_options(self.settings), setpoint_validity_s=12, **changes)
        self.session, self.stations, self.daemon, self.highest_kw = session, [], None, 0
        self._tasks, self._running, self._sampled = tasks, AsyncExitStack(), self.clock.time

    async def start(self):
        server = OcppServer(ocpp_options(self.settings, self.settings.ocpp))
        daemon = Daemon(self.options, clock=self.clock, extensions=[server])
        self.daemon = await self._running.enter_async_context(daemon)

    async def stop(self):
        await self._running.aclose()
        self.daemon = None

    def station(self, version="1.6", **quirks):
        """The next station. It connects as soon as the test waits."""
        station = Station(f"CP{len(self.stations) + 1}", version, self.clock, **quirks)
        self.stations.append(station)
        self._tasks.append(asyncio.create_task(station.run(self.session, self.url)))
        return station

    async def ready(self, version="1.6", **quirks):
        """The next station, once it has been set up."""
        station = self.station(version, **quirks)
        await until(lambda: len(station.received("TriggerMessage")) >= 2 and not station.queue)
        return station

    async def charging(self, version="1.6", amps=16, **quirks):
        station = await self.ready(version, **quirks)
        station.plug_in()
        await self.until(lambda: station.amps() == amps and self.job(f"bay{station.name[2:]}"))
        return station

    def job(self, device="bay1"):
        return job_of(self.daemon, device)

    def problem(self, part="device bay1"):
        return self.daemon.view.health.problems.get(part, "")

    def limit(self, capacity_kw):
        self.daemon.submit("limit", {"capacity_kw": capacity_kw})

    async def sessions_kwh(self):
        await self.daemon.stored()
        return [round(row[2], 3) for row in read_sessions(self.options.state_path)]

    async def until(self, condition, step_s=2):
        give_up = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < give_up, self._describe()
            await self._step(step_s)

    async def wait(self, seconds, step_s=10):
        end = self.clock.time + timedelta(seconds=seconds)
        await self.until(lambda: self.clock.time >= end, step_s)

    async def flush(self):
        await until(lambda: not any(each.queue and each.link for each in self.stations))

    def _describe(self):
        view = self.daemon.view
        jobs = [(job.setpoint, job.reason) for job in view.decision.statuses.values()]
        return f"{[each.kw for each in self.stations]} {view.health.problems} {jobs}"

    async def _step(self, step_s):
        await self.flush()
        await asyncio.sleep(0.02 if self.daemon else 0)
        self.clock.time += timedelta(seconds=step_s)
        self.highest_kw = max(self.highest_kw, sum(station.kw for station in self.stations))
        if self.clock.time - self._sampled >= timedelta(seconds=SAMPLE_S):
            self._sampled = self.clock.time
            for station in self.stations:
                station.sample()


@asynccontextmanager
async def car_park(broker, folder, **settings):
    """Whatever the test does, no station may get an error or a message against the standard."""
    tasks = []
    async with aiohttp.ClientSession() as session:
        park = CarPark(broker, folder, session, tasks, **settings)
        await park.start()
        try:
            yield park
        finally:
            await park.stop()
            for task in tasks:
                task.cancel()
            outcomes = await asyncio.gather(*tasks, return_exceptions=True)
            assert [each for each in outcomes if isinstance(each, Exception)] == []
            assert [fault for station in park.stations for fault in station.faults] == []
