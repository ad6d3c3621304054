"""How long a silent broker may hold up the devices that do not need it."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Sized

from aiomqtt import MqttError

from adapters.mqtt.connection import Connection

SHORTEST_S = 0.5
REMEMBERED_S = 600.0


class Patience:
    """A connection that keeps a round waiting counts as down until it has caught up.

    It stays open, and each time that it does catch up the patience doubles for a while. So a
    broker that is merely slow still gets whole rounds.

    Args:
        direct: The devices that are reached without the broker. With none, there is no hurry.
        on_change: Called when a connection falls behind, and when that is over.
    """

    def __init__(self, direct: Sized, on_change: Callable[[], None]) -> None:
        self._direct, self._on_change = direct, on_change
        self._behind: Connection | None = None
        self._waiting: asyncio.Task[None] | None = None
        self._longer_s, self._longer_until_s = SHORTEST_S, 0.0
        self._is_closed = False

    def is_behind(self, connection: Connection | None) -> bool:
        return connection is not None and connection is self._behind

    async def confirmed(self, connection: Connection) -> None:
        """Wait until the broker has all that was sent. Raises `MqttError` if it is lost or late."""
        patience_s = self._longer_s if time.monotonic() < self._longer_until_s else SHORTEST_S
        try:
            async with asyncio.timeout(
                patience_s if self._direct and not self._is_closed else None
            ):
                await connection.confirmed()
        except TimeoutError:
            self._behind = connection
            self._waiting = asyncio.create_task(self._await_answer(connection, patience_s))
            self._on_change()
            raise MqttError("the broker is late") from None

    def close(self) -> None:
        """The last round has no next one to make up for it, so it waits as long as it must."""
        self._is_closed = True
        if self._waiting:
            self._waiting.cancel()

    async def _await_answer(self, connection: Connection, patience_s: float) -> None:
        with contextlib.suppress(MqttError):  # The link then makes a new connection.
            await connection.confirmed()
            self._longer_s, self._longer_until_s = 2 * patience_s, time.monotonic() + REMEMBERED_S
            self._behind = None
            self._on_change()
