"""One connector: a transaction is an arrival, and its samples are readings."""

import math
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from adapters.devices import Car
from adapters.devices.delivery import exceeds
from adapters.ocpp.billing import Billing
from adapters.ocpp.limiter import Limiter
from adapters.ocpp.place import Place
from adapters.ocpp.readings import Readings
from adapters.ocpp.record import Ended, Transaction
from adapters.ocpp.starter import OWN_CARD, Starter
from adapters.ocpp.wire.reports import Kind, Report, Sample, Status, TransactionId

MAX_ENDED = 100
# A status overtakes the queued messages, so the start or stop that it implies may still come.
_START_FOLLOWS_S = 3.0
# A stop whose answer was lost is commonly sent again after a minute.
_STOP_FOLLOWS_S = 120.0
# For this long after an outage, a sample older than this is taken to come from the queue.
_BACKLOG_S = 60.0
_DRAWING_KW = 0.5
_BUSY = (Status.CHARGING, Status.HELD)
_EMPTY = (Status.VACANT, Status.PREPARING, Status.FINISHING)


class Connector:
    def __init__(self, place: Place, wake: Callable[[], None]) -> None:
        self.place, self.record = place, place.record
        self.limiter = Limiter(place, wake)
        self.outlet = self.limiter.outlet
        self.starter = Starter(place, self.limiter)
        self.car_max_kw = math.inf
        self._readings, self._billing = Readings(place), Billing(place, self.outlet)
        self._status: Status | None = None
        self._busy_plugs: set[int] = set()
        self._status_s = self._returned_s = -math.inf
        self._car = Car()
        self._is_measured = False
        self._soc_percent: float | None = None
        self._allowed_away_kw: float | None = None

    def resume(self) -> None:
        """Take up what was stored. A card that was being judged counts as accepted."""
        if transaction := self.record.transaction:
            self.judge(transaction.is_allowed is not False)
        self.limiter.reserve()

    def connect(self, is_connected: bool) -> None:
        if is_connected:
            self._returned_s = self.place.commons.now_s
        elif self.record.transaction and self._is_measured:
            self._allowed_away_kw = max(self.limiter.allowed_kw, self.outlet.drawn_kw)
        self._status, self._busy_plugs = None, set()
        self.limiter.connect(is_connected)

    def boot(self) -> None:
        self._allowed_away_kw, self.record.has_booted = None, True

    def begin(self, report: Report, name: TransactionId | None, start: str | None) -> Transaction:
        """Open a transaction, or without a `start`, one that was found running. `judge` follows."""
        place, record, now = self.place, self.record, self.place.commons.now
        earlier = record.transaction
        if earlier and earlier.id is not None:
            # Its stop is lost, but the counter stood then where this one starts.
            self.end(report.meter_kwh if start and earlier.start else None, None)
        halted, record.halted = record.halted, None
        if halted and report.card not in (None, OWN_CARD, halted.card):
            self._depart(halted)
            halted = None
        going_on = halted or record.transaction
        age_s = place.clock.age_s(report.stamp, now) or 0
        transaction = record.transaction = Transaction(
            id=name,
            session=going_on.session if going_on else f"{name or ''}@{now.isoformat()}",
            started=now - timedelta(seconds=age_s),
            heard=now,
            stamp=report.stamp if start else None,
            start=start,
            card=report.card,
        )
        if halted:
            transaction.earlier_kwh = halted.delivered_kwh
            transaction.job, transaction.billed_kwh = halted.job, halted.billed_kwh
        transaction.meter.start_kwh = report.meter_kwh if start else None
        if report.samples and (percent := report.samples[-1].soc_percent) is not None:
            self._car = replace(self._car, soc_percent=percent)
        self._readings, self._status = Readings(place), None
        self.limiter.begin(is_new_job=going_on is None)
        return transaction

    def judge(self, is_allowed: bool) -> None:
        """Give the open transaction a job, or hold it at 0."""
        transaction = self.record.transaction
        if transaction is None:
            return
        if transaction.is_allowed and not is_allowed:
            self._depart(transaction)
            transaction.bill_to(later := f"{transaction.session}+")
            transaction.session = later  # A later card starts a new job.
        transaction.is_allowed = is_allowed
        card = transaction.card
        if card or transaction.start is None:
            self.starter.serve()
        if is_allowed:
            had_job = self.outlet.has_job
            car = replace(self._car, driver=card.id if card and card.id != OWN_CARD.id else None)
            self.outlet.plug_in(transaction.session, car)
            job = self.outlet.job
            if not had_job:
                self._billing.tell(transaction)
            elif car.driver and (job is None or job.request.driver != car.driver):
                self.outlet.hear(car)
        self.place.save()

    def end(self, counter_kwh: float | None, stop: str | None) -> None:
        transaction = self.record.transaction
        if transaction is None:
            return
        if transaction.is_allowed:
            self.outlet.meter(0.0)
        self._billing.close(transaction, counter_kwh)
        ended = self.place.station_record.ended
        ended[:] = [*ended[1 - MAX_ENDED :], Ended(transaction.id, transaction.start, stop)]
        self.record.transaction, self._allowed_away_kw = None, None
        self._is_measured = False
        if transaction.is_halted and self._status is not Status.VACANT:
            self.record.halted = transaction
        else:
            self._depart(transaction)
        self._status = Status.FINISHING if self._status not in _EMPTY else self._status
        self.limiter.begin(is_new_job=self.record.halted is None)
        self.place.save()

    def hear_status(self, status: Status, plug: int | None = None) -> None:
        """An EVSE with several plugs is vacant only when all of them are."""
        if plug:
            (self._busy_plugs.discard if status is Status.VACANT else self._busy_plugs.add)(plug)
        if status is Status.VACANT and self._busy_plugs:
            return
        if status != self._status:
            self._status, self._status_s = status, self.place.commons.now_s
        self.outlet.notice(status is not Status.VACANT)
        if status in _BUSY and self.record.transaction is None:
            self.limiter.expect_more()
        self.starter.hear(status)
        self.limiter.watch.hold(status is Status.HELD)
        if status is Status.VACANT and self.record.transaction is None:
            self._forget_car()
        if status is Status.VACANT and (halted := self.record.halted):
            self.record.halted = None
            self._depart(halted)
            self.place.save()

    def hear_samples(self, report: Report) -> None:
        transaction = self.record.transaction
        if report.transaction is not None and self._status in _EMPTY:
            self._status_s = self.place.commons.now_s
        for sample in filter(self._readings.is_newest, report.samples):
            power_kw = self._readings.power_kw(sample)
            if self.is_late(report, sample):
                power_kw = None
                self.limiter.expect_more()
            if transaction:
                self._measure(transaction, sample, power_kw)
            elif (power_kw or 0) > _DRAWING_KW and self._status is None:
                self.hear_status(Status.CHARGING)

    def hear_car(self, car: Car) -> None:
        self.car_max_kw = car.max_power_kw or self.car_max_kw
        self.limiter.doubt()  # A car that has told its needs waits for a profile.
        if self.outlet.has_job:
            self.outlet.hear(car)
        else:
            self._car = car

    def is_late(self, report: Report, sample: Sample) -> bool:
        commons = self.place.commons
        is_old = (self.place.clock.age_s(sample.stamp, commons.now) or 0) > _BACKLOG_S
        return report.is_queued or (is_old and commons.now_s - self._returned_s < _BACKLOG_S)

    def tick(self) -> None:
        waited_s = self.place.commons.now_s - self._status_s
        if self.record.transaction is None:
            if self._status in _BUSY and waited_s >= _START_FOLLOWS_S:
                self.begin(Report(Kind.STATUS), None, None)
                self.judge(True)
            elif self.outlet.has_job and not self.record.halted:
                self.outlet.meter(0.0)  # A job that awaits its car must not count as charging.
        elif self._status in _EMPTY and waited_s >= _STOP_FOLLOWS_S:
            self.end(None, None)
        if self._allowed_away_kw is not None:
            self._allowed_away_kw = max(self._allowed_away_kw, self.limiter.allowed_kw)
        self.limiter.tick()

    def _measure(self, transaction: Transaction, sample: Sample, power_kw: float | None) -> None:
        if sample.energy_kwh is not None:
            self._billing.count(transaction, sample.energy_kwh, sample.stamp)
        energy_kwh = None if sample.energy_kwh is None else transaction.delivered_kwh
        self._check_outage(self._readings.power_kw(sample))
        if power_kw is not None:
            self._is_measured = True
            self.limiter.watch.measure(power_kw)
            if power_kw > _DRAWING_KW and self._status in _EMPTY:
                self._status = None
        # The counter lets the scheduler work out the power of a station that gives none.
        self.outlet.meter(power_kw, energy_kwh if sample.power_kw is None else None)
        if energy_kwh is not None:
            self._billing.tell(transaction)
        if sample.soc_percent is not None and round(sample.soc_percent) != self._soc_percent:
            self._soc_percent = round(sample.soc_percent)
            self.outlet.hear(Car(soc_percent=sample.soc_percent))

    def _check_outage(self, power_kw: float | None) -> None:
        """The first readings after an outage show whether the profiles held."""
        if self._allowed_away_kw is None:
            return
        if self.place.commons.now_s - self._returned_s > _BACKLOG_S:
            self._allowed_away_kw = None
        elif exceeds(power_kw or 0.0, max(self._allowed_away_kw, self.limiter.allowed_kw)):
            self._allowed_away_kw = None
            self.place.mark("drops profiles")
            self.limiter.default.doubt()

    def _depart(self, transaction: Transaction) -> None:
        self._forget_car()
        self.outlet.unplug(transaction.session)

    def _forget_car(self) -> None:
        self._car, self.car_max_kw, self._soc_percent = Car(), math.inf, None
