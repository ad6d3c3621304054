"""One station, through all its connections."""

import asyncio
from functools import partial

from adapters.logs import get_logger
from adapters.ocpp.backend.relay import Relay
from adapters.ocpp.commons import Commons
from adapters.ocpp.connector import Connector
from adapters.ocpp.desk import Desk
from adapters.ocpp.health import problem_of
from adapters.ocpp.limiter import RETURN_S
from adapters.ocpp.link import Link
from adapters.ocpp.meter_setup import note_boot
from adapters.ocpp.options import StationOptions
from adapters.ocpp.place import Place
from adapters.ocpp.record import StationRecord, station_key
from adapters.ocpp.station_clock import StationClock
from adapters.ocpp.steward import Steward
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.reports import Kind, Report, Request

log = get_logger(__name__)

_OVERDUE_S = 600.0
_LAST_SETPOINTS_S = 2.0
_STOPPING = "Wattloom is stopping"


class Station:
    def __init__(self, commons: Commons, options: StationOptions) -> None:
        self.options = options
        self._commons = commons
        self._record = commons.recall(StationRecord, station_key(options.name))
        self._clock = StationClock(commons.daemon.clock.speed)
        self._connectors = {
            each.number: Connector(
                Place(commons, options, self._record, self._clock, each), self._wake
            )
            for each in options.connectors
        }
        self.relay = Relay(commons, options, self._connectors) if commons.options.upstream else None
        self._desk = Desk(self._connectors, self.relay)
        self._link: Link | None = None
        self._steward: Steward | None = None
        self._steering: asyncio.Task[None] | None = None
        self._made_s = commons.now_s
        self._is_closing = False
        for connector in self._connectors.values():
            connector.resume()

    async def serve(self, link: Link) -> None:
        """Return when the link has closed. A new link replaces the old, which may be half open."""
        if self._is_closing:
            await link.peer.close(reason=_STOPPING)
            return
        async with asyncio.TaskGroup() as tasks:
            if earlier := self._link:
                self._detach()
                tasks.create_task(earlier.peer.close(reason="the station has connected again"))
            tasks.create_task(link.peer.answer(partial(self._answer, link)))
            self._attach(link, tasks)
            try:
                await link.peer.listen()
            finally:
                if self._link is link:
                    self._detach()

    async def close(self) -> None:
        if self._steward:
            await self._steward.finish(_LAST_SETPOINTS_S)
        self._is_closing = True
        if self._link:
            await self._link.peer.close(reason=_STOPPING)

    def tick(self) -> None:
        waited_s = self._commons.now_s - self._made_s
        if self._link is None and waited_s > RETURN_S:
            self._note_connection(False)
        if self.relay:
            self.relay.tick()
        for connector in self._connectors.values():
            connector.tick()
            connector.outlet.complain(
                problem_of(connector, bool(self._link), waited_s > _OVERDUE_S)
            )
            connector.outlet.tick()
        if strangers := self._desk.ledger.strangers:
            problem = (
                f"cars are refused at connector {min(strangers)}, which is not in the settings"
            )
            self._commons.daemon.report(f"station {self.options.name}", problem)
        self._wake()

    def _attach(self, link: Link, tasks: asyncio.TaskGroup) -> None:
        log.info("a station has connected", station=self.options.name, ocpp=link.version.number)
        self._link, self._record.subprotocol = link, link.version.subprotocol
        self._note_connection(True)
        if self._commons.daemon.options.dry_run:
            link.is_prepared.set()
        else:
            self._steward = Steward(link, list(self._connectors.values()))
            self._steering = tasks.create_task(self._steward.run())
        for connector in self._connectors.values():
            connector.connect(True)
        if self.relay:
            self.relay.attach(link)

    def _detach(self) -> None:
        if self._steering:
            self._steering.cancel()
        self._link = self._steward = self._steering = None
        if self._is_closing:
            return
        log.info("a station has gone", station=self.options.name)
        self._note_connection(False)
        for connector in self._connectors.values():
            connector.connect(False)
        if self.relay:
            self.relay.attach(None)

    async def _answer(self, link: Link, request: Request) -> Payload:
        now = self._commons.now
        report = link.version.read(request, now)
        stamp = report.samples[-1].stamp if report.samples else report.stamp
        if stamp and not report.is_queued:
            self._clock.hear(stamp, now)
        if report.kind is Kind.BOOT:
            return await self._answer_boot(link, request, report)
        link.has_spoken.set()
        return await self._desk.answer(link, request, report)

    async def _answer_boot(self, link: Link, request: Request, report: Report) -> Payload:
        """Once answered, a boot is never repeated, so it is stored first."""
        self._record.model = report.model
        for connector in self._connectors.values():
            connector.boot()
        note_boot(self._record, self._commons.now)
        self._commons.keep(station_key(self.options.name), self._record)
        answer = await self._desk.answer(link, request, report)
        await self._commons.daemon.stored()
        if self._steward:
            self._steward.boot()
        link.has_spoken.set()
        return answer

    def _note_connection(self, is_connected: bool) -> None:
        if is_connected or self._record.is_connected:
            self._record.is_connected = is_connected
            self._commons.keep(station_key(self.options.name), self._record)

    def _wake(self) -> None:
        if self._steward:
            self._steward.wake()
