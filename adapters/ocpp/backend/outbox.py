"""A station's transaction messages, stored until the backend has answered them."""

import json
from datetime import datetime, timedelta

from pydantic import Field

from adapters.ocpp.commons import Commons
from adapters.ocpp.record import Document, with_entry
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.reports import Request, TransactionId

# A backlog this long takes only one periodic sample in each quarter of an hour. All else is kept.
_LONG_BACKLOG = 200
_THINNED = timedelta(minutes=15)
_MAX_NAMES = 200


class Letter(Document):
    """One message. It keeps its `id` when it is sent again, so that a backend can know a repeat.

    Attributes:
        payload: As JSON text, which holds anything that a station may send.
        transaction: Its id at the station.
    """

    id: str
    subprotocol: str
    action: str
    payload: str
    transaction: TransactionId | None
    is_sample: bool

    @property
    def request(self) -> Request:
        return Request(self.action, json.loads(self.payload))


class OutboxRecord(Document):
    """`names` has the backend's id for each transaction that got its id from Wattloom."""

    waiting: list[str] = Field(default_factory=list)
    names: dict[int, int] = Field(default_factory=dict)


class Outbox:
    """Each letter is a document of its own, so a long backlog is written only once."""

    def __init__(self, commons: Commons, station: str) -> None:
        self._commons = commons
        self._key = f"ocpp.outbox.{station}"
        self._record = commons.recall(OutboxRecord, self._key)
        self.letters = {each: commons.recall(Letter, _key(each)) for each in self._record.waiting}
        self._sampled: dict[TransactionId | None, datetime] = {}

    def add(self, letter: Letter) -> bool:
        """False if it is a sample that is left out."""
        now = self._commons.now
        if len(self.letters) < _LONG_BACKLOG:
            self._sampled.clear()
        elif letter.is_sample:
            if now - self._sampled.get(letter.transaction, now - _THINNED) < _THINNED:
                return False
            self._sampled[letter.transaction] = now
        self.letters[letter.id] = letter
        self._commons.keep(_key(letter.id), letter)
        self._save()
        return True

    def remove(self, letter: Letter, answer: Payload) -> None:
        given, names = answer.get("transactionId"), self._record.names
        if isinstance(letter.transaction, int) and isinstance(given, int):
            self._record.names = with_entry(names, letter.transaction, given, _MAX_NAMES)
        del self.letters[letter.id]
        self._commons.daemon.keep(_key(letter.id), None)
        self._save()

    def to_backend(self, request: Request, transaction: TransactionId | None) -> Request:
        name = self.backend_name(transaction)
        if name is None or "transactionId" not in request.payload:
            return request
        return Request(request.action, request.payload | {"transactionId": name})

    def backend_name(self, transaction: TransactionId | None) -> TransactionId | None:
        if isinstance(transaction, int):
            return self._record.names.get(transaction, transaction)
        return transaction

    def _save(self) -> None:
        self._record.waiting = list(self.letters)
        self._commons.keep(self._key, self._record)


def _key(letter: str) -> str:
    return f"ocpp.letter.{letter}"
