"""Lets the demo's time pass no faster than the daemon can follow."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress

from adapters.daemon import Daemon, View
from adapters.demo.clock import HeldClock
from scheduler.online import Decision

# In real seconds: the most that passes unchecked, and how long a lost message is waited for.
_STRIDE_S = 0.05
_PATIENCE_S = 10.0
_POLL_S = 0.002
# In the site's seconds: what a command takes, so that no run of commands stops the day.
_EXCHANGE_S = 1.0
# The clock counts microseconds, and must not stop a rounding error short of its goal.
_BEYOND_S = 0.001


class Pace:
    def __init__(self, daemon: Daemon, clock: HeldClock) -> None:
        self._daemon, self._clock = daemon, clock
        self._sent = self._accepted = 0
        self._outdated: Decision | None = None

    def expect(self, messages: int) -> None:
        """Note that so many are about to be sent to the daemon."""
        if messages:
            view = self._daemon.view
            self._sent = max(self._sent, _heard(view)) + messages
            self._accepted, self._outdated = view.counters.accepted, view.decision

    async def advance(
        self, until: float, obeyed: Callable[[Decision], bool], commanded: asyncio.Event
    ) -> None:
        """Once the daemon has answered, run towards a time in POSIX seconds, or to a command."""
        give_up = time.monotonic() + _PATIENCE_S
        while not commanded.is_set() and time.monotonic() < give_up:
            if self._is_in_step(self._daemon.view, obeyed):
                break
            await asyncio.sleep(_POLL_S)
        if commanded.is_set():
            self._clock.run_for(min(_EXCHANGE_S, until - self._clock.now().timestamp() + _BEYOND_S))
            return
        self._sent, self._outdated = 0, None
        now, speed, decision = self._clock.now(), self._clock.speed, self._daemon.view.decision
        wake_at = decision.wake_at if decision else None
        goal = min(until, wake_at.timestamp() if wake_at and wake_at > now else math.inf)
        seconds = min(goal - now.timestamp() + _BEYOND_S, _STRIDE_S * speed)
        self._clock.run_for(seconds)
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds / speed):
                await commanded.wait()
                self._clock.run_for(0)

    def _is_in_step(self, view: View, obeyed: Callable[[Decision], bool]) -> bool:
        decision = view.decision
        if decision is None or _heard(view) < self._sent:
            return False
        is_outdated = decision is self._outdated and view.counters.accepted > self._accepted
        is_due = decision.wake_at is not None and decision.time < decision.wake_at <= view.now
        return not (is_outdated or is_due) and obeyed(decision)


def _heard(view: View) -> int:
    return view.counters.accepted + view.counters.ignored + view.counters.refused
