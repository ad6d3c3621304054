"""What each device asks for at this moment, read from the plan."""

import math
from dataclasses import dataclass

import numpy as np

from scheduler.online.estimation.draw import WAKING_S
from scheduler.online.planning.drift import LAG_S
from scheduler.online.planning.insertion import immediate_starts
from scheduler.online.planning.timetable import Timetable, self_supplied
from scheduler.online.tracking.session import Session
from scheduler.online.tracking.state import ControllerState
from scheduler.online.units import HOUR, INSTANT, SLACK_KW, Shares

# Among limits, the last is on all that the devices draw together.
TOTAL = -1
# A change of less than this share of a device's maximum is not worth a message.
_DEAD_BAND = 0.01
# A device that the plan does not need is switched on only for room that lasts this long.
_OFFER_S = HOUR


@dataclass(eq=False, slots=True)
class Bid:
    """Setpoints, in the order in which they are granted.

    Attributes:
        row: Its row in the timetable, if it has one.
        shares: What its setpoint puts on each fuse, and the part of it that it draws.
        forced_kw: It takes this whatever it is granted.
        band_kw: A smaller rise is not worth a message.
        floor_kw: Less would interrupt it.
        planned_kw: The plan's, which may lie between two of its steps.
        elastic_kw: It may have or keep up to this, if there is more room than planned.
        spare_kw: It may have this if nobody else wants it.
    """

    session: Session
    row: int | None
    urgency: tuple[float, ...]
    shares: Shares
    forced_kw: float
    band_kw: float
    floor_kw: float = 0.0
    planned_kw: float = 0.0
    elastic_kw: float = 0.0
    spare_kw: float = 0.0
    behind_kwh: float = 0.0
    granted_kw: float = 0.0


class PresentInterval:
    """The plan's present interval, and what the meter has made of it.

    Attributes:
        sun_kw: The surplus now.
        follows_sun: The plan imports nothing now, and would pay more if it did.
        peak_kw: The import that the plan keeps below.
        vacant_kw: By fuse and in total, what the plan keeps for jobs that have just stopped.
        coming_kw: The same for jobs that will soon rise, start or arrive.
    """

    def __init__(self, state: ControllerState, timetable: Timetable) -> None:
        self._state, self._timetable = state, timetable
        horizon, problem, powers = timetable.horizon, timetable.problem, timetable.powers
        self.index = index = horizon.forecast.interval(state.now)
        self.follows_sun = bool(self_supplied(horizon, powers)[index])
        self.peak_kw = math.inf
        if problem.peak_price:
            # A new peak is rounded up, so that the steps of current which the plan needs fit in it.
            raised_kw = powers.excess_kw + horizon.step_kw * (powers.excess_kw > SLACK_KW)
            self.peak_kw = max(problem.paid_kw + raised_kw, state.billing.peak_kw)
        powers_kw = timetable.powers_kw(state.now)
        present_kw = horizon.loads @ powers_kw
        unused_kw = horizon.loads @ (powers.jobs_kw[:, index] - powers_kw)
        unused_kw[:-1] -= powers.expected_kw[index]
        steps_kw = horizon.loads * horizon.steps_kw
        is_full = (timetable.free_kw[:, index] + unused_kw)[:, None] < steps_kw
        self._is_held = list(np.max(is_full & (steps_kw > 0), axis=0))
        self._powers_kw = powers_kw.tolist()
        self._due_kwh = timetable.remaining_kwh(state.now).tolist()
        self.sun_kw = -state.steady_kw[0]
        self._has_gap = state.steady_kw != state.crest_kw
        # A surplus that grows by less than half of its ripple will soon shrink again.
        self._band_kw = float(state.ripple_kw[0]) / 2 * self.follows_sun
        self._starts = immediate_starts(timetable, state)
        self.bids = [self._bid(session) for session in state.sessions.active.values()]
        powers_kw[[bid.row for bid in self.bids if bid.row is not None]] = 0.0
        self.vacant_kw: list[float] = np.delete(horizon.loads @ powers_kw, -2).tolist()
        soon = np.s_[index : horizon.forecast.interval(state.now + _OFFER_S) + 1]
        loads_kw = horizon.loads @ powers.jobs_kw[:, soon] + powers.expected_kw[soon]
        self.coming_kw: list[float] = np.delete(loads_kw.max(axis=1) - present_kw, -2).tolist()

    def _bid(self, session: Session) -> Bid:
        now, rating = self._state.now, session.rating
        is_planned = session.is_planned(now)
        row = self._timetable.rows.get(session.key) if is_planned else None
        urgency = row is None, session.is_late(now), -session.request.priority, session.slack_s(now)
        share = 1.0 if rating.is_fixed else session.draw.share
        share = share if row is None else self._timetable.problem.demands[row].share
        shares = (*rating.shares, (TOTAL, share))
        band_kw = max(_DEAD_BAND * rating.max_kw, self._band_kw)
        bid = Bid(session, row, urgency, shares, session.forced_kw(now), band_kw)
        is_resting = not session.is_on and now < session.progress.resting_until - INSTANT
        if session.is_frozen or is_resting or now < session.release - INSTANT:
            return bid
        if row is not None:
            self._read_plan(bid, row)
        elif is_planned:  # Until the repair, it starts or stays as it is.
            bid.floor_kw = rating.min_kw * session.is_on
            present_kw = session.draw.setpoint_kw * session.is_on
            bid.planned_kw = rating.max_kw if session in self._starts else present_kw
        elif session.wants_more:
            bid.floor_kw = session.held_kw(now)
            most_kw = self.sun_kw / share if session.request.mode == "solar" else math.inf
            offer_kw = min(session.useful_kw, most_kw)
            bid.planned_kw = rating.at_most(offer_kw) * session.is_retried(now)
            if rating.kw_per_amp and session.is_idle(now) and session.draw.phase_share is None:
                offer_kw = min(session.sure_kw, most_kw)  # Some cars do not start at 6 A.
            bid.spare_kw = offer_kw
        return bid

    def _read_plan(self, bid: Bid, row: int) -> None:
        session, timetable, now = bid.session, self._timetable, self._state.now
        demand, rating = timetable.problem.demands[row], session.rating
        is_short, end = timetable.powers.missing_kwh[row] > 0, timetable.completions[row]
        bid.behind_kwh = session.remaining_kwh - self._due_kwh[row]
        planned_kw, useful_kw = self._powers_kw[row] / demand.share, session.useful_kw
        if not is_short and end > demand.due - LAG_S:
            bid.band_kw = 0.0  # It has no time to catch up.
        should_be_done = not is_short and now >= end - INSTANT
        if session.is_on and (should_be_done or (session.reserve_kwh and not planned_kw)):
            planned_kw = session.draw.setpoint_kw  # It lags its plan a little, and finishes.
        # A trial lasts until its meter has told.
        is_on_trial = session.is_untried and now < session.progress.offered_at + WAKING_S
        if session.is_on and (planned_kw or is_on_trial or not session.pauses_left):
            bid.floor_kw = rating.min_kw
        if planned_kw:
            most_kw = useful_kw
            if follows_sun := demand.is_solar and now >= demand.hurried_until:
                most_kw = max(rating.at_most(self.sun_kw / demand.share), rating.min_kw)
            bid.planned_kw = max(min(planned_kw, most_kw), rating.min_kw)
            is_eager = self._is_held[row] and (is_short or planned_kw > rating.min_kw + SLACK_KW)
            if is_eager or follows_sun or self.follows_sun:
                bid.elastic_kw = min(most_kw, useful_kw)
            if session.draw.setpoint_kw < bid.planned_kw + _DEAD_BAND * rating.max_kw:
                bid.elastic_kw = max(bid.elastic_kw, session.draw.setpoint_kw)
        is_short &= not demand.is_solar
        bid.spare_kw = self._spare_kw(session, planned_kw or bid.floor_kw, is_short)

    def _spare_kw(self, session: Session, planned_kw: float, is_short: bool) -> float:
        rating, draw = session.rating, session.draw
        if planned_kw and draw.accepts_kw == 0:  # It is waking, and lends only what others can use.
            return draw.setpoint_kw
        if planned_kw and session.is_untried and session.request.mode != "solar":
            # Only a high offer shows whether it takes more than the slowest car.
            return rating.max_kw if session.sure_kw < rating.max_kw else 0.0
        if is_short and self._has_gap and not rating.is_fixed:
            return session.useful_kw  # It takes the gaps in a load that cycles.
        # To lower a car that takes less anyway would only be one more message.
        is_at_its_top = draw.accepts_kw and planned_kw >= session.useful_kw - rating.step_kw
        return draw.setpoint_kw if is_at_its_top else 0.0
