"""The daemon's life from start to stop: its state file, its broker and its tasks."""

import asyncio
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from typing import Any

from adapters.daemon.clock import Clock
from adapters.daemon.control import Control
from adapters.daemon.monitor import Monitor
from adapters.daemon.options import DaemonOptions
from adapters.daemon.state import open_state
from adapters.logs import get_logger
from adapters.mqtt.client import tls_context

log = get_logger(__name__)

Companion = Callable[[], Coroutine[Any, Any, None]]


class Lifecycle:
    """Runs once, until `stopping` is set.

    Attributes:
        broker: `options.broker`, with the port that an embedded broker took.
    """

    def __init__(self, options: DaemonOptions, clock: Clock, monitor: Monitor) -> None:
        self.broker = options.broker
        self.stopping = asyncio.Event()
        self._options, self._clock, self._monitor = options, clock, monitor
        self._control: Control | None = None

    @property
    def control(self) -> Control:
        if self._control is None:
            raise RuntimeError("the daemon is not running")
        return self._control

    async def run(self, companions: Sequence[Companion]) -> None:
        """The `companions` start before the first connection, and end after the last setpoint."""
        async with AsyncExitStack() as resources:
            store, state = open_state(self._options, self._clock)
            self._control = Control(self._options, self._clock, store, state, self._monitor)
            resources.push_async_callback(self._close)
            await self._prepare_broker(resources)
            log.info("starting", site=self._options.site_id, broker=self.broker.address)
            async with asyncio.TaskGroup() as tasks:
                await self._supervise(tasks, companions)
        log.info("stopped")

    async def _close(self) -> None:
        control, self._control = self.control, None
        await control.close()

    async def _prepare_broker(self, resources: AsyncExitStack) -> None:
        if self.broker.host is None:
            from adapters.mqtt.embedded import embedded_broker

            self.broker = await resources.enter_async_context(embedded_broker(self.broker))
        elif self.broker.tls:
            tls_context(self.broker.tls)  # Unreadable files should stop the start.

    async def _supervise(self, tasks: asyncio.TaskGroup, companions: Sequence[Companion]) -> None:
        running = [tasks.create_task(each()) for each in companions]
        stopping = tasks.create_task(self._until_stopped())
        prepared = self.control.searcher.prepare()
        await asyncio.wait([prepared, stopping], return_when=asyncio.FIRST_COMPLETED)
        if not stopping.done():
            prepared.result()
            await self._serve(tasks)
        for task in running:
            task.cancel()

    async def _serve(self, tasks: asyncio.TaskGroup) -> None:
        control, link = self.control, self.control.link
        control.preview()
        client_id = self.broker.client_id or f"wattloom-{self._options.site_id}"
        linked = tasks.create_task(link.run(replace(self.broker, client_id=client_id)), name="link")
        controlling = tasks.create_task(control.run(), name="control")
        await self._until_stopped()
        control.stop()
        await controlling
        if link.connection is None:
            linked.cancel()
        link.close()
        await asyncio.wait([linked])

    async def _until_stopped(self) -> None:
        await self.stopping.wait()
