"""Turns the plan's present powers into setpoints: lower, wait, then raise."""

import math

from scheduler.online.decision import Setpoint
from scheduler.online.dispatch.allocation import Limits, allocate
from scheduler.online.dispatch.batteries import battery_targets, reliable_kw
from scheduler.online.dispatch.claims import Moment
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.headroom import present_room_kw
from scheduler.online.tracking.state import State
from scheduler.online.tracking.visit import Visit
from scheduler.online.tracking.wiring import Shares
from scheduler.online.units import SLACK_KW, WATT


class Dispatcher:
    """One decision. It holds every limit by itself, whatever the plan says."""

    def __init__(self, state: State, timetable: Timetable) -> None:
        self._state, self.moment = state, Moment(state, timetable)
        self._room_kw = present_room_kw(state, state.other_kw)
        self._targets = battery_targets(state, timetable, self.moment, self._room_kw)
        self.limits = self._limits()
        used_kw = allocate(self.moment.claims, self.limits)
        left_kw = [limit_kw - kw for limit_kw, kw in zip(self.limits.hard_kw, used_kw, strict=True)]
        for name, target_kw in self._targets.items():
            if target_kw > 0:  # A battery charges only in the room that the devices leave.
                shares = (*state.wiring.battery_shares[name], (-1, 1.0))
                own_kw = reliable_kw(state.batteries[name], target_kw, state.now)
                most_kw = own_kw + min(left_kw[fuse] / share for fuse, share in shares)
                self._targets[name] = target_kw = min(target_kw, max(_in_watts(most_kw), 0.0))
                for fuse, share in shares:
                    left_kw[fuse] -= max(target_kw - own_kw, 0.0) * share

    def send(self) -> list[Setpoint]:
        """Move each device towards its grant, and return the setpoints in a safe order."""
        state, roster = self._state, self._state.roster
        granted = {c.visit: c.granted_kw for c in self.moment.claims if not c.visit.is_frozen}
        granted |= dict.fromkeys(roster.leaving.values(), 0.0)
        reductions, increases = self._lower(granted), self._raise(granted)
        owed = roster.unanswered - {setpoint.device for setpoint in (*reductions, *increases)}
        answers = [_setpoint(visit) for visit in roster.everyone() if visit.device in owed]
        answers += [Setpoint(k, b.setpoint_kw) for k, b in state.batteries.items() if k in owed]
        roster.unanswered.clear()
        return [*reductions, *answers, *increases]

    def _limits(self) -> Limits:
        state, moment = self._state, self.moment
        other_kw, steady_kw = state.other_kw, state.steady_kw
        rooms = [
            self._room_kw,
            self._room_kw if steady_kw == other_kw else present_room_kw(state, steady_kw),
        ]
        hard, steady = (
            [*room_kw, moment.peak_kw - kw[0]]
            for room_kw, kw in zip(rooms, (other_kw, steady_kw), strict=True)
        )
        for name, battery in state.batteries.items():
            load_kw = reliable_kw(battery, target_kw := self._targets.get(name, 0.0), state.now)
            for fuse, share in (*state.wiring.battery_shares[name], (-1, 1.0)):
                hard[fuse] -= load_kw * share
                steady[fuse] -= max(load_kw, target_kw) * share
        if moment.follows_sun:
            steady[-1] = min(steady[-1], -steady_kw[0])
        return Limits([*(max(kw, 0.0) for kw in hard[:-1]), hard[-1]], steady, moment.vacant_kw)

    def _lower(self, granted: dict[Visit, float]) -> list[Setpoint]:
        """A job that waits for a raise must not do so on a power that it can no longer take."""
        state, lowered, setpoints = self._state, {}, []
        for visit, power_kw in granted.items():
            setpoint_kw = visit.draw.setpoint_kw
            kept_kw = power_kw if power_kw <= setpoint_kw else visit.rating.at_most(setpoint_kw)
            if kept_kw < setpoint_kw:
                lowered[visit] = kept_kw
            elif kept_kw and not visit.is_on:  # It takes over the setpoint of the visit before it.
                visit.command(kept_kw, state.now)
        if lowered:
            state.grid.note_lowering([visit.draw for visit in state.roster.everyone()], state.now)
        for visit, power_kw in lowered.items():
            visit.command(power_kw, state.now, rests=state.has_live_meter)
            setpoints.append(_setpoint(visit))
        for name, target_kw in self._targets.items():
            if target_kw < state.batteries[name].setpoint_kw:
                state.batteries[name].command(target_kw, state.now)
                setpoints.append(Setpoint(name, target_kw))
        return setpoints

    def _raise(self, granted: dict[Visit, float]) -> list[Setpoint]:
        """A running device waits until its whole rise fits. One that is off takes what is free."""
        state, now, setpoints = self._state, self._state.now, []
        waiting = [visit for visit, kw in granted.items() if kw > visit.draw.setpoint_kw]
        rising = [k for k, kw in self._targets.items() if kw > state.batteries[k].setpoint_kw]
        if not waiting and not rising:
            return []
        for visit in state.roster.everyone():
            self._take(visit.rating.shares, visit.reserved_kw(now))
        for name, battery in state.batteries.items():
            least_kw = -math.inf if battery.is_steered(now) else 0.0
            self._take(state.wiring.battery_shares[name], max(battery.reserved_kw(now), least_kw))
        for visit in sorted(waiting, key=lambda visit: (visit.is_on, visit.slack_s(now))):
            rating, reserved_kw = visit.rating, visit.reserved_kw(now)
            power_kw = min(granted[visit], rating.at_most(reserved_kw + self._free(rating.shares)))
            if power_kw == granted[visit] or (power_kw > 0 and not visit.is_on):
                visit.command(power_kw, now)
                setpoints.append(_setpoint(visit))
                self._take(rating.shares, max(power_kw - reserved_kw, 0.0))
        for name in rising:
            battery, shares = state.batteries[name], state.wiring.battery_shares[name]
            reserved_kw = battery.reserved_kw(now)
            most_kw = _in_watts(reserved_kw + max(self._free(shares), 0.0))
            if (power_kw := min(self._targets[name], most_kw)) > battery.setpoint_kw:
                battery.command(power_kw, now)
                setpoints.append(Setpoint(name, power_kw))
                self._take(shares, max(power_kw - reserved_kw, 0.0))
        return setpoints

    def _free(self, shares: Shares) -> float:
        return min(self._room_kw[fuse] / share for fuse, share in shares)

    def _take(self, shares: Shares, power_kw: float) -> None:
        for fuse, share in shares:
            self._room_kw[fuse] -= power_kw * share


def _in_watts(power_kw: float) -> float:
    return round((power_kw + SLACK_KW) // WATT * WATT, 3)


def _setpoint(visit: Visit) -> Setpoint:
    return visit.rating.setpoint(visit.device, visit.draw.setpoint_kw)
