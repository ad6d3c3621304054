"""Sits between one station and the backend, which authorises and bills."""

import asyncio
import contextlib
import json
import uuid
from collections.abc import Mapping

import aiohttp
from pydantic import Field

from adapters.ocpp.backend.ceilings import Ceilings
from adapters.ocpp.backend.courier import Courier
from adapters.ocpp.backend.outbox import Letter
from adapters.ocpp.commons import Commons
from adapters.ocpp.connector import Connector
from adapters.ocpp.link import Link
from adapters.ocpp.options import StationOptions
from adapters.ocpp.record import Document, with_entry
from adapters.ocpp.wire import fields
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.peer import CallFailedError, CallRefusedError, NoAnswerError
from adapters.ocpp.wire.reports import Card, Kind, Report, Request, TransactionId
from adapters.ocpp.wire.versions import version_of
from adapters.waiting import wait_for

# A station waits this long for the backend, and is then answered without it.
PATIENCE_S = 5.0
_MAX_VERDICTS = 1000


class RelayRecord(Document):
    """`verdicts` has the backend's last word on each card, by digest. `boot` is undelivered."""

    verdicts: dict[str, bool] = Field(default_factory=dict)
    boot: str | None = None


class Relay:
    def __init__(
        self, commons: Commons, station: StationOptions, connectors: Mapping[int, Connector]
    ) -> None:
        self._commons, self._name, self._connectors = commons, station.name, connectors
        self._key = f"ocpp.relay.{station.name}"
        self._record = commons.recall(RelayRecord, self._key)
        self._courier = Courier(commons, station, self._obey, self._hear_late)
        self.ceilings = Ceilings(commons, station.name, connectors)
        self._link: Link | None = None
        if self._record.boot:
            self._courier.boot = Request("BootNotification", json.loads(self._record.boot))

    async def run(self, session: aiohttp.ClientSession) -> None:
        await self._courier.run(session)

    def attach(self, link: Link | None) -> None:
        self._link = link
        self._courier.attach(link)

    def tick(self) -> None:
        self.ceilings.apply()
        self._note_boot()
        problem = self._courier.problem and f"{self._courier.problem}; transactions are stored"
        self._commons.daemon.report(f"backend of {self._name}", problem)

    def allows(self, card: Card | None, verdict: bool | None) -> bool:
        """Without a verdict, the backend's last one on this card holds."""
        if card is None:
            return verdict is not False
        name, verdicts = fields.digest(card.id.casefold()), self._record.verdicts
        if verdict is None:
            return verdicts.get(name, self._commons.options.unknown_cards_offline)
        if verdicts.get(name) != verdict:
            self._record.verdicts = with_entry(verdicts, name, verdict, _MAX_VERDICTS)
            self._commons.keep(self._key, self._record)
        return verdict

    async def pass_on(self, link: Link, request: Request, report: Report) -> Payload | None:
        """The backend's answer to a message that is no transaction's, if it gives one in time."""
        courier, action = self._courier, request.action
        await wait_for(courier.has_tried, PATIENCE_S)
        if action == "Heartbeat" or link.version.is_notification(action):
            if courier.peer or action != "Heartbeat":
                courier.notices.append(request)
                courier.wake()
            return None
        try:
            async with asyncio.timeout(PATIENCE_S):
                if courier.peer:
                    return await courier.peer.call(request)
        except (CallFailedError, TimeoutError) as error:
            if isinstance(error, CallRefusedError) and report.kind is Kind.OTHER:
                raise
        if report.kind is Kind.BOOT:
            courier.boot = request
            courier.wake()
            self._note_boot()
        return None

    async def post(
        self, link: Link, request: Request, report: Report, transaction: TransactionId | None
    ) -> Payload | None:
        """Store a transaction's message. Return the backend's answer, if it gives one in time."""
        courier = self._courier
        is_periodic = str(request.payload.get("triggerReason", "MeterValue")).startswith(
            "MeterValue"
        )
        letter = Letter(
            id=str(uuid.uuid4()),
            subprotocol=link.version.subprotocol,
            action=request.action,
            payload=json.dumps(request.payload),
            transaction=transaction,
            is_sample=report.kind is Kind.PROGRESS and is_periodic and not report.card,
        )
        if not courier.outbox.add(letter):
            return None
        courier.wake()
        if letter.is_sample or courier.is_stalled(transaction):
            return None
        answer = courier.answers[letter.id] = asyncio.get_running_loop().create_future()
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(PATIENCE_S):
                    await courier.has_tried.wait()
                    return await answer if courier.peer or answer.done() else None
            return None
        finally:
            courier.answers.pop(letter.id, None)

    def _hear_late(self, letter: Letter, answer: Payload) -> None:
        """A card that was let through in an outage loses its power if the backend refuses it."""
        version = version_of(letter.subprotocol)
        report = version.read(letter.request, self._commons.now)
        verdict = version.verdict(answer)
        if verdict is None or self.allows(report.card, verdict):
            return
        for connector in self._connectors.values():
            running = connector.record.transaction
            if running and (running.id, running.card) == (letter.transaction, report.card):
                connector.judge(False)

    async def _obey(self, request: Request) -> Payload:
        """Take a call from the backend."""
        action, payload, link = request.action, request.payload, self._link
        if link is None:
            raise CallRefusedError("GenericError", "the station is not connected")
        if not self._commons.daemon.options.dry_run:
            number = fields.whole(payload.get(link.version.connector_field)) or 0
            profile = fields.table(
                payload.get("csChargingProfiles") or payload.get("chargingProfile")
            )
            if action == "SetChargingProfile":
                return await self._verdict(self.ceilings.add(number, profile), "Rejected")
            if action == "ClearChargingProfile":
                return await self._verdict(self.ceilings.clear(payload), "Unknown")
            if action == link.version.remote_start_action and profile:
                self.ceilings.add(number or min(self._connectors), profile, is_for_next=True)
                payload = {key: value for key, value in payload.items() if key != "chargingProfile"}
        try:
            return await link.peer.call(Request(action, self._for_station(payload)))
        except NoAnswerError as error:
            raise CallRefusedError("GenericError", str(error)) from None

    async def _verdict(self, is_done: bool, refusal: str) -> Payload:
        self.ceilings.apply()
        await self._commons.daemon.stored()
        return {"status": "Accepted" if is_done else refusal}

    def _for_station(self, payload: Payload) -> Payload:
        for connector in self._connectors.values():
            transaction = connector.record.transaction
            name = transaction and self._courier.outbox.backend_name(transaction.id)
            if transaction and name is not None and name == payload.get("transactionId"):
                return payload | {"transactionId": transaction.id}
        return payload

    def _note_boot(self) -> None:
        boot = self._courier.boot and json.dumps(self._courier.boot.payload)
        if boot != self._record.boot:
            self._record.boot = boot
            self._commons.keep(self._key, self._record)
