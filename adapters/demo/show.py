"""The demo from start to end."""

import asyncio

from rich.console import Console

from adapters.daemon import BrokerOptions, Daemon, Extension
from adapters.demo.journal import write_journal
from adapters.demo.screen import show_live
from adapters.demo.site import SimulatedSite
from adapters.web import Dashboard, WebOptions
from sim.replay.scenario import Scenario


class Demo:
    """Running `site.daemon` plays the scenario, for at most `duration_s` real seconds."""

    def __init__(
        self,
        scenario: Scenario,
        speed: float,
        duration_s: float | None,
        web: WebOptions,
        currency: str,
        over_ocpp: bool = False,
    ) -> None:
        self._duration_s = duration_s
        self._dashboard = Dashboard(web)
        extensions: list[Extension] = [self._dashboard, self._perform]
        self.site = SimulatedSite(
            scenario, speed, BrokerOptions(port=0), extensions, currency, over_ocpp=over_ocpp
        )
        self.failed = False

    async def _perform(self, daemon: Daemon) -> None:
        try:
            await self.site.online()
            async with asyncio.TaskGroup() as tasks:
                showing = tasks.create_task(self._show(daemon))
                await self.site.play(self._duration_s)
                showing.cancel()
        except Exception:
            self.failed = True
            raise
        finally:
            daemon.stop()

    async def _show(self, daemon: Daemon) -> None:
        addresses = [
            f"Dashboard  {self._dashboard.url or 'not available'}",
            f"Broker     {daemon.broker.address}, topics {daemon.topics.prefix}#",
        ]
        console = Console()
        try:
            print(*addresses, sep="\n", end="\n\n", flush=True)
            if console.is_terminal and not console.is_dumb_terminal:
                await show_live(self.site, console, addresses)
            else:
                await write_journal(self.site)
        except BrokenPipeError:  # The reader, such as `head`, has seen enough.
            daemon.stop()
