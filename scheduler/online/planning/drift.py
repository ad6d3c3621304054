"""Whether the site has moved so far from a plan that it needs a new one."""

import numpy as np

from scheduler.online.estimation.load import SLOT_S
from scheduler.online.planning.demand import DRIFT_SHARE, assumptions_of
from scheduler.online.planning.problem import holders_of
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.headroom import present_room_kw
from scheduler.online.tracking.session import Session
from scheduler.online.tracking.state import ControllerState
from scheduler.online.units import DAY, HOUR, INSTANT, MINUTE

# A solver that failed is tried again after this long.
_RETRY_S = MINUTE
# A job may lag its plan by what it draws in this time, as it does after each start or handover.
LAG_S = 30.0
# The most that a device takes may differ by this share, as its meter's noise does.
_POWER_SHARE = 0.03
# Other load may stray by this share of a limit. Dispatch passes less on by itself.
_LOAD_SHARE = 0.05
# A battery's charge may stray by this share of its size.
_CHARGE_SHARE = 0.05


def has_drifted(timetable: Timetable, state: ControllerState) -> bool:
    problem, now = timetable.problem, state.now
    if state.revision != problem.revision or state.has_live_meter != problem.has_live_meter:
        return True
    due_kwh, unseen = timetable.remaining_kwh(now).tolist(), dict(timetable.rows)
    for session in state.sessions.active.values():
        if session.is_planned(now):
            row = unseen.pop(session.key, None)
            if row is None or _has_strayed(session, timetable, row, due_kwh[row], now):
                return True
    for row in unseen.values():  # It has left or stopped, and the plan keeps room for it.
        unused_kwh = due_kwh[row] - timetable.powers.missing_kwh[row]
        if unused_kwh > problem.demands[row].max_kw * LAG_S / HOUR:
            return True
    return holders_of(state) != problem.holders or _site_has_drifted(timetable, state)


def review_time(timetable: Timetable, state: ControllerState, since: float) -> float:
    """Estimates age by the slot."""
    if timetable.failure:
        return since + _RETRY_S
    latest = min(timetable.problem.end, state.billing.period_end)
    return min(((since + INSTANT) // SLOT_S + 1) * SLOT_S, max(latest, since + MINUTE))


def is_still_true(timetable: Timetable, state: ControllerState) -> bool:
    """Whether a plan rests on no estimate that ages. If so, it outlasts its review."""
    problem, expected_kw = timetable.problem, timetable.powers.expected_kw
    if timetable.failure or problem.batteries or state.grid.power_kw is not None:
        return False
    if not problem.demands or state.now >= min(problem.end, problem.now + DAY) - INSTANT:
        return False
    if problem.peak_price:
        return state.billing.peak_kw >= problem.paid_kw and not expected_kw.any()
    has_room = (timetable.free_kw[:-2] - expected_kw).min() >= timetable.horizon.max_kw.max()
    return bool(has_room or not expected_kw.any())


def _has_strayed(
    session: Session, timetable: Timetable, row: int, due_kwh: float, now: float
) -> bool:
    demand = timetable.problem.demands[row]
    allowed_kwh = max(DRIFT_SHARE * session.remaining_kwh, demand.max_kw * LAG_S / HOUR)
    if session.draw.accepts_kw == 0 and session.is_waking(now):
        allowed_kwh = np.inf  # How far it lags is known only once it has begun.
    # It was started ahead of its plan, which therefore lacks its minimum.
    is_early = session.is_on and not demand.is_on and timetable.starts[row] > now + INSTANT
    return (
        (is_early and demand.min_kw > 0)
        or abs(session.remaining_kwh - due_kwh) > allowed_kwh
        or abs(session.top_kw - demand.max_kw) > _POWER_SHARE * demand.max_kw
        or assumptions_of(session, now) != demand.assumptions
    )


def _site_has_drifted(timetable: Timetable, state: ControllerState) -> bool:
    problem, forecast, now = timetable.problem, timetable.horizon.forecast, state.now
    batteries = state.steered_batteries
    if [battery.id for battery in batteries] != [battery.id for battery in problem.batteries]:
        return True
    for battery, charges_kwh in zip(batteries, timetable.charges_kwh, strict=True):
        error_kwh = (battery.charge_kwh or 0.0) - np.interp(now, forecast.edges, charges_kwh)
        if abs(error_kwh) > _CHARGE_SHARE * battery.spec.capacity_kwh:
            return True
    if not (problem.has_live_meter and (problem.demands or batteries)):
        return False
    index, steady_kw = problem.unheld.interval(now), state.steady_kw
    moved_kw = np.array(present_room_kw(state, steady_kw)) - problem.unheld.room_kw[:, index]
    sizes_kw = np.array([fuse.limit_kw for fuse in state.wiring.fuses])
    has_moved = abs(steady_kw[0] - problem.unheld.other_kw[index]) > _LOAD_SHARE * sizes_kw[0]
    return bool(has_moved or (np.abs(moved_kw) > _LOAD_SHARE * sizes_kw).any())
