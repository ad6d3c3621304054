"""The same simulated cars, at charging stations that speak OCPP 2.0.1 to the daemon."""

import asyncio
import math
import socket
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import count

import aiohttp
import aiomqtt

from adapters.daemon import Daemon
from adapters.demo.building import Message
from adapters.demo.clock import HeldClock
from adapters.demo.devices import SimulatedDevices
from adapters.devices import JobDefaults
from adapters.mqtt.topics import Topics
from adapters.ocpp import ConnectorOptions, OcppOptions, StationOptions
from adapters.ocpp.wire import fields
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.peer import CallRefusedError, Peer
from adapters.ocpp.wire.profile import Profile, in_force, read_profile
from adapters.ocpp.wire.reports import Request
from adapters.ocpp.wire.samples import ENERGY, POWER
from scheduler.online import Arrival, Decision, Site
from sim.replay.engine import Visit, visits_of
from sim.replay.rolling import arrival_of, utc
from sim.replay.scenario import Scenario

_VOLTAGE_V = 230
_KW_PER_AMP = _VOLTAGE_V / 1000
_FRAMES_PER_S = 10_000
_SWAP_S = 600.0


class Bays:
    """As few single-phase stations as the cars need. `of_row` has each session's."""

    def __init__(self, scenario: Scenario) -> None:
        self.of_row: dict[int, str] = {}
        free_at: dict[str, float] = {}
        for visit in visits_of(scenario):
            free = (bay for bay, at in free_at.items() if at <= visit.plug.arrival)
            bay = self.of_row[visit.session.row] = next(free, f"bay-{len(free_at) + 1:02}")
            free_at[bay] = visit.departure + _SWAP_S
        self._least_a = math.ceil(scenario.min_power_kw / _KW_PER_AMP - 1e-6)
        self._most_a = max(math.floor(scenario.max_power_kw / _KW_PER_AMP), self._least_a, 1)
        defaults = JobDefaults(
            energy_kwh=20,
            ready_by=timedelta(hours=8),
            min_power_kw=self._least_a * _KW_PER_AMP,
            max_power_kw=self._most_a * _KW_PER_AMP,
        )
        stations = [
            StationOptions(name=bay, connectors=[ConnectorOptions(id=bay, defaults=defaults)])
            for bay in free_at
        ]
        self.options = OcppOptions(stations=stations, port=_free_port(), frames_per_s=_FRAMES_PER_S)

    def wired(self, site: Site) -> Site:
        spec = replace(
            site.default_device,
            phases=(1,),
            min_current_a=self._least_a,
            max_current_a=self._most_a,
            confirms=True,
        )
        return replace(site, devices=dict.fromkeys(self.of_row.values(), spec))


class SimulatedStations(SimulatedDevices):
    """Only the tariff and the building still go through the broker."""

    def __init__(self, scenario: Scenario, clock: HeldClock, topics: Topics, bays: Bays) -> None:
        super().__init__(scenario, clock, topics)
        self._bays = bays
        self._playing = asyncio.Event()
        self._stations = {
            each.name: _Station(each.name, self._now, self._limit) for each in bays.options.stations
        }

    async def connect(self, _: Daemon) -> None:
        """An extension of the daemon, so that the stations stay connected until that stops."""
        await self._playing.wait()
        async with (
            aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session,
            asyncio.TaskGroup() as tasks,
        ):
            for name, station in self._stations.items():
                tasks.create_task(station.run(session, self._bays.options.url(name)))

    async def _obey(self, client: aiomqtt.Client) -> None:
        self._playing.set()

    def _limit(self, bay: str, power_kw: float) -> None:
        visit, now = self.present.get(bay), self._now()
        if visit and now < visit.departure and visit.command(power_kw, now):
            self._commanded.set()

    def _have_obeyed(self, decision: Decision) -> bool:
        is_quiet = not any(station.unanswered for station in self._stations.values())
        is_known = self.present.keys() <= decision.statuses.keys()
        return is_quiet and is_known and super()._have_obeyed(decision)

    def _arrive(self, visit: Visit) -> Iterator[Message]:
        bay = self._bays.of_row[visit.session.row]
        if bay in self.present:
            yield from self._depart(bay)
        self.arrived.append(visit)
        self.present[bay], self._reported[bay] = visit, (0.0, 0.0)
        self._stations[bay].start(visit, arrival_of(bay, visit.plug, self._scenario.knowledge))

    def _depart(self, device: str) -> Iterator[Message]:
        visit = self.present.pop(device)
        visit.car.unplug(visit.departure)
        del self._reported[device]
        self._stations[device].report("Ended", "EVDeparted", visit, visit.departure)
        yield from ()

    def _read(self, device: str, now: float) -> Iterator[Message]:
        visit = self.present[device]
        self._reported[device] = (visit.plug.setpoint_kw, visit.car.power_kw)
        self._stations[device].report("Updated", "ChargingRateChanged", visit, now)
        yield from ()


class _Station:
    def __init__(
        self, name: str, now: Callable[[], float], limit: Callable[[str, float], None]
    ) -> None:
        self.unanswered = 0
        self._name, self._now, self._limit = name, now, limit
        self._outbox: asyncio.Queue[Request] = asyncio.Queue()
        self._profiles: dict[int, Profile] = {}
        self._numbers = count()
        self._started = utc(0)
        model = {"vendorName": "Wattloom", "model": "Demo"}
        self._post("BootNotification", {"reason": "PowerUp", "chargingStation": model})

    async def run(self, session: aiohttp.ClientSession, url: str) -> None:
        async with (
            session.ws_connect(url, protocols=["ocpp2.0.1"]) as link,
            asyncio.TaskGroup() as tasks,
        ):
            peer = Peer(self._name, link, _FRAMES_PER_S)
            tasks.create_task(peer.listen())
            tasks.create_task(peer.answer(self._obey))
            while True:
                await peer.call(await self._outbox.get())
                self.unanswered -= 1

    def start(self, visit: Visit, arrival: Arrival) -> None:
        """The car tells its needs, as it does through ISO 15118."""
        self._started = utc(self._now())
        self._profiles = {k: p for k, p in self._profiles.items() if p.purpose != "TxProfile"}
        amounts = {
            "energyAmount": math.ceil(arrival.energy_kwh * 1000),
            "evMinCurrent": round(arrival.min_power_kw / _KW_PER_AMP),
            "evMaxCurrent": round(arrival.max_power_kw / _KW_PER_AMP),
            "evMaxVoltage": _VOLTAGE_V,
        }
        needs = {
            "requestedEnergyTransfer": "AC_single_phase",
            "departureTime": fields.written(arrival.deadline),
            "acChargingParameters": amounts,
        }
        self._post("NotifyEVChargingNeeds", {"evseId": 1, "chargingNeeds": needs})
        self.report("Started", "CablePluggedIn", visit, self._now())

    def report(self, event: str, reason: str, visit: Visit, now: float) -> None:
        readings = {POWER: visit.car.power_kw, ENERGY: visit.car.delivered_kwh(now)}
        values = [{"measurand": name, "value": 1000 * value} for name, value in readings.items()]
        stamp = fields.written(utc(now))
        payload = {
            "eventType": event,
            "triggerReason": reason,
            "timestamp": stamp,
            "seqNo": next(self._numbers),
            "transactionInfo": {"transactionId": f"car-{visit.session.row + 1}"},
            "evse": {"id": 1},
            "meterValue": [{"timestamp": stamp, "sampledValue": values}],
        }
        self._post("TransactionEvent", payload)

    def _post(self, action: str, payload: Payload) -> None:
        self.unanswered += 1
        self._outbox.put_nowait(Request(action, payload))

    async def _obey(self, request: Request) -> Payload:
        if request.action != "SetChargingProfile":
            raise CallRefusedError("NotSupported")
        now = utc(self._now())
        profile = read_profile(1, request.payload["chargingProfile"], now)
        self._profiles[profile.id] = profile
        found = in_force(self._profiles.values(), now, self._started)
        self._limit(self._name, found[1].limit * _KW_PER_AMP if found else 0.0)
        return {"status": "Accepted"}


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
