"""Who is here, and who has been."""

from collections import deque
from collections.abc import Iterable
from dataclasses import fields, replace

from scheduler.model.errors import ModelError, require
from scheduler.online.estimation.draw import Draw
from scheduler.online.estimation.history import PastSession, SessionHistory
from scheduler.online.events import Arrival, Departure, FinishedSession, Reservation, Update
from scheduler.online.site import Site
from scheduler.online.tracking.session import NO_RESERVATION, Progress, Session
from scheduler.online.tracking.wiring import Rating, Wiring
from scheduler.online.units import DAY, INSTANT, as_datetime

# A broker can replay a retained arrival days later. The count bounds the state's size.
_MEMORY_S = 7 * DAY
_MAX_REMEMBERED = 10_000


class SessionRegistry:
    """The sessions, with a memory of ended ones by which a replayed arrival is known.

    Attributes:
        leaving: Ended sessions whose devices have yet to be told, or to wind down.
        unanswered: Devices that are owed a setpoint, even an unchanged one.
        ended: Until when each key is remembered.
    """

    def __init__(self, site: Site, wiring: Wiring) -> None:
        self._site, self._wiring = site, wiring
        self.active: dict[str, Session] = {}
        self.leaving: dict[str, Session] = {}
        self.unanswered: set[str] = set()
        self.reservations: dict[str, Reservation] = {}
        self.history = SessionHistory()
        self.ended: dict[str, float] = {}
        self.finished: deque[FinishedSession] = deque(maxlen=_MAX_REMEMBERED)

    def connected(self) -> list[Session]:
        return [*self.active.values(), *self.leaving.values()]

    def is_replay(self, arrival: Arrival) -> bool:
        key, present = _key(arrival), self.active.get(arrival.device)
        if present and present.key == key:
            self.unanswered.add(arrival.device)
            return True
        return key in self.ended

    def check_arrival(self, arrival: Arrival, now: float) -> Rating:
        self._check_deadline(arrival, now)
        is_free = arrival.device not in self._site.storage
        require(is_free, "a device's id", arrival.device, "a battery has it too")
        if arrival.device not in self.active and len(self.active) >= self._site.max_devices:
            raise ModelError(
                f"device {arrival.device!r} cannot be added: {len(self.active)} devices are "
                f"present, and max_devices is {self._site.max_devices}"
            )
        return self._wiring.rating(arrival)

    def check_update(self, update: Update, now: float) -> tuple[Arrival, Rating]:
        if update.device not in self.active:
            raise ModelError(f"device {update.device!r} has no job to update: it must arrive first")
        request = self.active[update.device].request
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
        if arrival.device in self.active:
            self._end(arrival.device, now)
        if earlier := self.leaving.pop(arrival.device, None):
            # The device itself may still be following the setpoint of its last session.
            draw.holds = earlier.draw.holds
            draw.setpoint_kw = draw.expected_kw = earlier.draw.setpoint_kw
        session = Session(_key(arrival), arrival, rating, Progress(now), draw)
        session.reservation = self.reservations.get(arrival.device, NO_RESERVATION)
        self.active[arrival.device] = session
        self.unanswered.add(arrival.device)

    def depart(self, departure: Departure, now: float) -> bool:
        session = self.active.get(departure.device)
        if session and _may_be_same(departure.session, session.request.session):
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
        if device in self.active:
            self.active[device].reservation = reservation

    def learn(self, sessions: Iterable[FinishedSession], now: float) -> None:
        self.history = self.history.with_more(map(_as_past, sessions), now)

    def end_abandoned(self, now: float) -> None:
        """A device that never says goodbye must not hold its place for ever."""
        overdue = now - self._site.horizon_days * DAY - _MEMORY_S
        for device in [each.device for each in self.active.values() if each.deadline < overdue]:
            self._end(device, now)

    def forget_settled(self, now: float) -> None:
        """A confirmation that never comes is awaited for as long as a reading is believed."""
        for device, session in list(self.leaving.items()):
            draw = session.draw
            is_overdue = now >= draw.changed_at + draw.settling_s + self._site.device_timeout_s
            if is_overdue or max(draw.reserved_kw(now), draw.on_grid_meter(now)[1]) <= 0:
                del self.leaving[device]

    def _end(self, device: str, now: float) -> None:
        session = self.leaving[device] = self.active.pop(device)
        stay = as_datetime(session.progress.arrived_at), as_datetime(now)
        finished = FinishedSession(session.request, *stay, session.progress.delivered_kwh)
        self.finished.append(finished)
        # A car that left while it still took power would have taken more.
        missing_kwh = 0.0 if session.is_idle(now) else session.remaining_kwh
        wanted_kwh = finished.delivered_kwh + missing_kwh
        self.learn([finished._replace(delivered_kwh=wanted_kwh)] if wanted_kwh else [], now)
        session.draw.unplug(now)
        session.reservation = NO_RESERVATION
        self.unanswered.add(device)
        self._remember(session.key, session.deadline, now)

    def _remember(self, key: str, deadline: float, now: float) -> None:
        self.ended[key] = max(deadline, now) + _MEMORY_S
        while self.ended[oldest := next(iter(self.ended))] < now or (
            len(self.ended) > _MAX_REMEMBERED
        ):
            del self.ended[oldest]

    def _check_deadline(self, request: Arrival, now: float) -> None:
        place, shown = f"device {request.device!r}: deadline", request.deadline.isoformat()
        ahead_s, days = request.deadline.timestamp() - now, self._site.horizon_days
        passed = f"it has passed: the time is {as_datetime(now).isoformat(timespec='seconds')}"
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
