"""Each battery's setpoint: the plan's, with the meter's difference from the forecast passed on."""

import math

from scheduler.online.dispatch.claims import Moment
from scheduler.online.estimation.battery import Battery
from scheduler.online.planning.problem import stores_of
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.state import State
from scheduler.online.tracking.wiring import CONNECTION
from scheduler.online.units import HOUR, SLACK_KW

# A change smaller than this share of a battery's power is not worth a message.
_DEAD_BAND = 0.02


def battery_targets(
    state: State, timetable: Timetable, moment: Moment, room_kw: list[float]
) -> dict[str, float]:
    """Where the plan holds the import at zero or at a limit, the batteries keep it there."""
    index, outlook = moment.index, timetable.horizon.outlook
    targets = {name: 0.0 for name, each in state.batteries.items() if each.spec.is_controlled}
    pairs = zip(
        timetable.problem.stores, timetable.powers.storage_kw[:, index].tolist(), strict=True
    )
    steered = {store.id for store in stores_of(state)}
    planned = {store.id: power_kw for store, power_kw in pairs if store.id in steered}
    other_kw, planned_kw = state.other_kw[0], sum(planned.values())
    drawn_kw = sum(claim.visit.draw.expected_kw for claim in moment.claims)
    wanted_kw = sum(
        max(claim.planned_kw, claim.floor_kw, claim.forced_kw) for claim in moment.claims
    )
    import_kw = outlook.other_kw[index] + timetable.powers.jobs_kw[:, index].sum() + planned_kw
    even_kw = -other_kw - drawn_kw
    most_kw = min(room_kw[CONNECTION] - wanted_kw, moment.peak_kw - other_kw - drawn_kw)
    is_at_limit = timetable.free_kw[[CONNECTION, -1], index].min() < SLACK_KW and planned_kw < 0
    if abs(import_kw) < SLACK_KW:
        total_kw = even_kw
    elif import_kw > 0:
        total_kw = min(most_kw, 0.0) if is_at_limit else max(planned_kw, even_kw)
    else:
        total_kw = min(planned_kw, even_kw)
    error_kw = min(total_kw, most_kw) - planned_kw
    for name, power_kw in planned.items():
        battery = state.batteries[name]
        lowest_kw, highest_kw = _range_kw(battery, other_kw, drawn_kw)
        target_kw = min(max(power_kw + error_kw, lowest_kw), highest_kw)
        error_kw -= target_kw - power_kw
        band_kw = _DEAD_BAND * max(battery.spec.max_charge_kw, battery.spec.max_discharge_kw)
        present_kw = battery.setpoint_kw
        is_allowed = lowest_kw <= present_kw <= min(highest_kw, max(most_kw, target_kw))
        stays = abs(target_kw - present_kw) < band_kw and is_allowed and target_kw != 0
        targets[name] = present_kw if stays else math.floor(target_kw * 1000 + 1e-6) / 1000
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
    """When it will be full, or empty but for the time in which the cars are lowered."""
    power_kw, spec = battery.expected_kw, battery.spec
    if power_kw > 0 and battery.charge_kwh is not None:
        return now + (spec.capacity_kwh - battery.charge_kwh) / (power_kw * spec.efficiency) * HOUR
    return now + _usable_kwh(battery) * spec.efficiency / -power_kw * HOUR if power_kw else math.inf


def _usable_kwh(battery: Battery) -> float:
    return (battery.charge_kwh or 0.0) - battery.lowest_kwh


def _range_kw(battery: Battery, other_kw: float, drawn_kw: float) -> tuple[float, float]:
    spec, surplus_kw = battery.spec, -other_kw - drawn_kw
    is_full = (battery.charge_kwh or 0.0) > spec.capacity_kwh - SLACK_KW
    charge_kw = min(spec.max_charge_kw, math.inf if spec.may_charge_from_grid else surplus_kw)
    discharge_kw = min(
        spec.max_discharge_kw if _usable_kwh(battery) > SLACK_KW else 0.0,
        math.inf if spec.may_export else -surplus_kw,
        math.inf if spec.may_feed_devices else other_kw,
    )
    return min(-discharge_kw, 0.0), 0.0 if is_full else max(charge_kw, 0.0)
