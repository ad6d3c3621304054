"""Who is here, and who has been."""

from collections import deque
from collections.abc import Iterable
from dataclasses import fields, replace

from scheduler.model.errors import ModelError, require
from scheduler.online.estimation.draw import Draw
from scheduler.online.estimation.sessions import PastSession, SessionHistory
from scheduler.online.events import Arrival, Departure, FinishedSession, Reservation, Update
from scheduler.online.site import Site
from scheduler.online.tracking.visit import Progress, Visit
from scheduler.online.tracking.wiring import Rating, Wiring
from scheduler.online.units import DAY, INSTANT, moment

# A broker can replay a retained arrival days later. The count bounds the state's size.
_MEMORY_S = 7 * DAY
_MAX_REMEMBERED = 10_000


class Roster:
    """The visits, with a memory of ended ones by which a replayed arrival is known.

    Attributes:
        leaving: Ended visits whose devices have yet to be told, or to wind down.
        unanswered: Devices that are owed a setpoint, even an unchanged one.
        ended: Until when each key is remembered.
    """

    def __init__(self, site: Site, wiring: Wiring) -> None:
        self._site, self._wiring = site, wiring
        self.visits: dict[str, Visit] = {}
        self.leaving: dict[str, Visit] = {}
        self.unanswered: set[str] = set()
        self.reservations: dict[str, Reservation] = {}
        self.history = SessionHistory()
        self.ended: dict[str, float] = {}
        self.finished: deque[FinishedSession] = deque(maxlen=_MAX_REMEMBERED)

    def everyone(self) -> list[Visit]:
        return [*self.visits.values(), *self.leaving.values()]

    def is_replay(self, arrival: Arrival) -> bool:
        key, present = _key(arrival), self.visits.get(arrival.device)
        if present and present.key == key:
            self.unanswered.add(arrival.device)
            return True
        return key in self.ended

    def check_arrival(self, arrival: Arrival, now: float) -> Rating:
        self._check_deadline(arrival, now)
        is_free = arrival.device not in self._site.storage
        require(is_free, "a device's id", arrival.device, "a battery has it too")
        if arrival.device not in self.visits and len(self.visits) >= self._site.max_devices:
            raise ModelError(
                f"device {arrival.device!r} cannot be added: {len(self.visits)} devices are "
                f"present, and max_devices is {self._site.max_devices}"
            )
        return self._wiring.rating(arrival)

    def check_update(self, update: Update, now: float) -> tuple[Arrival, Rating]:
        if update.device not in self.visits:
            raise ModelError(f"device {update.device!r} has no job to update: it must arrive first")
        request = self.visits[update.device].request
        same_session = _may_be_same(update.session, request.session)
        present = f"the present one is {request.session!r}"
        require(same_session, f"device {update.device!r}: session", update.session, present)
        changes = {each.name: getattr(update, each.name) for each in fields(update)}
        request = replace(request, **{k: v for k, v in changes.items() if v is not None})
        if update.deadline is not None:
            self._check_deadline(request, now)
        return request, self._wiring.rating(request)

    def admit(self, arrival: Arrival, rating: Rating, now: float) -> None:
        draw = Draw(self._site.spec(arrival.device), self._site.meter_lag_s)
        if arrival.device in self.visits:
            self._end(arrival.device, now)
        if earlier := self.leaving.pop(arrival.device, None):
            # The device itself may still be following the setpoint of its last visit.
            draw.holds = earlier.draw.holds
            draw.setpoint_kw = draw.expected_kw = earlier.draw.setpoint_kw
        visit = Visit(_key(arrival), arrival, rating, Progress(now), draw)
        visit.reservation = self.reservations.get(arrival.device)
        self.visits[arrival.device] = visit
        self.unanswered.add(arrival.device)

    def depart(self, departure: Departure, now: float) -> bool:
        visit = self.visits.get(departure.device)
        if visit and _may_be_same(departure.session, visit.request.session):
            self._end(departure.device, now)
            return True
        if departure.session is not None:
            self._remember(_session_key(departure.device, departure.session), now, now)
        return False

    def reserve(self, reservation: Reservation) -> None:
        device = reservation.device
        self.reservations[device] = reservation
        if not (reservation.power_kw or reservation.frozen):
            del self.reservations[device]
        if device in self.visits:
            self.visits[device].reservation = self.reservations.get(device)

    def learn(self, sessions: Iterable[FinishedSession], now: float) -> None:
        self.history = self.history.with_more(map(_as_past, sessions), now)

    def end_abandoned(self, now: float) -> None:
        """A device that never says goodbye must not hold its place for ever."""
        overdue = now - self._site.horizon_days * DAY - _MEMORY_S
        for device in [each.device for each in self.visits.values() if each.deadline < overdue]:
            self._end(device, now)

    def forget_settled(self, now: float) -> None:
        """A confirmation that never comes is awaited for as long as a reading is believed."""
        self.leaving = {
            device: visit
            for device, visit in self.leaving.items()
            if (visit.draw.reserved_kw(now) > 0 or visit.draw.on_grid_meter(now)[1] > 0)
            and now < visit.draw.changed_at + visit.draw.settling_s + self._site.device_timeout_s
        }

    def _end(self, device: str, now: float) -> None:
        visit = self.leaving[device] = self.visits.pop(device)
        # A car that left while it still took power would have taken more.
        wanted_kwh = visit.progress.delivered_kwh + visit.remaining_kwh * (not visit.is_idle(now))
        visit.draw.unplug(now)
        visit.reservation = None
        self.unanswered.add(device)
        self._remember(visit.key, visit.deadline, now)
        arrived, delivered_kwh = moment(visit.progress.arrived_at), visit.progress.delivered_kwh
        self.finished.append(FinishedSession(visit.request, arrived, moment(now), delivered_kwh))
        self.learn(
            [self.finished[-1]._replace(delivered_kwh=wanted_kwh)] if wanted_kwh else [], now
        )

    def _remember(self, key: str, deadline: float, now: float) -> None:
        self.ended[key] = max(deadline, now) + _MEMORY_S
        while self.ended[oldest := next(iter(self.ended))] < now or (
            len(self.ended) > _MAX_REMEMBERED
        ):
            del self.ended[oldest]

    def _check_deadline(self, request: Arrival, now: float) -> None:
        place, shown = f"device {request.device!r}: deadline", request.deadline.isoformat()
        ahead_s, days = request.deadline.timestamp() - now, self._site.horizon_days
        passed = f"it has passed: the time is {moment(now).isoformat(timespec='seconds')}"
        require(ahead_s > 0, place, shown, passed)
        require(ahead_s <= days * DAY, place, shown, f"it must lie within {days:g} days")


def _as_past(session: FinishedSession) -> PastSession:
    request = session.request
    arrived, departed = session.arrived.timestamp(), session.departed.timestamp()
    stay = (departed - arrived) / max(request.deadline.timestamp() - arrived, INSTANT)
    stay = stay if request.mode == "cheapest" else 1.0  # Only there does the deadline matter.
    sizes = session.delivered_kwh, request.max_power_kw, stay
    return PastSession(arrived, departed, *sizes, request.device, request.driver)


def _may_be_same(session: str | None, other: str | None) -> bool:
    return session is None or other is None or session == other


def _key(arrival: Arrival) -> str:
    if arrival.session is not None:
        return _session_key(arrival.device, arrival.session)
    start = arrival.earliest_start.timestamp() if arrival.earliest_start else 0
    numbers = (
        *(arrival.energy_kwh, arrival.min_power_kw, arrival.max_power_kw, arrival.priority),
        *(arrival.deadline.timestamp(), start, arrival.max_pauses),
    )
    return repr((arrival.device, *map(float, numbers)))


def _session_key(device: str, session: str) -> str:
    return repr((device, session))
