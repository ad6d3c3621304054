"""Passes a transaction's energy on to its job, or to each of its jobs in turn."""

import math
from datetime import datetime, timedelta

from adapters.devices import Outlet
from adapters.ocpp.place import Place
from adapters.ocpp.record import Transaction
from adapters.ocpp.wire.fields import as_utc

# A counter may be this far beyond what can have flowed, since the start may have been queued too.
_SLACK_KWH = 150.0
# A station that stamps local time goes back by this much in autumn.
_CLOCK_CHANGE = timedelta(hours=1)


class Billing:
    def __init__(self, place: Place, outlet: Outlet) -> None:
        self._place, self._outlet = place, outlet

    def count(self, transaction: Transaction, counter_kwh: float, stamp: datetime | None) -> None:
        meter = transaction.meter
        zero_kwh = meter.zero_kwh
        self._follow_job(transaction)
        meter.count(counter_kwh, self._most_kwh(transaction), self._rated_kwh(transaction, stamp))
        # The count can be worked out again from the next sample, but a new zero cannot.
        self._place.save(at_once=meter.zero_kwh not in (zero_kwh, meter.start_kwh))

    def close(self, transaction: Transaction, counter_kwh: float | None) -> None:
        """Where the station has counted nothing, the scheduler's estimate stands."""
        meter = transaction.meter
        has_counted = meter.zero_kwh is not None or None not in (meter.start_kwh, counter_kwh)
        self._follow_job(transaction)
        if counter_kwh is not None:
            meter.stop(counter_kwh, self._most_kwh(transaction))
        if has_counted:
            self.tell(transaction)

    def tell(self, transaction: Transaction) -> None:
        if transaction.is_allowed:
            self._outlet.bill(transaction.delivered_kwh - transaction.billed_kwh)

    def _follow_job(self, transaction: Transaction) -> None:
        """A driver may start another job while the transaction goes on."""
        if job := self._outlet.job:
            transaction.bill_to(job.request.session or job.arrived.isoformat())

    def _rated_kwh(self, transaction: Transaction, stamp: datetime | None) -> float:
        """Two stamps of one station tell the time between them, even if both were queued."""
        place = self._place
        if stamp is None or transaction.stamp is None or place.clock.is_unset:
            return math.inf
        elapsed = max(
            as_utc(stamp) - as_utc(transaction.stamp), place.commons.now - transaction.started
        )
        return place.max_kw * ((elapsed + _CLOCK_CHANGE) / timedelta(hours=1))

    def _most_kwh(self, transaction: Transaction) -> float:
        hours = (self._place.commons.now - transaction.started).total_seconds() / 3600
        return 2 * self._place.max_kw * max(hours, 0) + _SLACK_KWH
