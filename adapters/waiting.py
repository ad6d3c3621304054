"""Ways to wait, and to let others go first."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

T = TypeVar("T")

_WORK_S = 0.002
# An answer to a device takes many turns of the loop, so to give up just one would not help it.
_REST_S = 0.004


async def wait_for(event: asyncio.Event, at_most_s: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(at_most_s):
            await event.wait()


async def in_turns(items: Iterable[T]) -> AsyncIterator[T]:
    """For long work on the loop: the items, with rests in which devices are answered."""
    rest_at_s = time.thread_time() + _WORK_S
    for item in items:
        yield item
        if time.thread_time() >= rest_at_s:
            await asyncio.sleep(_REST_S)
            rest_at_s = time.thread_time() + _WORK_S
