"""Each battery's setpoint: the plan's, with the meter's difference from the forecast passed on."""

import math

from scheduler.online.dispatch.bids import TOTAL, PresentInterval
from scheduler.online.estimation.battery import Battery
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.state import ControllerState
from scheduler.online.tracking.wiring import CONNECTION
from scheduler.online.units import HOUR, SLACK_KW, WATT, round_down

# A change smaller than this share of a battery's power is not worth a message.
_DEAD_BAND = 0.02


def battery_targets(
    state: ControllerState, timetable: Timetable, present: PresentInterval, room_kw: list[float]
) -> dict[Battery, float]:
    """Where the plan holds the import at zero or at a limit, the batteries keep it there."""
    targets = {battery: 0.0 for battery in state.batteries.values() if battery.spec.is_controlled}
    if not (steered := state.steered_batteries):
        return targets
    index, forecast, powers = present.index, timetable.horizon.forecast, timetable.powers
    copies = zip(timetable.problem.batteries, powers.storage_kw[:, index].tolist(), strict=True)
    planned = {state.batteries[b.id]: kw for b, kw in copies if state.batteries[b.id] in steered}
    other_kw, planned_kw = state.other_kw[0], sum(planned.values())
    drawn_kw = sum(bid.session.draw.expected_kw for bid in present.bids)
    wanted_kw = sum(max(bid.planned_kw, bid.floor_kw, bid.forced_kw) for bid in present.bids)
    import_kw = forecast.other_kw[index] + powers.jobs_kw[:, index].sum() + planned_kw
    even_kw = -other_kw - drawn_kw
    most_kw = min(room_kw[CONNECTION] - wanted_kw, present.peak_kw + even_kw)
    is_at_limit = timetable.free_kw[[CONNECTION, TOTAL], index].min() < SLACK_KW and planned_kw < 0
    if abs(import_kw) < SLACK_KW:
        total_kw = even_kw
    elif import_kw > 0:
        total_kw = min(most_kw, 0.0) if is_at_limit else max(planned_kw, even_kw)
    else:
        total_kw = min(planned_kw, even_kw)
    error_kw = min(total_kw, most_kw) - planned_kw
    for battery, power_kw in planned.items():
        lowest_kw, highest_kw = _range_kw(battery, other_kw, drawn_kw)
        target_kw = min(max(power_kw + error_kw, lowest_kw), highest_kw)
        error_kw -= target_kw - power_kw
        band_kw = _DEAD_BAND * max(battery.spec.max_charge_kw, battery.spec.max_discharge_kw)
        present_kw = battery.setpoint_kw
        is_allowed = lowest_kw <= present_kw <= min(highest_kw, max(most_kw, target_kw))
        stays = abs(target_kw - present_kw) < band_kw and is_allowed and target_kw != 0
        targets[battery] = present_kw if stays else round_down(target_kw, WATT)
    return targets


def reliable_kw(battery: Battery, target_kw: float, now: float) -> float:
    """What a battery adds to the load whatever the cars do. Its planned charging yields to them."""
    shown_kw = battery.measured_kw or 0.0
    if not battery.is_steered(now):
        return max(shown_kw, 0.0)
    if battery.is_disobedient and shown_kw > battery.setpoint_kw:
        return max(shown_kw, min(target_kw, 0.0))
    return min(max(target_kw, battery.setpoint_kw, shown_kw), 0.0)


def limit_time(battery: Battery, now: float) -> float:
    """When it will be full, or down to the charge that nothing relies on."""
    power_kw, spec = battery.expected_kw, battery.spec
    if power_kw > 0 and battery.charge_kwh is not None:
        return now + (spec.capacity_kwh - battery.charge_kwh) / (power_kw * spec.efficiency) * HOUR
    return now + battery.usable_kwh * spec.efficiency / -power_kw * HOUR if power_kw else math.inf


def _range_kw(battery: Battery, other_kw: float, drawn_kw: float) -> tuple[float, float]:
    spec, surplus_kw = battery.spec, -other_kw - drawn_kw
    is_full = (battery.charge_kwh or 0.0) > spec.capacity_kwh - SLACK_KW
    charge_kw = min(spec.max_charge_kw, math.inf if spec.may_charge_from_grid else surplus_kw)
    discharge_kw = min(
        spec.max_discharge_kw if battery.usable_kwh > SLACK_KW else 0.0,
        math.inf if spec.may_export else -surplus_kw,
        math.inf if spec.may_feed_devices else other_kw,
    )
    return min(-discharge_kw, 0.0), 0.0 if is_full else max(charge_kw, 0.0)
