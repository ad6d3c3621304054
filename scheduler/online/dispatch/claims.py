"""What each device asks for at this moment, read from the plan."""

import math
from dataclasses import dataclass

import numpy as np

from scheduler.online.planning.timetable import Timetable, self_supplied
from scheduler.online.tracking.state import State
from scheduler.online.tracking.visit import Visit
from scheduler.online.units import INSTANT, SLACK_KW


@dataclass(eq=False, slots=True)
class Claim:
    """Setpoints, in the order in which they are granted.

    Attributes:
        row: Its row in the timetable, if it has one.
        share: The part of a setpoint that it draws.
        forced_kw: It takes this whatever it is granted.
        floor_kw: Less would interrupt it.
        planned_kw: The plan's, which may lie between two of its steps.
        elastic_kw: The plan would give it up to this, if there were more room than planned.
        spare_kw: It may have this if nobody else wants it.
    """

    visit: Visit
    row: int | None
    urgency: tuple[float, ...]
    share: float
    forced_kw: float
    floor_kw: float = 0.0
    planned_kw: float = 0.0
    elastic_kw: float = 0.0
    spare_kw: float = 0.0
    behind_kwh: float = 0.0
    granted_kw: float = 0.0


class Moment:
    """The plan's present interval, and what the meter has made of it.

    Attributes:
        follows_sun: The plan imports nothing now, and would pay more if it did.
        peak_kw: The import that the plan keeps below.
        vacant: The rows of planned jobs that have stopped or left.
    """

    def __init__(self, state: State, timetable: Timetable) -> None:
        self._state, self._timetable = state, timetable
        horizon, problem, powers = timetable.horizon, timetable.problem, timetable.powers
        self.index = index = horizon.outlook.interval(state.now)
        self.follows_sun = bool(self_supplied(horizon, powers)[index])
        self.peak_kw = math.inf
        if problem.peak_price:
            # A new peak is rounded up, so that the steps of current which the plan needs fit in it.
            raised_kw = powers.excess_kw + horizon.step_kw * (powers.excess_kw > SLACK_KW)
            self.peak_kw = max(problem.paid_kw + raised_kw, state.billing.peak_kw)
        self.powers_kw = powers_kw = timetable.powers_kw(state.now)
        unused_kw = horizon.loads @ (powers.jobs_kw[:, index] - powers_kw)
        unused_kw[:-1] -= powers.expected_kw[index]
        steps_kw = horizon.loads * horizon.steps_kw
        is_full = (timetable.free_kw[:, index] + unused_kw)[:, None] < steps_kw
        self._is_held = list(np.max(is_full & (steps_kw > 0), axis=0))
        self._powers_kw, self._due_kwh = (
            powers_kw.tolist(),
            timetable.remaining_kwh(state.now).tolist(),
        )
        self._has_gap = state.has_live_meter and state.envelope.steady_kw != state.other_kw
        self.claims = [self._claim(visit) for visit in state.roster.visits.values()]
        self.vacant = np.setdiff1d(
            np.flatnonzero(powers_kw), [c.row or 0 for c in self.claims if c.row is not None]
        ).tolist()

    def _claim(self, visit: Visit) -> Claim:
        now, rating = self._state.now, visit.rating
        row = self._timetable.row(visit) if visit.is_planned(now) else None
        rank, share = visit.rank(now), 1.0 if rating.is_fixed else visit.draw.share
        urgency = (row is None, -rank.is_on_time, -rank.priority, visit.slack_s(now))
        claim = Claim(visit, row, urgency, share, visit.forced_kw(now))
        is_resting = not visit.is_on and now < visit.progress.resting_until - INSTANT
        if visit.is_frozen or is_resting or now < visit.release - INSTANT:
            return claim
        if row is not None:
            self._read_plan(claim, row)
        elif visit.is_planned(now):  # Its plan is being made, and until then it stays as it is.
            claim.floor_kw, claim.planned_kw = (
                rating.min_kw * visit.is_on,
                visit.draw.setpoint_kw * visit.is_on,
            )
        elif visit.wants_more:
            claim.floor_kw = rating.min_kw * (now < visit.held_until(now) - INSTANT)
            is_solar = visit.request.mode == "solar" and not visit.is_idle(now)
            offer_kw = visit.draw.setpoint_kw * visit.is_waking(now)
            claim.spare_kw = 0.0 if is_solar else max(visit.useful_kw, offer_kw)
        return claim

    def _read_plan(self, claim: Claim, row: int) -> None:
        visit, timetable, now = claim.visit, self._timetable, self._state.now
        demand, rating = timetable.problem.demands[row], visit.rating
        is_short = timetable.powers.missing_kwh[row] > 0 and not demand.is_solar
        claim.share, claim.behind_kwh = demand.share, visit.remaining_kwh - self._due_kwh[row]
        planned_kw = self._powers_kw[row] / demand.share
        if (
            visit.is_on
            and not planned_kw
            and not timetable.powers.missing_kwh[row]
            and now >= timetable.completions[row] - INSTANT
        ):
            planned_kw = visit.draw.setpoint_kw  # It lags its plan a little, and finishes.
        if visit.is_on and (planned_kw or not visit.pauses_left):
            claim.floor_kw = rating.min_kw
        claim.planned_kw = max(planned_kw, rating.min_kw) if planned_kw else 0.0
        is_eager = (
            self.follows_sun or demand.is_solar or is_short or planned_kw > rating.min_kw + SLACK_KW
        )
        if planned_kw and is_eager and (self._is_held[row] or self.follows_sun or demand.is_solar):
            claim.elastic_kw = visit.useful_kw
        if demand.is_solar and now >= demand.hurried_until:
            sun_kw = rating.at_most(-self._state.steady_kw[0] / demand.share)
            claim.planned_kw, claim.elastic_kw = (
                min(kw, max(sun_kw, rating.min_kw)) for kw in (claim.planned_kw, claim.elastic_kw)
            )
        # A job that falls short takes the gaps in a load that cycles.
        if is_short and self._has_gap and not rating.is_fixed:
            claim.spare_kw = visit.useful_kw
        if visit.draw.accepts_kw and planned_kw >= visit.useful_kw - rating.step_kw:
            claim.spare_kw = min(visit.draw.setpoint_kw, rating.max_kw)
