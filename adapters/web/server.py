"""Listens for HTTP for as long as the daemon runs."""

import asyncio
import errno
from dataclasses import replace

from aiohttp import web

from adapters.daemon import Daemon
from adapters.logs import get_logger
from adapters.web.batteries import BatteryTrace
from adapters.web.devices import Names
from adapters.web.options import WebOptions
from adapters.web.routes import build_app

log = get_logger(__name__)

RETRY_S = 2.0


class Dashboard:
    """An extension of the daemon. While it cannot listen it keeps trying, and control goes on.

    Args:
        names: By the id of a device or a battery. One without goes by its id.

    Attributes:
        url: The page's address, once it is served.
    """

    def __init__(self, options: WebOptions, names: Names | None = None) -> None:
        self.url: str | None = None
        self._options = options
        self._names = names or {}

    async def __call__(self, daemon: Daemon) -> None:
        trace = BatteryTrace()
        app = build_app(daemon, self._options, self._names, trace)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            await self._listen(runner, daemon)
            self.url = replace(self._options, port=runner.addresses[0][1]).url
            log.info("serving the dashboard", url=self.url)
            await (trace.follow(daemon) if daemon.options.site.storage else asyncio.Event().wait())
        finally:
            self.url = None
            await runner.cleanup()

    async def _listen(self, runner: web.AppRunner, daemon: Daemon) -> None:
        host, port = self._options.host, self._options.port
        while True:
            site = web.TCPSite(runner, host, port)
            try:
                await site.start()
            except OSError as error:
                await site.stop()
                if self._options.or_any_port and error.errno == errno.EADDRINUSE and port:
                    log.warning("the dashboard's port is in use, so it takes another", port=port)
                    port = 0
                    continue
                problem = f"the dashboard cannot listen: {error.strerror}"
                daemon.report("dashboard", f"{problem}; check http.host and http.port")
                await asyncio.sleep(RETRY_S)
            else:
                daemon.report("dashboard", None)
                return
