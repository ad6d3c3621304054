"""Writes the state off the event loop. A failing disk never stops control."""

import asyncio
import time
from collections import deque
from datetime import timedelta
from functools import partial

from adapters.daemon.monitor import Monitor
from adapters.daemon.state import SiteState
from adapters.daemon.worker import Worker
from adapters.state.store import Store
from adapters.waiting import wait_for
from scheduler.online import FinishedSession

PATIENCE_S = 2.0
CHECKPOINT_S = 60.0
RETRY_S = 1.0
# One commit serves all who ask within this time.
GATHERING_S = 0.03
# A round of control commits anyway, and on a large site a second commit would only delay it.
ROUND_FIRST_S = 0.5
MAX_UNSAVED_SESSIONS = 50_000


class Saver:
    def __init__(self, store: Store, state: SiteState, monitor: Monitor, keep_days: float) -> None:
        self._store = store
        self._state = state
        self._monitor = monitor
        self._keep = timedelta(days=keep_days)
        self._worker = Worker("wattloom-store")
        self._writing: asyncio.Future[None] | None = None
        self._unsaved: deque[FinishedSession] = deque(maxlen=MAX_UNSAVED_SESSIONS)
        self._requests_taken = self._requests_saved = 0
        self._turn = asyncio.Lock()
        self._next_begun = asyncio.Event()
        self._next_save_s = time.monotonic() + CHECKPOINT_S

    def is_current(self) -> bool:
        """Whether every request has had its chance to reach the disk."""
        return self._requests_saved == self._state.requests

    def is_due(self) -> bool:
        return not self.is_current() or time.monotonic() >= self._next_save_s

    async def save(self) -> None:
        """Return when the state is on disk, or when health says why it is not."""
        async with self._turn:
            await self._save()

    async def catch_up(self, *, is_round_coming: bool) -> None:
        """Save, unless a save that began after the latest request has ended meanwhile."""
        requests = self._state.requests
        if self._requests_saved >= requests:
            return
        if self._requests_taken < requests:
            await wait_for(self._next_begun, ROUND_FIRST_S if is_round_coming else GATHERING_S)
        async with self._turn:
            if self._requests_saved < requests:
                await self._save()

    async def _save(self) -> None:
        requests = self._requests_taken = self._state.requests
        self._next_begun.set()
        self._next_begun.clear()
        self._unsaved += self._state.take_finished()
        self._next_save_s = time.monotonic() + RETRY_S
        if self._writing is None:
            writing = self._start()
            await asyncio.wait([writing], timeout=PATIENCE_S)
            if not writing.done():
                self._fail(f"the disk has not answered for {PATIENCE_S:g} s")
            elif writing.exception() is None:
                self._next_save_s = time.monotonic() + CHECKPOINT_S
        self._requests_saved = requests

    async def close(self) -> None:
        closing = self._worker.run(self._store.close)
        self._worker.close()
        await asyncio.wait([closing], timeout=5 * PATIENCE_S)

    def _start(self) -> asyncio.Future[None]:
        keep_since = self._state.now() - self._keep
        forgotten, self._state.forgotten = self._state.forgotten, set()
        sessions = [each for each in self._unsaved if each.request.driver not in forgotten]
        self._unsaved.clear()
        self._writing = self._worker.run(
            partial(self._store.save, self._state.documents(), sessions, keep_since, forgotten)
        )
        self._writing.add_done_callback(partial(self._finish, sessions, forgotten))
        return self._writing

    def _finish(
        self, sessions: list[FinishedSession], forgotten: set[str], writing: asyncio.Future[None]
    ) -> None:
        self._writing = None
        if error := writing.exception():
            self._unsaved.extendleft(reversed(sessions))
            self._state.forgotten |= forgotten
            self._fail(str(error))
        else:
            self._monitor.report("storage", None)

    def _fail(self, cause: str) -> None:
        problem = f"the state cannot be saved ({cause}); control goes on, but a restart loses it"
        self._monitor.report("storage", problem)
