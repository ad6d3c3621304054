"""What each job still needs, in the terms of the plan."""

import math

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.online.estimation.draw import TOLERANCE_SHARE, WAKING_S
from scheduler.online.planning.forecast import SiteForecast
from scheduler.online.tracking.session import Session
from scheduler.online.tracking.wiring import by_fuse
from scheduler.online.units import DAY, HOUR, INSTANT, MINUTE, NO_POWER_KW, WATT

# A job may stray this far from its plan before there is a new one, so it keeps as much in hand.
DRIFT_SHARE = 0.01
# A need that is only an estimate plans to end early by this share of its time.
_IN_HAND = 0.05
# A job that follows the sun holds its minimum for this long without it.
_CLOUD_S = 5 * MINUTE
# However slow a late job is, the plan looks no further for it.
_LONGEST_S = 7 * DAY


class Demand:
    """A copy of one session's need. Powers are those drawn: `share` of the device's setpoint.

    Attributes:
        present_kw: What it is told now.
        most_offered_kwh: What it must be offered, if it uses as few phases as it may.
        due: The end of its plan. That is the deadline, unless it will run past that anyway.
        safe_by: Energy after this is at risk, for the car may be slower than it seems.
        start_by: It must have been seen drawing by then, in case it is a slow car.
        hurried_until: Its reserve can have come by then.
        held_until: It keeps its minimum until then.
    """

    def __init__(self, session: Session, forecast: SiteForecast, now: float) -> None:
        request, rating, progress = session.request, session.rating, session.progress
        self.request, self.rating, self.key = request, rating, session.key
        self.assumptions = assumptions_of(session, now)
        self.is_on, self.is_late = session.is_on, session.is_late(now)
        self.is_solar = request.mode == "solar"
        self.is_in_haste = not self.is_solar and (self.is_late or request.mode == "now")
        self.rank = (not self.is_late, request.priority)
        self.pauses = session.pauses_left
        self.must_run = self.is_on and not self.pauses

        self.energy_kwh, self.reserve_kwh = session.remaining_kwh, session.reserve_kwh
        self.max_kw = session.top_kw
        offer_kw = session.useful_kw if session.draw.accepts_kw else rating.max_kw
        self.share = self.max_kw / offer_kw
        self.min_kw = rating.min_kw * self.share
        if self.is_solar and session.is_untried:  # Sun for one phase may be enough.
            self.min_kw /= session.draw.phase_choices
        self.step_kw = WATT if rating.is_fixed else rating.step_kw
        told_kw = max(session.draw.setpoint_kw, rating.min_kw) * self.is_on
        self.present_kw = min(told_kw * self.share, self.max_kw)
        self.most_offered_kwh, self._sure_kw = self.energy_kwh / self.share, session.sure_kw
        if session.is_untried:
            self.most_offered_kwh *= session.draw.phase_choices * (1 + DRIFT_SHARE)
        self.duration_s = self.energy_kwh / self.max_kw * HOUR

        self.deadline, self.resting_until = session.deadline, progress.resting_until
        self.release = max(session.release, now, now if self.is_on else self.resting_until)
        self.due = latest_end(session, now)
        if session.is_appliance:
            self.release = self.release if self.is_on else self._clear_from(forecast)
            self.due = max(self.due, min(self.release + self.duration_s, forecast.edges[-1]))
        self.safe_by = math.inf if self.is_solar else self.due - self._margin_s(session)
        self.start_by, self.hurried_until = math.inf, -math.inf
        self.held_until = (
            progress.sunny_at + _CLOUD_S if self.is_solar and self.is_on else -math.inf
        )
        if self.reserve_kwh:
            power_kw = np.minimum(self._room_kw(forecast.room_kw) * self.share, self.max_kw)
            until = _time_for(self.reserve_kwh, power_kw, forecast.edges, self.release)
            self.hurried_until = min(until, self.due)

    def last_start_alone(self, minimums_kw: Floats, forecast: SiteForecast) -> float:
        """The last start that is safe for the slowest car, beside the others' minimums."""
        own_kw = 0.0 if self.pauses else self.rating.min_kw
        left_kw = self._room_kw(forecast.room_kw - minimums_kw[:, None], own_kw)
        power_kw, back = np.minimum(left_kw, self._sure_kw)[::-1], -forecast.edges[::-1]
        return -_time_for(self.most_offered_kwh, power_kw, back, -self.safe_by)

    def _margin_s(self, session: Session) -> float:
        """Only a meter shows that a device is slow, and only whole amps make it stray."""
        if self.is_late or not (session.is_metered or self.rating.kw_per_amp):
            return 0.0
        margin_s = DRIFT_SHARE * self.duration_s
        if session.is_metered and not self.rating.is_fixed:
            share = _IN_HAND if self.request.until_full else DRIFT_SHARE
            is_unseen = session.draw.phase_share is None and not self.is_on
            margin_s = (TOLERANCE_SHARE if is_unseen else share) * self.duration_s
            margin_s += 0.0 if self.is_on else WAKING_S
        return margin_s + session.draw.settling_s

    def _room_kw(self, fuses_kw: Floats, more_kw: float = 0.0) -> Floats:
        rooms_kw = [fuses_kw[fuse] / share + more_kw for fuse, share in self.rating.shares]
        return np.asarray(np.maximum(np.min(rooms_kw, axis=0), 0.0))

    def _clear_from(self, forecast: SiteForecast) -> float:
        """An appliance waits until no known limit would stop it, even if that makes it late."""
        start = self.release
        for index in np.flatnonzero(self._room_kw(forecast.room_kw) < self.max_kw - NO_POWER_KW):
            if forecast.edges[index] < start + self.duration_s - INSTANT:
                start = max(start, float(forecast.edges[index + 1]))
        return start


def demands_of(sessions: list[Session], forecast: SiteForecast, now: float) -> list[Demand]:
    demands = [Demand(session, forecast, now) for session in sessions]
    pairs = zip(sessions, demands, strict=True)
    if unknown := [d for s, d in pairs if s.is_untried and not (d.is_on or d.is_solar)]:
        queue = sorted((each for each in demands if not each.is_solar), key=lambda d: d.safe_by)
        shares = by_fuse([each.rating.shares for each in queue], len(forecast.room_kw))
        minimums_kw = shares @ [0.0 if each.pauses else each.rating.min_kw for each in queue]
        starts = dict(zip(queue, _last_starts(queue, shares, forecast).T, strict=True))
        for demand in unknown:
            in_queue = min(starts[demand][fuse] for fuse, _ in demand.rating.shares)
            alone = demand.last_start_alone(minimums_kw, forecast)
            demand.start_by = max(min(alone, in_queue), demand.release)
    return demands


def _last_starts(queue: list[Demand], shares: Floats, forecast: SiteForecast) -> Floats:
    """By fuse and job, when the queue must begin so that this job and all later ones are safe."""
    ends, starts = [demand.safe_by for demand in queue], []
    queued_kwh = np.cumsum(shares * [demand.most_offered_kwh for demand in queue], axis=1)
    for room_kw, needed_kwh in zip(np.maximum(forecast.room_kw, 0.0), queued_kwh, strict=True):
        totals_kwh = np.append(0.0, np.cumsum(room_kw * forecast.hours))
        spare_kwh = np.interp(ends, forecast.edges, totals_kwh) - needed_kwh
        least_kwh = np.minimum.accumulate(spare_kwh[::-1])[::-1]
        starts.append(np.interp(least_kwh, totals_kwh, forecast.edges))
    return np.array(starts)


def assumptions_of(session: Session, now: float) -> tuple[object, ...]:
    """What a demand rests on, beside energy and power. Once it differs, the plan is out of date."""
    overruns = session.is_appliance and session.is_on and session.slack_s(now) < -MINUTE
    flags = session.is_late(now), session.is_metered, session.reserve_kwh > 0, overruns
    is_on_trial = session.request.mode == "solar" and session.is_untried
    return session.request, session.progress.resting_until, is_on_trial, *flags


def latest_end(session: Session, now: float) -> float:
    """A late job gets twice the time that it needs alone, for it goes behind the others."""
    if not session.is_late(now):
        return session.deadline
    if session.request.mode == "solar":
        return now + DAY
    return now + min(2 * session.remaining_kwh / session.top_kw * HOUR + MINUTE, _LONGEST_S)


def _time_for(energy_kwh: float, power_kw: Floats, edges: Floats, start: float) -> float:
    """When so much has flowed since the start, or else the last edge."""
    totals_kwh = np.append(0.0, np.cumsum(power_kw * np.diff(edges) / HOUR))
    return float(np.interp(np.interp(start, edges, totals_kwh) + energy_kwh, totals_kwh, edges))
