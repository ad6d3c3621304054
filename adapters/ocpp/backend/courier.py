"""Keeps one station's link to the backend, and delivers what waits for it."""

import asyncio
import base64
import random
import time
from collections import deque
from collections.abc import Callable
from urllib.parse import quote, urlsplit

import aiohttp

from adapters.logs import get_logger
from adapters.ocpp.backend.outbox import Letter, Outbox
from adapters.ocpp.commons import Commons
from adapters.ocpp.link import Link
from adapters.ocpp.options import StationOptions
from adapters.ocpp.retry import Retry
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.peer import PING_S, CallRefusedError, Handler, NoAnswerError, Peer
from adapters.ocpp.wire.reports import Request, TransactionId
from adapters.waiting import wait_for

log = get_logger(__name__)

_CONNECTING_S = 10.0
_ANSWER_S = 30.0
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 10.0
_MAX_NOTICES = 100
_TRIES_OF_A_SAMPLE = 3
# A backend's calls are the larger ones: lists of cards, certificates.
_FRAME_FACTOR = 4


class Courier:
    """The backend sees the station as connected while it is, or while letters of it wait.

    Attributes:
        peer: The backend, while it is connected in the station's version.
        has_tried: Clear during a station's first attempt, so that its first call can wait for that.
        notices: Messages that are not worth storing. A boot goes before all else.
        answers: For each letter whose answer the station is waiting for.
    """

    def __init__(
        self,
        commons: Commons,
        station: StationOptions,
        obey: Handler,
        hear_late: Callable[[Letter, Payload], None],
    ) -> None:
        self.outbox = Outbox(commons, station.name)
        self.peer: Peer | None = None
        self.problem: str | None = None
        self.has_tried = asyncio.Event()
        self.boot: Request | None = None
        self.notices: deque[Request] = deque(maxlen=_MAX_NOTICES)
        self.answers: dict[str, asyncio.Future[Payload | None]] = {}
        self._commons, self._station, self._obey = commons, station, obey
        self._hear_late = hear_late
        self._link: Link | None = None
        self._login: str | None = None
        self._refused: dict[TransactionId | None, Retry] = {}
        self._woken = asyncio.Event()

    def attach(self, link: Link | None) -> None:
        self._link = link
        if link:
            self._login = link.login
            if self.peer is None and self.problem is None:
                self.has_tried.clear()
        self.wake()

    def is_stalled(self, transaction: TransactionId | None) -> bool:
        return transaction in self._refused

    def wake(self) -> None:
        self._woken.set()

    async def run(self, session: aiohttp.ClientSession) -> None:
        wait_s = _FIRST_WAIT_S
        while True:
            while (subprotocol := self._subprotocol()) is None:
                self.problem = None
                self._woken.clear()
                await self._woken.wait()
            began_s = time.monotonic()
            try:
                await self._visit(session, subprotocol)
            except* (aiohttp.ClientError, OSError, NoAnswerError) as errors:
                self.problem = f"the backend cannot be reached ({_cause(errors.exceptions[0])})"
            finally:
                self._hang_up()
            if self.problem is None:
                continue
            self.has_tried.set()
            wait_s = _FIRST_WAIT_S if time.monotonic() - began_s > PING_S else wait_s
            await asyncio.sleep(wait_s * random.uniform(0.5, 1))
            wait_s = min(2 * wait_s, _LONGEST_WAIT_S)

    def _subprotocol(self) -> str | None:
        for letter in self.outbox.letters.values():
            return letter.subprotocol
        return self._link.version.subprotocol if self._link else None

    async def _visit(self, session: aiohttp.ClientSession, subprotocol: str) -> None:
        options = self._commons.options
        async with asyncio.timeout(_CONNECTING_S):
            socket = await session.ws_connect(
                self._url(),
                protocols=[subprotocol],
                headers=self._headers(),
                heartbeat=PING_S,
                max_msg_size=_FRAME_FACTOR * options.max_frame_kb * 1024,
            )
        peer = Peer(f"the backend of {self._station.name}", socket, options.frames_per_s)
        self.problem = None
        async with socket, asyncio.TaskGroup() as tasks:
            helpers = [tasks.create_task(c) for c in (_listen(peer), peer.answer(self._obey))]
            while self._subprotocol() == subprotocol:
                self._woken.clear()
                is_live = self._link and self._link.version.subprotocol == subprotocol
                self.peer = peer if is_live else None
                if not await self._deliver_next(peer, subprotocol):
                    self.has_tried.set()
                    await wait_for(self._woken, 1.0)
            for helper in helpers:
                helper.cancel()

    async def _deliver_next(self, peer: Peer, subprotocol: str) -> bool:
        if self.peer and (boot := self.boot):
            await _notify(peer, boot)
            self.boot = None if self.boot is boot else self.boot
        elif letter := self._next_letter(subprotocol):
            self.has_tried.set()
            await self._deliver(peer, letter)
        elif self.peer and self.notices:
            await _notify(peer, self.notices.popleft())
        else:
            return False
        return True

    def _next_letter(self, subprotocol: str) -> Letter | None:
        """A letter that is refused holds up only those of its own transaction."""
        for letter in self.outbox.letters.values():
            retry = self._refused.get(letter.transaction)
            if letter.subprotocol == subprotocol and (not retry or retry.is_due(time.monotonic())):
                return letter
        return None

    async def _deliver(self, peer: Peer, letter: Letter) -> None:
        daemon = self._commons.daemon
        request = self.outbox.to_backend(letter.request, letter.transaction)
        answer: Payload | None = None
        if not letter.is_sample:
            await daemon.stored()
        try:
            answer = await peer.call(request, _ANSWER_S, letter.id)
        except CallRefusedError as error:
            retry = self._refused.setdefault(letter.transaction, Retry(first_s=1, longest_s=60))
            retry.fail(time.monotonic())
            self.problem = f"the backend refuses {letter.action} ({error})"
            is_passing = error.code == "InternalError" or retry.failures < _TRIES_OF_A_SAMPLE
            if letter.is_sample and not is_passing:
                log.warning("the backend refuses a sample", station=self._station.name)
                answer = {}
        if (waiting := self.answers.pop(letter.id, None)) and not waiting.done():
            waiting.set_result(answer)
        elif answer:
            self._hear_late(letter, answer)
        if answer is not None:
            self._refused.pop(letter.transaction, None)
            self.problem = self.problem if self._refused else None
            self.outbox.remove(letter, answer)
            if not letter.is_sample:
                await daemon.stored()

    def _hang_up(self) -> None:
        self.peer = None
        for waiting in self.answers.values():
            if not waiting.done():
                waiting.set_result(None)

    def _url(self) -> str:
        url = urlsplit(self._commons.options.upstream or "")
        path = f"{url.path.rstrip('/')}/{quote(self._station.name, safe='')}"
        return url._replace(path=path).geturl()

    def _headers(self) -> dict[str, str]:
        """The station's own login is passed on, unless the backend has another."""
        station, login = self._station, self._login
        if password := station.upstream_password or (None if login else station.password):
            login = f"Basic {base64.b64encode(f'{station.name}:{password}'.encode()).decode()}"
        return {"Authorization": login} if login else {}


async def _listen(peer: Peer) -> None:
    await peer.listen()
    raise NoAnswerError("it has closed the link")


async def _notify(peer: Peer, request: Request) -> None:
    try:
        await peer.call(request, _ANSWER_S)
    except CallRefusedError as error:
        log.debug("the backend refuses a message", action=request.action, reason=str(error))


def _cause(error: BaseException) -> str:
    """Without the URL, which may hold a token."""
    if isinstance(error, aiohttp.ClientResponseError):
        return f"it answers with HTTP status {error.status}"
    if isinstance(error, NoAnswerError | aiohttp.ClientConnectorError):
        return str(error)
    return type(error).__name__
