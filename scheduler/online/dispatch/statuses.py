"""Where each device and battery stands."""

from collections.abc import Mapping, Sequence

from scheduler.online.decision import DeviceState, DeviceStatus, StorageStatus
from scheduler.online.dispatch.bids import Bid
from scheduler.online.dispatch.reasons import Reasons, battery_reason, own_reason
from scheduler.online.lazy import LazyMapping
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.session import Session
from scheduler.online.tracking.state import ControllerState
from scheduler.online.units import HOUR, as_datetime


def device_statuses(
    state: ControllerState, timetable: Timetable, bids: Sequence[Bid], departed: Sequence[Session]
) -> Mapping[str, DeviceStatus]:
    """What the state tells is taken now. What the plan tells is read when somebody asks."""
    now, reasons, present = state.now, Reasons(state, timetable), []
    gone = [_status(each, DeviceState.DEPARTED, each.remaining_kwh, "") for each in departed]
    for bid in bids:
        shortfall_kwh, reason = _shortfall_kwh(bid, timetable, now), own_reason(bid, now)
        present.append((_status(bid.session, _state(bid.session), shortfall_kwh, reason), bid.row))

    def by_device() -> dict[str, DeviceStatus]:
        statuses = {status.request.device: status for status in gone}
        for status, row in present:
            if row is not None:
                reason = status.reason or reasons.of(row, status.state is DeviceState.RUNNING)
                end = max(float(timetable.completions[row]), now)
                completion = None if timetable.powers.missing_kwh[row] else as_datetime(end)
                status = status._replace(reason=reason, expected_completion=completion)
            statuses[status.request.device] = status
        return statuses

    return LazyMapping(by_device)


def storage_statuses(state: ControllerState) -> dict[str, StorageStatus]:
    return {
        name: StorageStatus(
            each.setpoint_kw,
            each.charge_kwh,
            each.measured_kw,
            each.is_live(state.now),
            battery_reason(each, state.now),
        )
        for name, each in state.batteries.items()
    }


def _status(session: Session, state: DeviceState, short_kwh: float, reason: str) -> DeviceStatus:
    return DeviceStatus(
        session.request,
        state,
        session.setpoint,
        session.progress.delivered_kwh,
        session.remaining_kwh,
        short_kwh,
        None,
        reason,
        session.draw.measured_kw,
        as_datetime(session.progress.arrived_at),
    )


def _state(session: Session) -> DeviceState:
    if session.progress.done and not (session.is_on and session.draw.expected_kw > 0):
        return DeviceState.DONE
    if session.is_on:
        return DeviceState.RUNNING
    return DeviceState.PAUSED if session.progress.started else DeviceState.WAITING


def _shortfall_kwh(bid: Bid, timetable: Timetable, now: float) -> float:
    session = bid.session
    if session.is_idle(now) or session.is_late(now):
        return session.remaining_kwh
    if bid.row is None:
        return max(-session.slack_s(now) / HOUR * session.top_kw, 0.0)
    return min(timetable.shortfalls_kwh[bid.row], session.remaining_kwh)
