"""Finds the connector and the transaction that a message is about, and knows a repeat."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from adapters.ocpp.connector import MAX_ENDED, Connector
from adapters.ocpp.record import Ended
from adapters.ocpp.station_clock import TOLERANCE_S
from adapters.ocpp.wire import fields
from adapters.ocpp.wire.reports import Card, Kind, Report, Request, Sample, Status, TransactionId

_MAX_REMEMBERED = 200


class Entry(NamedTuple):
    """What a transaction's message came to. It has no connector if it moved nothing."""

    transaction: TransactionId | None
    connector: Connector | None = None
    is_repeat: bool = False


class Ledger:
    """One station's transactions.

    Attributes:
        strangers: The connectors that have had a transaction, but are not in the settings.
    """

    def __init__(self, connectors: Mapping[int, Connector]) -> None:
        self.strangers: set[int] = set()
        self._connectors = connectors
        self._place = next(iter(connectors.values())).place
        self._only = next(iter(connectors.values())) if len(connectors) == 1 else None
        self._recent: deque[str] = deque(maxlen=_MAX_REMEMBERED)
        self._unplaced: deque[tuple[TransactionId | None, Card | None]] = deque(maxlen=16)
        self._numbered: set[Kind] = set()
        self._is_whole_busy = False

    def connector_of(self, report: Report) -> Connector | None:
        """Connector 0 stands for the only one, until the station is heard to use its number."""
        if report.connector:
            self._numbered.add(report.kind)
            return self._connectors.get(report.connector)
        if report.kind in self._numbered and report.transaction is None:
            return None
        if report.kind is Kind.STATUS:
            # Most stations call themselves available whatever their connector does.
            was_busy, self._is_whole_busy = self._is_whole_busy, report.status is not Status.VACANT
            return self._only if was_busy or self._is_whole_busy else None
        return self._only

    def enter(self, request: Request, report: Report) -> Entry:
        if report.kind is Kind.START:
            return self._start(report)
        if report.kind is Kind.STOP:
            return self._stop(report)
        mark = fields.digest({k: v for k, v in request.payload.items() if k != "offline"})
        is_repeat = mark in self._recent
        self._recent.append(mark)
        return Entry(report.transaction, self._progress(report), is_repeat)

    def _start(self, report: Report) -> Entry:
        start = fields.digest(report.connector, report.transaction, report.stamp, report.meter_kwh)
        start = fields.digest(start, report.card)
        for connector in self._connectors.values():
            if (transaction := connector.record.transaction) and transaction.start == start:
                return Entry(transaction.id, connector, is_repeat=True)
        # With no true time and a counter from 0, two starts can be alike in every way.
        is_dated = self._place.clock.age_s(report.stamp, self._place.commons.now) is not None
        if report.transaction or (is_dated and report.meter_kwh):
            for ended in self._place.station_record.ended:
                if ended.start == start and (is_dated or ended.stop is None):
                    return Entry(ended.id, is_repeat=True)
        name = report.transaction or self._place.commons.new_transaction()
        is_bare = report.transaction and report.connector is None and report.status is None
        found = None if is_bare else self._connectors.get(report.connector or 0, self._only)
        if report.connector and report.connector not in self._connectors:
            self.strangers.add(report.connector)
            return Entry(name)
        if found is None:
            self._unplaced.append((name, report.card))
            return Entry(name)
        found.begin(report, name, start)
        self._hear(found, report)
        return Entry(name, found)

    def _stop(self, report: Report) -> Entry:
        name, ended = report.transaction, self._place.station_record.ended
        stop = fields.digest(name, report.stamp, report.meter_kwh)
        connector = self._holder(name)
        if connector is None and any(
            e.stop == stop or (e.stop and name and e.id == name) for e in ended
        ):
            return Entry(name, is_repeat=True)
        connector = connector or self._holder_without_id(report)
        if connector is None:
            ended[:] = [*ended[1 - MAX_ENDED :], Ended(name, None, stop)]
            self._place.save()
            return Entry(name)
        if transaction := connector.record.transaction:
            name = transaction.id = transaction.id or name
        connector.hear_samples(report)
        connector.end(report.meter_kwh, stop)
        return Entry(name)

    def _progress(self, report: Report) -> Connector | None:
        name = report.transaction
        connector = self._holder(name)
        if connector is None:
            if name and any(e.id == name and e.stop for e in self._place.station_record.ended):
                return None
            connector = self.connector_of(report)
            if connector is None or (name and not self._adopt(connector, report)):
                return None
        elif report.connector:
            self._numbered.add(report.kind)
        self._hear(connector, report)
        return connector if name else None

    def _adopt(self, connector: Connector, report: Report) -> bool:
        """Take up a transaction whose start went elsewhere, unless it is one from the queue."""
        transaction = connector.record.transaction
        if transaction and transaction.id is None:
            transaction.id = report.transaction
            connector.place.save()
            return True
        newest = report.samples[-1] if report.samples else Sample(report.stamp)
        if transaction and connector.is_late(report, newest):
            return False
        card = report.card or dict(self._unplaced).get(report.transaction)
        connector.begin(replace(report, card=card), report.transaction, None)
        return True

    def _hear(self, connector: Connector, report: Report) -> None:
        if report.status:
            connector.hear_status(report.status)
        if report.kind is Kind.PROGRESS:
            connector.hear_samples(report)

    def _holder(self, name: TransactionId | None) -> Connector | None:
        for connector in self._connectors.values():
            if name and connector.record.transaction and connector.record.transaction.id == name:
                return connector
        return None

    def _holder_without_id(self, report: Report) -> Connector | None:
        """A stop that matches no id needs one candidate, and cannot end what started after it."""
        now = self._place.commons.now
        age_s = self._place.clock.age_s(report.stamp, now) or 0
        candidates = [
            connector
            for number, connector in self._connectors.items()
            if (transaction := connector.record.transaction)
            and None in (transaction.id, report.transaction)
            and report.connector in (None, number)
            and not (
                transaction.start
                and age_s > (now - transaction.started).total_seconds() + TOLERANCE_S
            )
        ]
        return candidates[0] if len(candidates) == 1 else None
