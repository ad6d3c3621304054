"""The daemon's extension that serves OCPP stations."""

import asyncio
import time
from contextlib import AsyncExitStack

import aiohttp

from adapters.daemon import Daemon
from adapters.daemon.throttle import Throttle
from adapters.devices import supervise
from adapters.logs import get_logger
from adapters.ocpp.commons import Commons
from adapters.ocpp.gate import MAX_REFUSED, Gate
from adapters.ocpp.link import Link
from adapters.ocpp.options import OcppOptions
from adapters.ocpp.record import SERVER, with_entry
from adapters.ocpp.station import Station

log = get_logger(__name__)

RETRY_S = 2.0


class OcppServer:
    """Pass it to `Daemon` among its `extensions`. While it cannot listen, it keeps trying."""

    def __init__(self, options: OcppOptions) -> None:
        self.options = options
        self._refusals = Throttle(per_second=1, burst=MAX_REFUSED)

    async def __call__(self, daemon: Daemon) -> None:
        self._commons = Commons(daemon, self.options)
        self._stations = {each.name: Station(self._commons, each) for each in self.options.stations}
        connector = aiohttp.TCPConnector(limit=0, ssl=self.options.upstream_tls() or True)
        async with (
            aiohttp.ClientSession(connector=connector) as session,
            asyncio.TaskGroup() as tasks,
        ):
            tasks.create_task(supervise(daemon, list(self._stations.values())))
            for station in self._stations.values():
                if station.relay:
                    tasks.create_task(station.relay.run(session))
            await self._listen(daemon)

    async def _listen(self, daemon: Daemon) -> None:
        gate = Gate(self.options, self._serve, self._refuse)
        async with AsyncExitStack() as stack:
            while True:
                try:
                    await stack.enter_async_context(gate.listening())
                    break
                except OSError as error:
                    problem = f"the OCPP server cannot listen: {error.strerror}"
                    daemon.report("ocpp", f"{problem}; check ocpp.host and ocpp.port")
                    await asyncio.sleep(RETRY_S)
            daemon.report("ocpp", None)
            log.info("serving OCPP", url=self.options.url("") + "<station>")
            stack.push_async_callback(self._close)
            await asyncio.Event().wait()

    async def _close(self) -> None:
        await asyncio.gather(*(station.close() for station in self._stations.values()))

    async def _serve(self, name: str, link: Link) -> None:
        if self._commons.record.refused.pop(name, None):
            self._commons.keep(SERVER, self._commons.record)
        await self._stations[name].serve(link)

    def _refuse(self, name: str, reason: str) -> None:
        """Stored for `wattloom check`. A flood of names must fill neither the log nor the disk."""
        record = self._commons.record
        if record.refused.get(name) != reason and self._refusals.take("", time.monotonic()):
            log.warning("a station was refused", station=name, reason=reason)
            record.refused = with_entry(record.refused, name, reason, MAX_REFUSED)
            self._commons.keep(SERVER, record)
