"""Says when the next round of control begins."""

import asyncio
import time

from adapters.waiting import wait_for

QUIET_S = 0.001
LONGEST_GATHERING_S = 0.02
SHORTEST_REST_S = 0.02
REST_PER_WORK = 3


class Pacer:
    """A request starts a round as soon as its burst is in. All else waits out a short rest.

    The rest grows with the time that a round takes, so readings cannot keep the loop busy.
    """

    def __init__(self) -> None:
        self._any = asyncio.Event()
        self._urgent = asyncio.Event()
        self._round_began_s = time.thread_time()

    @property
    def is_urgent(self) -> bool:
        """A request is waiting for its round."""
        return self._urgent.is_set()

    def wake(self, urgent: bool = False) -> None:
        self._any.set()
        if urgent:
            self._urgent.set()

    async def wait(self, at_most_s: float) -> None:
        work_s = time.thread_time() - self._round_began_s
        rest_s = min(max(SHORTEST_REST_S, REST_PER_WORK * work_s), max(at_most_s, QUIET_S))
        await wait_for(self._urgent, rest_s)
        await wait_for(self._any, at_most_s - rest_s)
        give_up_s = time.monotonic() + LONGEST_GATHERING_S
        while self._urgent.is_set() and time.monotonic() < give_up_s:
            self._urgent.clear()
            await asyncio.sleep(QUIET_S)
        self._any.clear()
        self._urgent.clear()
        self._round_began_s = time.thread_time()
