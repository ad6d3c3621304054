"""Calls and answers over one websocket, in either direction.

The frames are the `ocpp` library's. Its `ChargePoint` is not used: it stops reading while a handler
waits, rewrites the keys of what must be passed on as it is, and answers a slightly wrong message
with an error, on which some stations stall for ever.
"""

import asyncio
import contextlib
import json
import time
import uuid
from collections.abc import Awaitable, Callable

from aiohttp import ClientError, ClientWebSocketResponse, WSCloseCode, WSMsgType, web
from ocpp.messages import Call, CallError, CallResult, MessageType

from adapters.daemon.throttle import Throttle
from adapters.logs import get_logger
from adapters.ocpp.wire.fields import Payload, table, text
from adapters.ocpp.wire.reports import Request

log = get_logger(__name__)

ANSWER_S = 15.0
PING_S = 30.0
BURST_S = 10
MAX_WAITING_CALLS = 64
# After an outage a station sends these one by one, as fast as they are answered.
_QUEUED_ACTIONS = {"StartTransaction", "StopTransaction", "MeterValues", "TransactionEvent"}

Socket = web.WebSocketResponse | ClientWebSocketResponse
Handler = Callable[[Request], Awaitable[Payload]]


class CallFailedError(Exception):
    """A call got no result."""


class NoAnswerError(CallFailedError):
    """The call may or may not have arrived."""


class CallRefusedError(CallFailedError):
    """The answer is a `CallError`. A handler raises it to send one."""

    def __init__(self, code: str, description: str = "") -> None:
        super().__init__(f"{code} {description}".strip())
        self.code, self.description = code, description


class Peer:
    """Run `listen` and `answer` side by side. Both return when the socket has closed."""

    def __init__(self, name: str, socket: Socket, frames_per_s: float) -> None:
        self._name = name
        self._socket = socket
        self._frames = Throttle(frames_per_s, burst=max(1, BURST_S * frames_per_s))
        self._calls: asyncio.Queue[Call | None] = asyncio.Queue(MAX_WAITING_CALLS)
        self._turn = asyncio.Lock()
        self._expected: dict[str, asyncio.Future[CallResult | CallError | None]] = {}

    async def listen(self) -> None:
        try:
            async for frame in self._socket:
                if frame.type is WSMsgType.ERROR:
                    log.warning("an OCPP link failed", peer=self._name, reason=str(frame.data))
                elif not await self._receive(_read(frame.data)):
                    log.warning("an OCPP link sends too many frames", peer=self._name)
                    await self.close(WSCloseCode.POLICY_VIOLATION, "too many frames")
        finally:
            self._give_up()
        await self._calls.put(None)

    async def answer(self, handle: Handler) -> None:
        """Handle the calls in their order, also those that were waiting when the socket closed."""
        while call := await self._calls.get():
            try:
                result = await handle(Request(call.action, table(call.payload)))
                reply = call.create_call_result(result)
            except CallRefusedError as error:
                reply = CallError(call.unique_id, error.code, error.description, {})
            except Exception as error:
                log.exception("an OCPP call could not be handled", peer=self._name)
                reply = call.create_call_error(error)
            with contextlib.suppress(NoAnswerError):
                await self._send(reply)

    async def call(
        self, request: Request, timeout_s: float = ANSWER_S, message_id: str | None = None
    ) -> Payload:
        """OCPP allows one call at a time, so this first waits for its turn."""
        message_id = message_id or str(uuid.uuid4())
        async with self._turn:
            expected = self._expected[message_id] = asyncio.get_running_loop().create_future()
            try:
                async with asyncio.timeout(timeout_s):
                    await self._send(Call(message_id, *request))
                    reply = await expected
            except TimeoutError:
                raise NoAnswerError(f"no answer to {request.action} in {timeout_s:g} s") from None
            finally:
                self._expected.pop(message_id, None)
        if reply is None:
            raise NoAnswerError("the link has closed")
        if isinstance(reply, CallError):
            code = text(reply.error_code) or "GenericError"
            raise CallRefusedError(code, text(reply.error_description) or "")
        return table(reply.payload)

    async def close(self, code: int = WSCloseCode.GOING_AWAY, reason: str = "") -> None:
        self._give_up()
        await self._socket.close(code=code, message=reason.encode())

    async def _receive(self, message: Call | CallResult | CallError | None) -> bool:
        """False if the frame is past the rate."""
        is_call = isinstance(message, Call)
        if message and not is_call and (call := self._expected.pop(str(message.unique_id), None)):
            if not call.done():
                call.set_result(message)
            return True
        if not self._frames.take("", time.monotonic()):
            if not (message and is_call and message.action in _QUEUED_ACTIONS):
                return False
            if not self._calls.empty():
                return False
            await asyncio.sleep(1 / self._frames.per_second)
            self._frames.take("", time.monotonic())
        if is_call:
            await self._calls.put(message)
        return True

    async def _send(self, message: Call | CallResult | CallError) -> None:
        if self._socket.closed:
            raise NoAnswerError("the link has closed")
        try:
            await self._socket.send_str(message.to_json())
        except (OSError, ClientError):
            raise NoAnswerError("the link has closed") from None

    def _give_up(self) -> None:
        for call in self._expected.values():
            if not call.done():
                call.set_result(None)


def _read(frame: str | bytes) -> Call | CallResult | CallError | None:
    """A frame with a part too few or too many still counts, since its sender waits on it."""
    try:
        parts = json.loads(frame)
    except (ValueError, RecursionError):
        return None
    if not isinstance(parts, list) or len(parts) < 2:
        return None
    kind, name, first, second, *_ = *parts, None, None
    if kind == MessageType.Call:
        return Call(name, first if isinstance(first, str) else "", second)
    if kind == MessageType.CallResult:
        return CallResult(name, first)
    return CallError(name, first, second, {}) if kind == MessageType.CallError else None
