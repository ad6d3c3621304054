"""Where each device and battery stands."""

from collections.abc import Mapping, Sequence

from scheduler.online.decision import DeviceState, DeviceStatus, StorageStatus
from scheduler.online.dispatch.claims import Claim
from scheduler.online.dispatch.reasons import Reasons, battery_reason, own_reason
from scheduler.online.lazy import LazyMapping
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.state import State
from scheduler.online.tracking.visit import Visit
from scheduler.online.units import HOUR, moment


def device_statuses(
    state: State, timetable: Timetable, claims: Sequence[Claim], departed: Sequence[Visit]
) -> Mapping[str, DeviceStatus]:
    """What the state tells is taken now. What the plan tells is read when somebody asks."""
    now, reasons = state.now, Reasons(state, timetable)
    gone = [_status(visit, DeviceState.DEPARTED, visit.remaining_kwh, "") for visit in departed]
    present = [
        (
            _status(
                c.visit, _state(c.visit), _shortfall_kwh(c, timetable, now), own_reason(c, now)
            ),
            c.row,
        )
        for c in claims
    ]

    def by_device() -> dict[str, DeviceStatus]:
        statuses = {status.request.device: status for status in gone}
        for status, row in present:
            if row is not None:
                reason = status.reason or reasons.of(row, status.state is DeviceState.RUNNING)
                end = max(float(timetable.completions[row]), now)
                completion = None if timetable.powers.missing_kwh[row] else moment(end)
                status = status._replace(reason=reason, expected_completion=completion)
            statuses[status.request.device] = status
        return statuses

    return LazyMapping(by_device)


def storage_statuses(state: State) -> dict[str, StorageStatus]:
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


def _status(visit: Visit, state: DeviceState, shortfall_kwh: float, reason: str) -> DeviceStatus:
    return DeviceStatus(
        visit.request,
        state,
        visit.rating.setpoint(visit.device, visit.draw.setpoint_kw),
        visit.progress.delivered_kwh,
        visit.remaining_kwh,
        shortfall_kwh,
        None,
        reason,
        visit.draw.measured_kw,
        moment(visit.progress.arrived_at),
    )


def _state(visit: Visit) -> DeviceState:
    if visit.progress.done and not (visit.is_on and visit.draw.expected_kw > 0):
        return DeviceState.DONE
    if visit.is_on:
        return DeviceState.RUNNING
    return DeviceState.PAUSED if visit.progress.started else DeviceState.WAITING


def _shortfall_kwh(claim: Claim, timetable: Timetable, now: float) -> float:
    visit = claim.visit
    if visit.is_idle(now) or visit.is_late(now):
        return visit.remaining_kwh
    if claim.row is None:
        return max(-visit.slack_s(now) / HOUR * visit.top_kw, 0.0)
    return min(timetable.shortfalls_kwh[claim.row], visit.remaining_kwh)
