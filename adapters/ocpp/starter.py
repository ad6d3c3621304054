"""Starts a car that a station keeps waiting, and stops one that overloads a fuse."""

import math

from adapters.logs import get_logger
from adapters.ocpp.limiter import Limiter
from adapters.ocpp.link import Link
from adapters.ocpp.place import Place
from adapters.ocpp.retry import Retry
from adapters.ocpp.wire.reports import Card, Status

log = get_logger(__name__)

OWN_CARD = Card("wattloom")
# A driver gets this long to show a card, and a station to start by itself.
_PATIENCE_S = 5.0
_FAILURES_TO_REPORT = 3


class Starter:
    def __init__(self, place: Place, limiter: Limiter) -> None:
        self._place, self._limiter = place, limiter
        self._waiting_until_s = math.inf
        self._is_served = False
        self._starts = Retry(first_s=10, longest_s=900)
        self._stops = Retry(first_s=10, longest_s=900)
        options, wish = place.commons.options, place.options.remote_start
        is_open_to_all = options.cards is None and options.upstream is None
        self._starts_any = is_open_to_all if wish is None else wish

    @property
    def is_stuck(self) -> bool:
        return bool(self._place.record.halted) and self._starts.failures >= _FAILURES_TO_REPORT

    def hear(self, status: Status) -> None:
        if status is Status.VACANT:
            self._is_served = False
            self._stops.reset()
        if status in (Status.CHARGING, Status.HELD):
            self.serve()
        if status not in (Status.PREPARING, Status.OCCUPIED):
            self._waiting_until_s = math.inf
        elif self._waiting_until_s == math.inf:
            self._waiting_until_s = self._place.commons.now_s + _PATIENCE_S
            self._starts.reset()

    def serve(self) -> None:
        """This car has had its start. If its driver stops it, it stays stopped."""
        self._is_served = True
        self._starts.reset()

    async def act(self, link: Link) -> None:
        place, now_s = self._place, self._place.commons.now_s
        transaction, halted = place.record.transaction, place.record.halted
        if transaction and place.commons.untamed_kw.get(place.device):
            is_due = transaction.id is not None and self._stops.is_due(now_s)
            if is_due and place.commons.is_overloaded(place.device):
                await self._stop(link)
        elif halted:
            # Waiting ever longer keeps a station that follows no limit from going round and round.
            if self._limiter.outlet.setpoint.power_kw and self._stops.is_due(now_s):
                await self._start(link, halted.card or OWN_CARD)
        elif self._starts_any and not self._is_served and now_s >= self._waiting_until_s:
            await self._start(link, OWN_CARD)

    async def _start(self, link: Link, card: Card) -> None:
        now_s = self._place.commons.now_s
        if not self._starts.is_due(now_s):
            return
        self._starts.fail(now_s)
        for address in self._place.hints.addresses:
            answer = await link.ask(link.version.remote_start(address, card))
            if answer.get("status") != "Rejected":
                return

    async def _stop(self, link: Link) -> None:
        place, transaction = self._place, self._place.record.transaction
        if transaction is None or transaction.id is None:
            return
        log.warning("stopping a transaction that overloads a fuse", device=place.device)
        self._stops.fail(place.commons.now_s)
        transaction.is_halted = True
        place.save()
        if (await link.ask(link.version.remote_stop(transaction.id))).get("status") == "Rejected":
            transaction.is_halted = False
            place.save()
