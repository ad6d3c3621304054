"""Gets a limit into a station, in whatever form it takes."""

import asyncio
from datetime import datetime, timedelta
from typing import NamedTuple

from adapters.ocpp.forms import Form, Order, setpoint_forms, setpoint_profile
from adapters.ocpp.link import Link
from adapters.ocpp.place import Place
from adapters.ocpp.record import Transaction

# A station may refuse a transaction's profile while it is still taking in the start's answer.
_SECOND_CHANCE_S = 0.5
# A setpoint that goes to flash lasts this long, so that it is written less often.
STORED_VALIDITY = timedelta(minutes=10)


class Sent(NamedTuple):
    """What the station has accepted. `offset` is that of its clock at the time."""

    order: Order
    form: Form
    offset: timedelta


class SetpointWriter:
    """Remembers what is in force, and which forms the station took and then ignored."""

    def __init__(self, place: Place) -> None:
        self.sent: Sent | None = None
        self._place = place
        self._is_doubted = False
        self._distrusted: list[Form] = []

    @property
    def current_a(self) -> float:
        """The last accepted limit, until that expires."""
        sent = self.sent
        is_over = sent and sent.form.ending != "holds" and sent.order.until < self._now
        return sent.order.current_a if sent and not is_over else 0.0

    def doubt(self) -> None:
        """Have it sent again, even if it is the same."""
        self._is_doubted = True

    def distrust(self) -> None:
        """Try the other forms before the present one."""
        if self.sent:
            self._distrusted = [
                *(f for f in self._distrusted if f != self.sent.form),
                self.sent.form,
            ]
        self.doubt()

    async def write(self, link: Link, current_a: float, until: datetime) -> bool:
        """Say whether the limit is in force. Raises `NoAnswerError` if that is unknown."""
        place, transaction = self._place, self._place.record.transaction
        if transaction is None:
            return await self._withdraw(link)
        if current_a < place.default_a:
            until += place.commons.overlap
        order = Order(current_a, until, transaction.id, self._start_of(transaction))
        if self._is_in_force(order):
            return True
        forms = self._forms(transaction)
        passing = [form for form in forms if not form.is_stored]
        if await self._try(link, passing, order, transaction):
            return True
        if passing and not place.stores_setpoints:
            await asyncio.sleep(_SECOND_CHANCE_S)
            if await self._try(link, passing, order, transaction):
                return True
        return await self._try(link, [f for f in forms if f.is_stored], order, transaction)

    @property
    def _now(self) -> datetime:
        return self._place.commons.now

    def _start_of(self, transaction: Transaction) -> datetime | None:
        """Until stamps are known to lag, a start's looks as if it had waited in a queue."""
        offset, stamp = self._place.clock.offset, transaction.stamp
        if stamp and stamp.tzinfo and transaction.heard and offset < timedelta(0):
            return max(transaction.started, min(stamp - offset, transaction.heard))
        return transaction.started if transaction.start else None

    def _is_in_force(self, order: Order) -> bool:
        sent = self.sent
        if sent is None or self._is_doubted or sent.offset != self._place.clock.offset:
            return False
        if sent.order._replace(until=order.until) != order:
            return False
        if sent.form.ending == "holds" or (
            sent.form.ending == "steps down" and not order.current_a
        ):
            return True
        return sent.order.until >= order.until

    def _forms(self, transaction: Transaction) -> list[Form]:
        place, known = self._place, self._place.record.form
        default = place.record.default if "no default" not in place.flaws else None
        forms = setpoint_forms(place.hints, default.form if default else None, place.clock)
        if known and not known.is_stored and not place.options.profile_purpose:
            # Its refusal is not about the purpose then, unless it misses the transaction's id.
            may_borrow = transaction.id is None
            forms = [f for f in forms if not f.is_stored or (may_borrow and f.ending == "expires")]
        is_same = self.sent and self.sent.order.transaction == transaction.id
        if self.sent and is_same and self.sent.form.is_stored and self.sent.form in forms:
            forms = [form for form in forms if form.is_stored]
        if known and place.clock.is_doubtful and known.kind == "Absolute":
            known = None
        ranks = {form: rank for rank, form in enumerate(self._distrusted, start=1)}
        return sorted(forms, key=lambda form: (ranks.get(form, 0), form != known))

    async def _try(
        self, link: Link, forms: list[Form], order: Order, transaction: Transaction
    ) -> bool:
        place = self._place
        for form in forms:
            if place.record.transaction is not transaction:
                return False
            is_lasting = form.is_stored and (transaction.id is not None or place.stores_setpoints)
            until = max(order.until, self._now + STORED_VALIDITY) if is_lasting else order.until
            if await self._send(link, form, order._replace(until=until)):
                if form != place.record.form and (is_lasting or not form.is_stored):
                    place.record.form = form
                    place.save()
                return True
        return False

    async def _withdraw(self, link: Link) -> bool:
        """A transaction's own profile ends with it. Any other would hold for the next car."""
        sent = self.sent
        if sent and sent.form.is_stored and sent.order.current_a:
            order = Order(0.0, self._now + self._place.commons.validity, None, self._now)
            return await self._send(link, sent.form, order)
        self.sent = None
        return True

    async def _send(self, link: Link, form: Form, order: Order) -> bool:
        place, offset = self._place, self._place.clock.offset
        profile = setpoint_profile(form, place.number, place.supply, order, place.clock, self._now)
        is_doubted, self._is_doubted = self._is_doubted, False
        try:
            is_accepted = await link.accepts(link.version.set_profile(profile))
        except BaseException:
            self._is_doubted = True
            raise
        if is_accepted:
            self.sent = Sent(order, form, offset)
            ends_by_the_clock = form.kind == "Absolute" or order.started is None
            is_ahead = place.clock.may_be_a_zone and offset > timedelta(0)
            place.mark("clock ahead", ends_by_the_clock and is_ahead)
        else:
            self._is_doubted |= is_doubted
        return is_accepted
