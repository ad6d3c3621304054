"""Carries a decision out: it lowers devices, stores, and only then raises any."""

import asyncio
import time
from collections.abc import Sequence
from datetime import datetime, timedelta

from adapters.daemon.clock import Clock
from adapters.daemon.options import DaemonOptions
from adapters.daemon.patience import Patience
from adapters.daemon.publisher import Publisher
from adapters.daemon.saver import Saver
from adapters.daemon.setpoints import Batch
from adapters.daemon.state import SiteState
from adapters.mqtt.connection import Connection
from scheduler.online import Confirmation, Decision, Setpoint

# A station's answer and profile pass through several tasks, and must not wait for the next round.
TURNS_TO_DELIVER = 8


class Sender:
    """Without a connection, it sends only to the devices that are reached in another way."""

    def __init__(
        self,
        options: DaemonOptions,
        clock: Clock,
        state: SiteState,
        saver: Saver,
        publisher: Publisher,
        patience: Patience,
    ) -> None:
        self._clock, self._state, self._saver = clock, state, saver
        self._publisher, self._patience = publisher, patience
        self._book, self._dry_run = state.setpoints, options.dry_run
        self._validity = timedelta(seconds=options.setpoint_validity_s * clock.speed)

    @property
    def next_renewal(self) -> datetime | None:
        return self._book.next_renewal(self._validity / 2)

    async def resume(self, connection: Connection) -> None:
        self._publisher.setpoints(connection, self._book.resume(), self._valid_until)
        await self._patience.confirmed(connection)

    def lower(
        self, connection: Connection | None, decision: Decision, repeats: Sequence[Setpoint]
    ) -> Batch:
        """Note the decision, and send what raises nobody. `finish` sends the rest."""
        if self._dry_run:  # No device is told, so none can answer.
            for setpoint in decision.setpoints:
                self._state.apply(Confirmation(setpoint.device, setpoint.power_kw))
        only = None if connection else self._publisher.direct
        setpoints = [*decision.setpoints, *repeats]
        batch = self._book.batch(setpoints, decision.time, self._validity / 2, only)
        # The broker need not wait for the statuses, which take a large site long to word.
        self._publisher.to_broker(connection, batch.harmless, self._valid_until)
        self._state.note(decision)
        self._publisher.to_transports(batch.harmless, self._valid_until)
        return batch

    async def finish(self, connection: Connection | None, batch: Batch, must_save: bool) -> None:
        publisher = self._publisher
        if batch.harmless and publisher.drivers:
            await asyncio.sleep(0)  # The transports send before the state is copied.
        if must_save or self._book.has_changes or self._saver.is_due():
            await (self._save_and_acknowledge(connection) if connection else self._saver.save())
        if connection and any(each.device in publisher.direct for each in batch.increases):
            await self._patience.confirmed(connection)  # Or these could overtake reductions.
        publisher.setpoints(connection, batch.increases, self._valid_until)
        if connection:
            await self._patience.confirmed(connection)
            self._book.confirm()
        for _ in range(TURNS_TO_DELIVER if publisher.direct else 0):
            await asyncio.sleep(0)

    async def clear_departed(self, connection: Connection) -> None:
        departed = self._state.statuses.to_clear(time.monotonic())
        if not departed:
            return
        for device in departed:
            self._publisher.clear(connection, device)
        await self._patience.confirmed(connection)
        for device in departed:
            self._state.statuses.forget(device)
            self._book.forget(device)

    @property
    def _valid_until(self) -> datetime:
        return self._clock.now() + self._validity

    async def _save_and_acknowledge(self, connection: Connection) -> None:
        receipts = connection.take_receipts()
        await self._saver.save()
        if self._saver.is_current():
            receipts += connection.take_receipts()
        connection.acknowledge(receipts)
