"""Answers a station's calls. A transaction's message is never answered with an error."""

import asyncio
from collections.abc import Mapping

from adapters.ocpp.backend.relay import Relay
from adapters.ocpp.connector import Connector
from adapters.ocpp.ledger import Entry, Ledger
from adapters.ocpp.link import Link
from adapters.ocpp.starter import OWN_CARD
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.reports import Card, Kind, Report, Request
from adapters.waiting import wait_for

# A first car waits this long for its station to get a default.
_PREPARATION_S = 2.0
_OF_TRANSACTIONS = (Kind.START, Kind.PROGRESS, Kind.STOP)


class Desk:
    def __init__(self, connectors: Mapping[int, Connector], relay: Relay | None) -> None:
        self.ledger = Ledger(connectors)
        self._relay = relay
        self._commons = next(iter(connectors.values())).place.commons
        # A call on a link that has just broken is finished before its repeat on the next.
        self._turn = asyncio.Lock()
        cards = self._commons.options.cards
        self._cards = None if cards is None else {card.casefold() for card in cards}
        if self._cards is not None and any(
            c.place.options.remote_start for c in connectors.values()
        ):
            self._cards.add(OWN_CARD.id)

    async def answer(self, link: Link, request: Request, report: Report) -> Payload:
        if report.kind in (Kind.AUTHORIZE, Kind.START):
            await wait_for(link.is_prepared, _PREPARATION_S)
        async with self._turn:
            if report.kind in _OF_TRANSACTIONS:
                return await self._answer_transaction(link, request, report)
            if connector := self.ledger.connector_of(report):
                if report.status:
                    connector.hear_status(report.status, report.plug)
                if report.car:
                    connector.hear_car(report.car)
            answer = await self._relay.pass_on(link, request, report) if self._relay else None
            if report.kind is Kind.AUTHORIZE:
                is_allowed = self._allows(report.card, link.version.verdict(answer or {}))
                return link.version.with_verdict(answer or {}, is_allowed)
            if answer is None:
                return link.version.plain_answer(request.action, self._commons.now)
            return answer

    async def _answer_transaction(self, link: Link, request: Request, report: Report) -> Payload:
        entry = self.ledger.enter(request, report)
        connector = entry.connector
        if connector and report.kind is Kind.START:
            connector.limiter.is_starting = True
        try:
            answer: Payload = {}
            if self._relay and not entry.is_repeat:
                answer = await self._relay.post(link, request, report, entry.transaction) or {}
            answer = self._judged(link, report, entry, answer)
            if self._relay and connector:
                self._relay.ceilings.apply()
            if report.kind is not Kind.PROGRESS or report.card:
                await self._commons.daemon.stored()
        finally:
            if connector and connector.limiter.is_starting:
                connector.limiter.release()
        return answer

    def _judged(self, link: Link, report: Report, entry: Entry, answer: Payload) -> Payload:
        version, connector = link.version, entry.connector
        transaction = connector.record.transaction if connector else None
        verdict = version.verdict(answer)
        is_start = report.kind is Kind.START
        is_allowed = report.kind is Kind.STOP or self._allows(report.card, verdict)
        if is_start and report.connector in self.ledger.strangers:
            is_allowed = False
        if is_start and report.transaction is None:
            # Only in OCPP 1.6 is the id the server's to give. The backend's is best, if known.
            given = answer.get("transactionId")
            name = given if isinstance(given, int) and given > 0 else entry.transaction
            answer = answer | {"transactionId": name}
            if transaction:
                transaction.id = name
        if connector and transaction:
            if transaction.is_allowed is None:
                is_found = transaction.start is None and transaction.card is None
                connector.judge(is_found or self._allows(transaction.card, verdict))
            elif entry.is_repeat or (transaction.is_allowed and transaction.card):
                # A second card may be there to stop it, and says nothing about the first.
                is_allowed = transaction.is_allowed if entry.is_repeat else is_allowed
            elif report.card:
                transaction.card = report.card
                connector.judge(is_allowed)
        needs_verdict = report.card or "transactionId" in answer
        if not needs_verdict or (report.kind is Kind.STOP and verdict is not None):
            return answer
        return version.with_verdict(answer, is_allowed)

    def _allows(self, card: Card | None, verdict: bool | None) -> bool:
        """The list and the backend can each refuse a card."""
        if self._cards is not None and (card is None or card.id.casefold() not in self._cards):
            return False
        return self._relay.allows(card, verdict) if self._relay else True
