"""Recognises messages that the broker hands over a second time."""

import zlib
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from adapters.mqtt.connection import Incoming
from adapters.mqtt.fields import Event
from scheduler.online import Limit

REMEMBERED_DELIVERIES = 500
REMEMBERED_PER_SITE_TOPIC = 50


class _Seen(NamedTuple):
    """An accepted message's fingerprint; of a limit, also its value and when it holds."""

    content: int
    capacity_kw: float | None = None
    period: str = ""


class Receipts:
    """Fingerprints of the latest accepted messages, stored in the same commit as their effect.

    A crash between that commit and the acknowledgement makes the broker send them again. Applied
    twice, an old departure would end the job that followed it, and a retained tariff would undo
    the corrections sent after it.
    """

    def __init__(
        self, deliveries: Iterable[int] = (), seen: Mapping[str, Sequence[Any]] | None = None
    ) -> None:
        self._deliveries = deque(deliveries, REMEMBERED_DELIVERIES)
        self._seen = {topic: [_Seen(*row) for row in rows] for topic, rows in (seen or {}).items()}

    def is_repeat(self, message: Incoming) -> bool:
        if message.redelivered and _delivery(message) in self._deliveries:
            return True
        if message.retained:
            history, content = self._seen.get(message.topic, []), _content(message)
            for index, seen in enumerate(history):
                if seen.content == content:
                    return not _only_lowers(seen, later=history[index + 1 :])
        return False

    def note(self, message: Incoming, event: Event) -> None:
        self._deliveries.append(_delivery(message))
        if hasattr(event, "device"):  # The scheduler itself knows a repeated arrival.
            return
        new = _Seen(_content(message))
        if isinstance(event, Limit):
            new = _Seen(new.content, event.capacity_kw, f"{event.start}/{event.end}")
        others = [seen for seen in self._seen.get(message.topic, ()) if seen != new]
        self._seen[message.topic] = [*others, new][-REMEMBERED_PER_SITE_TOPIC:]

    def snapshot(self) -> dict[str, Any]:
        return {"deliveries": list(self._deliveries), "seen": dict(self._seen)}


def _only_lowers(seen: _Seen, later: Sequence[_Seen]) -> bool:
    """A known limit may be an old copy, or a new order in the same words. The safe reading wins."""
    if seen.capacity_kw is None or not later:
        return False
    in_force_kw = {each.period: each.capacity_kw or 0.0 for each in later}
    return seen.capacity_kw < min(in_force_kw.values())


def _content(message: Incoming) -> int:
    return zlib.crc32(message.payload, zlib.crc32(message.topic.encode()))


def _delivery(message: Incoming) -> int:
    return _content(message) << 16 | message.packet_id
