"""Why a device waits or falls short, in a driver's words."""

from datetime import datetime

import numpy as np

from scheduler.model.arrays import Flags
from scheduler.online.dispatch.bids import Bid
from scheduler.online.estimation.battery import Battery
from scheduler.online.estimation.draw import TOLERANCE_SHARE
from scheduler.online.planning.timetable import Timetable, self_supplied
from scheduler.online.tracking.state import ControllerState
from scheduler.online.tracking.wiring import CONNECTION
from scheduler.online.units import DAY, INSTANT, SLACK_KW

_TOO_LARGE = "its minimum power is more than the supply can give"


def own_reason(bid: Bid, now: float) -> str:
    """A reason that lies with the device, and not with the plan."""
    session = bid.session
    if session.progress.done:
        return "It has what it asked for, and may take more." if session.wants_more else ""
    if session.draw.stuck_kw:
        return "It draws more than it is allowed."
    if session.is_frozen:
        return "It cannot be reached, and keeps its last setpoint."
    if session.is_idle(now) or (session.is_waking(now) and session.draw.accepts_kw == 0):
        return "It is not taking power. It may be full or asleep."
    if bid.row is None:
        return "" if session.is_on else "Just arrived, and being planned."
    if bid.granted_kw and not session.is_on:
        return "Starting as soon as another device has slowed down."
    if now < session.release - INSTANT and session.slack_s(session.release) >= 0:
        return "Waiting for its earliest start."
    return ""


def battery_reason(battery: Battery, now: float) -> str:
    if not battery.is_live(now):
        return "It has sent no recent reading, so nothing relies on it."
    if not battery.spec.is_controlled:
        return "It is only watched."
    if battery.charge_kwh is None:
        return "It has not reported its charge."
    return "It does not follow its setpoint." if battery.is_disobedient else ""


class Reasons:
    """Reads a timetable at one moment. It keeps nothing of the state that can change."""

    def __init__(self, state: ControllerState, timetable: Timetable) -> None:
        self._timetable, self._horizon = timetable, timetable.horizon
        self._site, self._fuses, self._now = state.site, state.wiring.fuses, state.now
        self._is_stale = state.has_stale_meter

    def of(self, row: int, is_on: bool) -> str:
        demand = self._horizon.demands[row]
        if demand.is_solar and self._now >= demand.hurried_until:
            return "Following the solar surplus." if is_on else "Waiting for solar power."
        if demand.is_late:
            if self._can_never_start(row):
                return f"Past its deadline: {_TOO_LARGE}."
            return "Past its deadline. It gets the power that the others leave."
        if self._timetable.shortfalls_kwh[row] and not demand.is_solar:
            return f"It will not be full in time: {self._shortage(row)}."
        return self._while_running(row) if is_on else self._while_waiting(row)

    def _while_running(self, row: int) -> str:
        demand, index = self._horizon.demands[row], self._horizon.forecast.interval(self._now)
        power_kw = self._timetable.power_kw[row]
        if not power_kw[index] or power_kw[index] >= demand.max_kw - demand.step_kw:
            is_slow = demand.max_kw < demand.rating.max_kw * (1 - TOLERANCE_SHARE)
            return "It takes less power than it is offered." if is_slow else ""
        total_kw = self._timetable.powers.jobs_kw[:, index].sum()
        if total_kw <= self._horizon.surplus_kw[index] + SLACK_KW:
            return "Following the solar surplus."
        is_faster = (power_kw > power_kw[index] + SLACK_KW) & (np.arange(len(power_kw)) > index)
        if self._is_cheaper(row, is_faster):
            return "Running slowly until electricity is cheaper."
        return ""

    def _while_waiting(self, row: int) -> str:
        timetable, horizon, now = self._timetable, self._horizon, self._now
        index, demand = horizon.forecast.interval(now), horizon.demands[row]
        is_ahead = (timetable.power_kw[row] > 0) & (timetable.ends[row] > now)
        start = timetable.begins[row, is_ahead].min(initial=np.inf)
        if start <= demand.resting_until + 1:
            return "Paused for a moment, to keep the building within its limit."
        if start > now and self._is_cheaper(row, is_ahead):
            power_kw = timetable.powers.jobs_kw[row] * is_ahead
            more_sun_kw = np.clip(horizon.surplus_kw - horizon.surplus_kw[index], 0.0, power_kw)
            if 2 * more_sun_kw @ horizon.hours[row] > power_kw @ horizon.hours[row]:
                return "Waiting for solar power."
            clock = datetime.fromtimestamp(round(start), self._site.zone)
            until = f"about {clock:%H:%M}" if start < now + DAY else f"{clock:%d %B}"
            return f"Waiting for cheaper electricity, until {until}."
        if cause := self._bottleneck(row, np.arange(len(is_ahead)) == index):
            return f"Waiting for its turn: {cause}."
        return "Waiting for the best time to run without a break."

    def _is_cheaper(self, row: int, intervals: Flags) -> bool:
        forecast, energies_kwh = (
            self._horizon.forecast,
            self._timetable.energies_kwh[row] * intervals,
        )
        prices = np.where(self._horizon.surplus_kw > 0, forecast.export_prices, forecast.prices)
        saved = (forecast.prices[forecast.interval(self._now)] - prices) @ energies_kwh
        return bool(saved > SLACK_KW * self._horizon.weights.unit)

    def _shortage(self, row: int) -> str:
        horizon, demand = self._horizon, self._horizon.demands[row]
        if self._can_never_start(row):
            return _TOO_LARGE
        if cause := self._bottleneck(row, horizon.edges[:-1] < demand.deadline):
            return cause
        if max(demand.resting_until, horizon.problem.now) + demand.duration_s <= demand.deadline:
            return "it cannot run for long enough without a break"
        if demand.max_kw < demand.rating.max_kw - SLACK_KW:
            return "it takes less power than it is offered"
        return "the deadline is too near, even at full power"

    def _can_never_start(self, row: int) -> bool:
        rating, fuses = self._horizon.demands[row].rating, self._fuses
        return any(rating.min_kw * share > fuses[fuse].limit_kw for fuse, share in rating.shares)

    def _bottleneck(self, row: int, intervals: Flags) -> str:
        """The limit that holds the job back for the longest in these intervals, if one does."""
        horizon, timetable, demand = self._horizon, self._timetable, self._horizon.demands[row]
        power_kw, loads = timetable.powers.jobs_kw[row], horizon.loads[:, row, None]
        more_kw = np.maximum(demand.min_kw - power_kw, horizon.steps_kw[row])
        is_full = (timetable.free_kw < loads * more_kw - SLACK_KW) & (loads > 0)
        is_full[-1] &= ~self_supplied(horizon, timetable.powers)
        is_full &= intervals & (power_kw < demand.max_kw - SLACK_KW)
        hours = is_full @ horizon.forecast.hours
        # Of equals, the innermost fuse is the one to name.
        fuse = len(hours) - 1 - int(np.argmax(hours[::-1]))
        if not hours[fuse]:
            return ""
        if fuse == len(hours) - 1 and hours[CONNECTION] < hours[fuse]:
            return "power is kept low to avoid a costly peak"
        if CONNECTION < fuse < len(self._fuses):
            circuit, phase, _ = self._fuses[fuse]
            place = "the connection" if circuit is None else f"circuit {circuit}"
            return f"{place if phase is None else f'phase L{phase} of {place}'} is at its limit"
        forecast, capacity_kw = horizon.forecast, self._site.capacity_kw
        if self._is_stale:
            return "the building's meter is silent, so power is kept low"
        if (forecast.limit_kw < capacity_kw)[is_full[CONNECTION]].any():
            return "the grid operator limits the power"
        if (forecast.other_kw > capacity_kw / 2)[is_full[CONNECTION]].any():
            return "the building needs most of the power"
        return "the site's power is shared with other devices"
