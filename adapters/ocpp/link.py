"""One connection of a station."""

import asyncio
from dataclasses import dataclass, field

from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.peer import CallFailedError, CallRefusedError, Peer
from adapters.ocpp.wire.reports import Request
from adapters.ocpp.wire.version import Version

# A question that is not answered must not hold a setpoint up for long.
QUESTION_S = 3.0


@dataclass(eq=False)
class Link:
    """The way to a station.

    Attributes:
        login: The `Authorization` header with which it came.
        has_spoken: Its first message has come, so it is known whether it has booted.
        is_prepared: It has been given its defaults, or has refused them.
    """

    peer: Peer
    version: Version
    login: str | None = field(default=None, repr=False)
    has_spoken: asyncio.Event = field(default_factory=asyncio.Event)
    is_prepared: asyncio.Event = field(default_factory=asyncio.Event)

    async def accepts(self, request: Request) -> bool:
        """Raises `NoAnswerError` if that stays unknown."""
        try:
            return (await self.peer.call(request)).get("status") == "Accepted"
        except CallRefusedError:
            return False

    async def ask(self, request: Request) -> Payload:
        """The answer, which is empty if there is none."""
        try:
            return await self.peer.call(request, QUESTION_S)
        except CallFailedError:
            return {}
