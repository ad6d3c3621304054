"""Puts the daemon and the simulated devices on one clock."""

from collections.abc import Sequence
from dataclasses import replace

from adapters.daemon import BrokerOptions, Daemon, DaemonOptions, Extension
from adapters.demo.clock import HeldClock
from adapters.demo.devices import SimulatedDevices
from adapters.demo.pace import Pace
from adapters.demo.stations import Bays, SimulatedStations
from adapters.mqtt.topics import Topics
from adapters.ocpp import OcppServer
from scheduler.online import DeviceSpec
from sim.replay.rolling import site_of, utc
from sim.replay.scenario import Scenario

_SITE_ID = "demo"
_SEARCH_S = 0.1
_EMPTY_SITE_S = 300.0
# A reading may cross a setpoint on its way, and must not be taken for the answer to it.
_ROUND_TRIP_S = 5.0


class SimulatedSite:
    """The caller runs `daemon`, whose state is in memory, and `play` beside it."""

    def __init__(
        self,
        scenario: Scenario,
        speed: float,
        broker: BrokerOptions,
        extensions: Sequence[Extension] = (),
        currency: str = "",
        *,
        over_ocpp: bool = False,
    ) -> None:
        clock = HeldClock(utc(scenario.start - _EMPTY_SITE_S), speed)
        settle_s = scenario.cars.lag_s + _ROUND_TRIP_S
        site = replace(site_of(scenario), default_device=DeviceSpec(settle_s=settle_s))
        if scenario.other_load.values.any():
            site = replace(site, meter_lag_s=_ROUND_TRIP_S)
        parts = (scenario, clock, Topics(_SITE_ID))
        self.devices = SimulatedDevices(*parts)
        if over_ocpp:
            bays = Bays(scenario)
            self.devices = stations = SimulatedStations(*parts, bays)
            site = bays.wired(site)
            extensions = [OcppServer(bays.options), stations.connect, *extensions]
        options = DaemonOptions(
            site,
            site_id=_SITE_ID,
            broker=broker,
            time_limit_s=_SEARCH_S,
            currency=currency,
        )
        self.scenario = scenario
        self.daemon = Daemon(options, clock=clock, extensions=extensions)
        self._pace = Pace(self.daemon, clock)

    async def online(self) -> None:
        async for view in self.daemon.changes():
            if view.health.broker_connected:
                return

    async def play(self, duration_s: float | None = None) -> None:
        """Run the day, once online, until the last car has left or the real seconds are up."""
        await self.devices.run(self.daemon.broker, self._pace, duration_s)
