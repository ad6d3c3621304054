"""Why a device waits or falls short, in a driver's words."""

from datetime import datetime

import numpy as np

from scheduler.model.arrays import Flags
from scheduler.online.dispatch.claims import Claim
from scheduler.online.estimation.battery import Battery
from scheduler.online.estimation.draw import TOLERANCE_SHARE
from scheduler.online.planning.timetable import Timetable, self_supplied
from scheduler.online.tracking.state import State
from scheduler.online.tracking.wiring import CONNECTION
from scheduler.online.units import DAY, INSTANT, SLACK_KW

_OPERATOR = "the grid operator limits the power"
_TOO_LARGE = "its minimum power is more than the supply can give"


def own_reason(claim: Claim, now: float) -> str:
    """A reason that lies with the device, and not with the plan."""
    visit = claim.visit
    if visit.progress.done:
        return "It has what it asked for, and may take more." if visit.wants_more else ""
    if visit.draw.stuck_kw:
        return "It draws more than it is allowed."
    if visit.is_frozen:
        return "It cannot be reached, and keeps its last setpoint."
    if visit.is_idle(now):
        return "It is not taking power. It may be full or asleep."
    if claim.row is None:
        return "" if visit.is_on else "Just arrived, and being planned."
    if claim.granted_kw and not visit.is_on:
        return "Starting as soon as another device has slowed down."
    if now < visit.release - INSTANT and visit.slack_s(visit.release) >= 0:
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

    def __init__(self, state: State, timetable: Timetable) -> None:
        self._timetable, self._horizon = timetable, timetable.horizon
        self._site, self._fuses, self._now = state.site, state.wiring.fuses, state.now
        self._is_stale = state.grid.is_stale(state.site, state.now)

    def of(self, row: int, is_on: bool) -> str:
        demand = self._horizon.demands[row]
        if demand.is_solar and self._now >= demand.hurried_until:
            return "Following the solar surplus." if is_on else "Waiting for solar power."
        if demand.basis.is_late:
            if self._can_never_start(row):
                return f"Past its deadline: {_TOO_LARGE}."
            return "Past its deadline. It gets the power that the others leave."
        if self._timetable.shortfalls_kwh[row] and not demand.is_solar:
            return f"It will not be full in time: {self._shortage(row)}."
        return self._while_running(row) if is_on else self._while_waiting(row)

    def _while_running(self, row: int) -> str:
        demand, index = self._horizon.demands[row], self._horizon.outlook.interval(self._now)
        power_kw = self._timetable.power_kw[row]
        if not power_kw[index] or power_kw[index] >= demand.max_kw - demand.step_kw:
            is_slow = demand.max_kw < demand.rated_kw * (1 - TOLERANCE_SHARE)
            return "It takes less power than it is offered." if is_slow else ""
        if (
            self._timetable.powers.jobs_kw[:, index].sum()
            <= self._horizon.surplus_kw[index] + SLACK_KW
        ):
            return "Following the solar surplus."
        is_faster = (power_kw > power_kw[index] + SLACK_KW) & (np.arange(len(power_kw)) > index)
        return (
            "Running slowly until electricity is cheaper."
            if self._is_cheaper(row, is_faster)
            else ""
        )

    def _while_waiting(self, row: int) -> str:
        timetable, horizon, now = self._timetable, self._horizon, self._now
        index, demand = horizon.outlook.interval(now), horizon.demands[row]
        is_ahead = (timetable.power_kw[row] > 0) & (timetable.ends[row] > now)
        start = timetable.begins[row, is_ahead].min(initial=np.inf)
        if start <= demand.basis.resting_until + 1:
            return "Paused for a moment, to keep the building within its limit."
        if start > now and (horizon.surplus_kw > horizon.surplus_kw[index])[is_ahead].any():
            return "Waiting for solar power."
        if start > now and self._is_cheaper(row, is_ahead):
            clock = datetime.fromtimestamp(round(start), self._site.zone)
            until = f"about {clock:%H:%M}" if start < now + DAY else f"{clock:%d %B}"
            return f"Waiting for cheaper electricity, until {until}."
        cause = self._bottleneck(row, np.arange(len(is_ahead)) == index)
        return (
            f"Waiting for its turn: {cause}."
            if cause
            else "Waiting for the best time to run without a break."
        )

    def _is_cheaper(self, row: int, intervals: Flags) -> bool:
        outlook, energies_kwh = self._horizon.outlook, self._timetable.energies_kwh[row] * intervals
        prices = np.where(self._horizon.surplus_kw > 0, outlook.export_prices, outlook.prices)
        saved = (outlook.prices[outlook.interval(self._now)] - prices) @ energies_kwh
        return bool(saved > SLACK_KW * self._horizon.worth.unit)

    def _shortage(self, row: int) -> str:
        horizon, demand = self._horizon, self._horizon.demands[row]
        before = horizon.edges[:-1] < demand.deadline
        if self._can_never_start(row):
            return _TOO_LARGE
        if (
            max(demand.basis.resting_until, self._timetable.problem.now) + demand.duration_s
            <= demand.deadline
        ):
            return self._bottleneck(row, before) or "it cannot run for long enough without a break"
        if cause := self._bottleneck(row, before):
            return cause
        is_slow = demand.max_kw < demand.rated_kw - SLACK_KW
        return (
            "it takes less power than it is offered"
            if is_slow
            else "the deadline is too near, even at full power"
        )

    def _can_never_start(self, row: int) -> bool:
        demand = self._horizon.demands[row]
        return any(
            demand.min_kw / demand.share * share > self._fuses[fuse].limit_kw
            for fuse, share in demand.shares
        )

    def _bottleneck(self, row: int, intervals: Flags) -> str:
        """The limit that holds the job back for the longest in these intervals, if one does."""
        horizon, timetable, demand = self._horizon, self._timetable, self._horizon.demands[row]
        power_kw, loads = timetable.powers.jobs_kw[row], horizon.loads[:, row, None]
        more_kw = np.maximum(demand.min_kw - power_kw, horizon.steps_kw[row])
        is_full = (timetable.free_kw < loads * more_kw - SLACK_KW) & (loads > 0)
        is_full[-1] &= ~self_supplied(horizon, timetable.powers)
        is_full &= intervals & (power_kw < demand.max_kw - SLACK_KW)
        hours = is_full @ horizon.outlook.hours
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
        outlook, capacity_kw = horizon.outlook, self._site.capacity_kw
        if self._is_stale:
            return "the building's meter is silent, so power is kept low"
        if (outlook.limit_kw < capacity_kw)[is_full[CONNECTION]].any():
            return _OPERATOR
        if (outlook.other_kw > capacity_kw / 2)[is_full[CONNECTION]].any():
            return "the building needs most of the power"
        return "the site's power is shared with other devices"
