"""Turns the plan's present powers into setpoints: lower, wait, then raise."""

import math

from scheduler.online.decision import Setpoint
from scheduler.online.dispatch.allocation import Limits, Usage, allocate
from scheduler.online.dispatch.batteries import battery_targets, reliable_kw
from scheduler.online.dispatch.bids import TOTAL, PresentInterval
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.headroom import present_room_kw
from scheduler.online.tracking.session import Session
from scheduler.online.tracking.state import ControllerState
from scheduler.online.units import WATT, round_down


class Dispatcher:
    """One decision. It holds every limit by itself, whatever the plan says."""

    def __init__(self, state: ControllerState, timetable: Timetable) -> None:
        self._state, self.present = state, PresentInterval(state, timetable)
        self._room_kw = present_room_kw(state, state.crest_kw)
        self._targets = battery_targets(state, timetable, self.present, self._room_kw)
        self.limits = self._limits()
        usage = allocate(self.present.bids, self.limits)
        for battery, target_kw in self._targets.items():
            if target_kw > 0:  # It charges only in the room that the devices leave.
                shares = (*battery.shares, (TOTAL, 1.0))
                own_kw = reliable_kw(battery, target_kw, state.now)
                most_kw = round_down(own_kw + usage.room_kw(shares, self.limits.hard_kw), WATT)
                self._targets[battery] = min(target_kw, max(most_kw, 0.0))
                usage.add(shares, max(self._targets[battery] - own_kw, 0.0))

    def send(self) -> list[Setpoint]:
        """Move each device towards its grant, and return the setpoints in a safe order."""
        sessions, batteries = self._state.sessions, self._state.batteries
        granted = {b.session: b.granted_kw for b in self.present.bids if not b.session.is_frozen}
        granted |= dict.fromkeys(sessions.leaving.values(), 0.0)
        reductions, increases = self._lower(granted), self._raise(granted)
        owed = sessions.unanswered - {setpoint.device for setpoint in (*reductions, *increases)}
        answers = [session.setpoint for session in sessions.connected() if session.device in owed]
        answers += [Setpoint(b.id, b.setpoint_kw) for b in batteries.values() if b.id in owed]
        sessions.unanswered.clear()
        return [*reductions, *answers, *increases]

    def _limits(self) -> Limits:
        state, present = self._state, self.present
        hard_kw = [*self._room_kw, present.peak_kw - state.crest_kw[0]]
        steady_kw = [*present_room_kw(state, state.steady_kw), present.peak_kw - state.steady_kw[0]]
        for battery in state.batteries.values():
            target_kw = self._targets.get(battery, 0.0)
            load_kw = reliable_kw(battery, target_kw, state.now)
            for fuse, share in (*battery.shares, (TOTAL, 1.0)):
                hard_kw[fuse] -= load_kw * share
                steady_kw[fuse] -= max(load_kw, target_kw) * share
        if present.follows_sun:
            steady_kw[TOTAL] = min(steady_kw[TOTAL], present.sun_kw)
        hard_kw[:TOTAL] = [max(kw, 0.0) for kw in hard_kw[:TOTAL]]
        return Limits(hard_kw, steady_kw, present.vacant_kw, present.coming_kw)

    def _lower(self, granted: dict[Session, float]) -> list[Setpoint]:
        """A job that waits for a raise must not do so on a power that it can no longer take."""
        state, lowered = self._state, {}
        for session, power_kw in granted.items():
            setpoint_kw = session.draw.setpoint_kw
            kept_kw = power_kw if power_kw <= setpoint_kw else session.rating.at_most(setpoint_kw)
            if kept_kw < setpoint_kw:
                lowered[session] = kept_kw
            elif kept_kw and not session.is_on:  # It takes over from the device's last session.
                session.command(kept_kw, state.now)
        if lowered:
            state.grid.note_lowering([each.draw for each in state.sessions.connected()], state.now)
        for session, power_kw in lowered.items():
            session.command(power_kw, state.now, rests=state.has_live_meter)
        setpoints = [session.setpoint for session in lowered]
        for battery, target_kw in self._targets.items():
            if target_kw < battery.setpoint_kw:
                battery.command(target_kw, state.now)
                setpoints.append(Setpoint(battery.id, target_kw))
        return setpoints

    def _raise(self, granted: dict[Session, float]) -> list[Setpoint]:
        """A running device waits until its whole rise fits. One that is off takes what is free."""
        now, setpoints = self._state.now, []
        waiting = [session for session, kw in granted.items() if kw > session.draw.setpoint_kw]
        rising = [battery for battery, kw in self._targets.items() if kw > battery.setpoint_kw]
        if not waiting and not rising:
            return []
        usage = self._reserved()
        for session in sorted(waiting, key=lambda each: (each.is_on, each.slack_s(now))):
            rating, reserved_kw = session.rating, session.reserved_kw(now)
            most_kw = rating.at_most(reserved_kw + usage.room_kw(rating.shares, self._room_kw))
            power_kw = min(granted[session], most_kw)
            if power_kw == granted[session] or (power_kw > 0 and not session.is_on):
                session.command(power_kw, now)
                setpoints.append(session.setpoint)
                usage.add(rating.shares, max(power_kw - reserved_kw, 0.0))
        for battery in rising:
            reserved_kw = battery.reserved_kw(now)
            most_kw = reserved_kw + max(usage.room_kw(battery.shares, self._room_kw), 0.0)
            power_kw = min(self._targets[battery], round_down(most_kw, WATT))
            if power_kw > battery.setpoint_kw:
                battery.command(power_kw, now)
                setpoints.append(Setpoint(battery.id, power_kw))
                usage.add(battery.shares, max(power_kw - reserved_kw, 0.0))
        return setpoints

    def _reserved(self) -> Usage:
        """The most that the devices and batteries may be drawing."""
        state, usage = self._state, Usage(len(self._room_kw))
        for session in state.sessions.connected():
            usage.add(session.rating.shares, session.reserved_kw(state.now))
        for battery in state.batteries.values():
            least_kw = -math.inf if battery.is_steered(state.now) else 0.0
            usage.add(battery.shares, max(battery.reserved_kw(state.now), least_kw))
        return usage
