"""One device's stay, from arrival to departure."""

import math
from dataclasses import dataclass, field

from scheduler.online.decision import Setpoint
from scheduler.online.estimation.counter import Counter
from scheduler.online.estimation.draw import WAKING_S, Draw, tolerance_kw
from scheduler.online.events import Arrival, DeviceReading, Reservation
from scheduler.online.tracking.wiring import Rating
from scheduler.online.units import CRUMB_KWH, HOUR, INSTANT, MINUTE, NO_ENERGY_KWH

# A finished job starts again only if its meter shows that this share is missing.
_REVIVING_SHARE = 0.01
# While power falls, the estimate runs ahead. A job ends this much later, or by its counter.
_TAPER_ALLOWANCE_KWH = 0.02
# Rounded setpoints can leave this share at a deadline, which is not worth waiting in line for.
_CRUMB_SHARE = 0.001
# An idle car is tried again after this long, and then four times as long, twice.
_RETRY_S, _MOST_RETRIES = 30 * MINUTE, 2
# Contactors wear, so a device that a limit has stopped is not started again at once.
_REST_S = MINUTE
# Many cars take no more than this on a phase, and few take less.
_SURE_A = 16.0

NO_RESERVATION = Reservation("none", 0.0)


@dataclass
class Progress:
    """How far a job has come.

    Attributes:
        is_waking: It has drawn nothing since `offered_at`, when it was switched on for its job.
        sunny_at: When the surplus last covered its minimum while it ran.
        retries: How often it was tried again without waking.
        resting_until: It is not switched on again before this.
    """

    arrived_at: float
    delivered_kwh: float = 0.0
    started: bool = False
    done: bool = False
    is_waking: bool = False
    pauses: int = 0
    retries: int = 0
    offered_at: float = -math.inf
    sunny_at: float = -math.inf
    resting_until: float = -math.inf


@dataclass(eq=False)
class Session:
    """`key` tells the arrival that began it from any other."""

    key: str
    request: Arrival
    rating: Rating
    progress: Progress
    draw: Draw
    counter: Counter = field(default_factory=Counter)
    reservation: Reservation = NO_RESERVATION

    def __post_init__(self) -> None:
        self.device = self.request.device
        self.deadline = self.request.deadline.timestamp()
        start = self.request.earliest_start
        self.release = start.timestamp() if start else -math.inf

    @property
    def remaining_kwh(self) -> float:
        missing_kwh = self.request.energy_kwh - self.progress.delivered_kwh
        if self.progress.done:
            return 0.0
        if missing_kwh > NO_ENERGY_KWH:
            return missing_kwh
        return _TAPER_ALLOWANCE_KWH + missing_kwh * (not self._is_unconfirmed)

    @property
    def reserve_kwh(self) -> float:
        """What is missing of its reserve."""
        missing_kwh = self.request.reserve_kwh - self.progress.delivered_kwh
        return min(missing_kwh, self.remaining_kwh) if missing_kwh > CRUMB_KWH else 0.0

    @property
    def is_on(self) -> bool:
        return self.draw.setpoint_kw > 0 and self.progress.started

    @property
    def is_metered(self) -> bool:
        return self.draw.measured_kw is not None or self.counter.reading_kwh is not None

    @property
    def sure_kw(self) -> float:
        """The highest setpoint that any car would follow."""
        return min(self.rating.max_kw, _SURE_A * (self.rating.kw_per_amp or math.inf))

    @property
    def is_untried(self) -> bool:
        """It may use fewer phases or less current than offered, and its meter has yet to tell."""
        is_unseen = self.is_metered and self.draw.phase_share is None and not self.rating.is_fixed
        return is_unseen and (self.draw.phase_choices > 1 or self.sure_kw < self.rating.max_kw)

    @property
    def is_appliance(self) -> bool:
        """It is on or off, and runs in one piece."""
        return self.rating.is_fixed and not self.pauses_left

    @property
    def is_frozen(self) -> bool:
        return self.reservation.frozen

    @property
    def pauses_left(self) -> float:
        """A job that follows the sun must stop when that goes, however often."""
        left = max(self.request.max_pauses - self.progress.pauses, 0)
        return math.inf if self.request.mode == "solar" else left

    @property
    def top_kw(self) -> float:
        """The most that it can be expected to draw."""
        if self.rating.is_fixed:
            return self.rating.max_kw
        return self.draw.accepts_kw or self.rating.max_kw * self.draw.share

    @property
    def useful_kw(self) -> float:
        """The highest setpoint worth giving. It leaves room to show a wish for more.

        A car that is tried again after it took nothing gets the least, until it draws.
        """
        has_failed = self.progress.retries > 0 and self.draw.measured_kw is not None
        accepts_kw = 0.0 if has_failed else self.draw.accepts_kw
        if accepts_kw is None:
            return self.rating.max_kw
        offer_kw = accepts_kw + 2 * tolerance_kw(accepts_kw)
        phase_share = self.draw.phase_share if accepts_kw else None
        return self.rating.at_least(offer_kw / (phase_share or 1.0))

    @property
    def setpoint(self) -> Setpoint:
        power_kw, kw_per_amp = self.draw.setpoint_kw, self.rating.kw_per_amp
        current_a = round(power_kw / kw_per_amp, 3) if kw_per_amp else None
        return Setpoint(self.device, power_kw, current_a)

    def reserved_kw(self, now: float) -> float:
        """The most that it may be drawing."""
        return max(self.draw.reserved_kw(now), self.reservation.power_kw)

    def forced_kw(self, now: float) -> float:
        """The room that it takes whatever it is told."""
        if self.is_frozen:
            return self.reserved_kw(now)
        return max(self.draw.forced_kw(now), self.reservation.power_kw)

    def is_late(self, now: float) -> bool:
        return now >= self.deadline - INSTANT

    def is_idle(self, now: float) -> bool:
        """It takes nothing, and is neither waking nor between two parts of its programme."""
        is_trusted = self.is_waking(now) or (self.is_appliance and not self.is_late(now))
        return self.draw.accepts_kw == 0 and not is_trusted

    def is_waking(self, now: float) -> bool:
        return self.progress.is_waking and now < self.progress.offered_at + WAKING_S - INSTANT

    def is_planned(self, now: float) -> bool:
        return not (self.progress.done or self.is_idle(now) or self.is_frozen)

    @property
    def wants_more(self) -> bool:
        """Only a meter can tell when a device that is to charge until full has had enough."""
        return not self.progress.done or (self.request.until_full and self.is_metered)

    def held_kw(self, now: float) -> float:
        """What a device that is not planned has a right to, because it may not be stopped."""
        is_running = self.is_on and self.wants_more and not self.is_idle(now)
        return self.rating.min_kw if is_running and not self.pauses_left else 0.0

    @property
    def retry_at(self) -> float:
        """When a car that is idle and has no offer is tried again. One that drew may be full."""
        progress = self.progress
        if self.draw.accepts_kw != 0 or self.is_on or progress.done:
            return math.inf
        retries = min(progress.retries + (not progress.is_waking), _MOST_RETRIES)
        return max(progress.offered_at, progress.resting_until) + _RETRY_S * 4.0**retries

    def is_retried(self, now: float) -> bool:
        is_offered = self.is_on and now < self.progress.offered_at + WAKING_S - INSTANT
        return now >= self.retry_at - INSTANT or (is_offered and self.progress.retries > 0)

    def slack_s(self, now: float) -> float:
        """How long it could get nothing and still be on time."""
        return self.deadline - now - self.remaining_kwh / self.top_kw * HOUR

    def revise(self, request: Arrival, rating: Rating) -> None:
        asks_more = request.energy_kwh > self.request.energy_kwh
        self.request, self.rating = request, rating
        self.__post_init__()
        self._judge_done(NO_ENERGY_KWH if asks_more else math.inf)

    def advance(self, start: float, end: float, timeout_s: float) -> None:
        """Count the energy between two times."""
        draw = self.draw
        if draw.measured_kw is not None and (stale := draw.measured_at + timeout_s) <= end:
            self._count(max(stale - start, 0.0))
            draw.forget_reading()
            start = max(stale, start)
        self._count(end - start)
        if draw.accepts_kw == 0 and end >= self.retry_at + WAKING_S - INSTANT:
            # Its minimum has found no room, so the plan must make some.
            draw.accepts_kw = None
            self._count_retry()
        if self.is_late(end) and not self.is_on:
            crumb_kwh = min(CRUMB_KWH, _CRUMB_SHARE * self.request.energy_kwh)
            self.progress.done |= self.remaining_kwh <= crumb_kwh

    def command(self, setpoint_kw: float, now: float, *, rests: bool = False) -> None:
        """With `rests`, a stop keeps it off for a while."""
        progress, was_on = self.progress, self.is_on
        if setpoint_kw > 0 and now >= self.retry_at - INSTANT:
            progress.offered_at = now
            self._count_retry()
        if setpoint_kw != self.draw.setpoint_kw:
            self.draw.command(setpoint_kw, now)
            self.counter.lowest_setpoint_kw = min(self.counter.lowest_setpoint_kw, setpoint_kw)
        progress.started |= setpoint_kw > 0
        if self.is_on == was_on:
            return
        if self.is_idle(now):
            progress.resting_until = now + WAKING_S if was_on else -math.inf
        elif not was_on:
            progress.offered_at, progress.is_waking = now, True
        elif self.rating.min_kw > 0:
            progress.pauses += self.is_planned(now) and 0 < self.pauses_left < math.inf
            progress.resting_until = now + _REST_S if rests else -math.inf

    def read(self, reading: DeviceReading, now: float) -> None:
        power_kw, progress, draw = reading.power_kw, self.progress, self.draw
        if power_kw is not None and power_kw < draw.idle_kw and self.is_waking(now):
            # It has not begun, so what was counted since the offer never flowed.
            hours = (now - max(progress.offered_at, draw.measured_at)) / HOUR
            progress.delivered_kwh = max(progress.delivered_kwh - draw.expected_kw * hours, 0.0)
        if reading.energy_kwh is not None:
            hours = (now - progress.arrived_at) / HOUR
            plausible_kwh = 2 * (self.request.energy_kwh + self.request.max_power_kw * hours)
            progress.delivered_kwh = self.counter.read(
                reading.energy_kwh, progress.delivered_kwh, plausible_kwh
            )
            if power_kw is None and now - self.draw.measured_at > MINUTE:
                power_kw = self._power_by_counter(now)
        if reading.delivered_kwh is not None:
            progress.delivered_kwh = self.counter.delivered_kwh = reading.delivered_kwh
        if reading.energy_kwh is not None or reading.delivered_kwh is not None:
            self._judge_done(_REVIVING_SHARE * self.request.energy_kwh)
        if power_kw is not None:
            self.draw.measure(power_kw, now)
            if self.draw.accepts_kw != 0 and self.is_on and power_kw > self.draw.idle_kw:
                progress.is_waking, progress.retries = False, 0
            self._count(0.0)

    @property
    def _is_unconfirmed(self) -> bool:
        """Its meter has yet to show that anything has flowed since it was switched on."""
        return self.progress.is_waking and self.draw.measured_kw is not None

    def _count_retry(self) -> None:
        self.progress.retries += 1 + (not self.progress.is_waking)

    def _power_by_counter(self, now: float) -> float | None:
        """A mean stands for a reading only where it shows under-draw, or the end of it."""
        draw = self.draw
        if (mean := self.counter.mean_kw(now, draw.setpoint_kw)) is None:
            return None
        mean_kw, is_below = mean
        return min(mean_kw, draw.setpoint_kw) if is_below or draw.accepts_kw is not None else None

    def _count(self, seconds: float) -> None:
        progress, draw = self.progress, self.draw
        if draw.expected_kw == 0:
            return
        delivered_kwh = progress.delivered_kwh + draw.expected_kw * seconds / HOUR
        if draw.measured_kw is None and not self.request.until_full:
            # Only a meter can show that a device took more than it asked for.
            delivered_kwh = min(delivered_kwh, max(self.request.energy_kwh, progress.delivered_kwh))
        progress.delivered_kwh = delivered_kwh
        is_tapering = bool(draw.accepts_kw) and self.counter.reading_kwh is not None
        allowance_kwh = _TAPER_ALLOWANCE_KWH if is_tapering else 0.0
        is_enough = delivered_kwh >= self.request.energy_kwh + allowance_kwh - NO_ENERGY_KWH
        progress.done |= is_enough and not self._is_unconfirmed

    def _judge_done(self, reviving_kwh: float) -> None:
        missing_kwh = self.request.energy_kwh - self.progress.delivered_kwh
        self.progress.done = missing_kwh <= (reviving_kwh if self.progress.done else NO_ENERGY_KWH)
