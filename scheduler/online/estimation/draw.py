"""What a device draws, as far as its setpoints and its meter tell."""

import math
from dataclasses import dataclass, field

from scheduler.online.site import PHASES, DeviceSpec
from scheduler.online.units import INSTANT, MINUTE, WATT

# IEC 61851 gives a car five seconds to follow a lower current.
_DEFAULT_SETTLE_S = 5.0
# A sleeping car can take minutes to answer an offer.
WAKING_S = 5 * MINUTE
# A charger's own electronics draw less than this.
_IDLE_KW = 0.1
# A reading this far above a setpoint is still within a meter's accuracy.
_METER_ERROR = 0.02
# Cars stay about an amp below their limit, and the mains voltage varies.
_TOLERANCE_KW, TOLERANCE_SHARE = 0.25, 0.08
# More than this many earlier powers are merged, so that a flood of readings takes no memory.
_MOST_ECHOES = 8


def tolerance_kw(power_kw: float) -> float:
    """A reading this near to a setpoint follows it."""
    return max(_TOLERANCE_KW, TOLERANCE_SHARE * power_kw)


@dataclass
class Draw:
    """One device's setpoint and power. With no readings, it is taken to draw its setpoint.

    Attributes:
        lag_s: The grid meter's.
        expected_kw: The best guess of the power now.
        phase_share: The share of its charger's phases that it uses; None until it has drawn.
        uptake: The share of the current on those phases that it draws while it follows.
        accepts_kw: The most that it takes, if it was seen to take less than it was offered.
        stuck_kw: What it draws, if that is above a setpoint that it has had time to follow.
        holds: Pairs of a time and an earlier, higher setpoint that it may follow until then. The
            time is infinite while a confirmation is awaited.
        unseen_kw: The raises that neither its own meter nor the grid meter has shown yet.
        trusted_at: Its last raise after earlier ones that the grid meter did show.
        echoes: Pairs of a time and an earlier power, which the grid meter may show until then.
    """

    spec: DeviceSpec
    lag_s: float
    setpoint_kw: float = 0.0
    expected_kw: float = 0.0
    raised_at: float = -math.inf
    changed_at: float = -math.inf
    measured_kw: float | None = None
    measured_at: float = -math.inf
    phase_share: float | None = None
    uptake: float = 1.0
    accepts_kw: float | None = None
    stuck_kw: float = 0.0
    holds: list[tuple[float, float]] = field(default_factory=list)
    unseen_kw: float = 0.0
    trusted_at: float = -math.inf
    echoes: list[tuple[float, float]] = field(default_factory=list)

    @property
    def settling_s(self) -> float:
        if self.spec.settle_s is None:
            return 0.0 if self.measured_kw is None else _DEFAULT_SETTLE_S
        return self.spec.settle_s

    @property
    def share(self) -> float:
        """The part of a setpoint that it draws while it follows."""
        return (self.phase_share or 1.0) * self.uptake

    @property
    def phase_choices(self) -> int:
        """On three phases a car may use one, two or all. Other wiring leaves it no choice."""
        return len(PHASES) if len(self.spec.phases) == len(PHASES) else 1

    def reserved_kw(self, now: float) -> float:
        """The most that it may be drawing."""
        held_kw = [power_kw for until, power_kw in self.holds if now < until - INSTANT]
        if self.spec.confirms and self.measured_kw and self._is_above(self.measured_kw):
            held_kw.append(self.measured_kw)
        return max(self.setpoint_kw, self.stuck_kw, *held_kw)

    def forced_kw(self, now: float) -> float:
        """The room that it takes whatever it is told, since it ignores or misses its setpoints."""
        overdue_kw = [
            kw for until, kw in self.holds if until == math.inf and self._has_settled(now)
        ]
        return max([self.stuck_kw, *overdue_kw])

    def on_grid_meter(self, now: float) -> tuple[float, float]:
        """The least and the most of it that a grid reading can contain."""
        is_exact = self.lag_s == 0 and now == self.measured_at > self.changed_at
        powers = [power_kw for until, power_kw in self.echoes if now < until and not is_exact]
        # A slight excess is left to count as other load, so that room is made for it.
        powers.append(min(self.expected_kw - self.unseen_kw, self.reserved_kw(now)))
        is_asleep = self.measured_kw is not None and self.measured_kw < self.idle_kw
        if is_asleep and now < self.raised_at + WAKING_S and not is_exact:
            powers.append(self.setpoint_kw)  # It may have woken since its last reading.
        return min(powers), max(powers)

    def command(self, setpoint_kw: float, now: float) -> None:
        if setpoint_kw < self.setpoint_kw:
            until = math.inf if self.spec.confirms else now + self.settling_s
            self.holds = with_echo(self.holds, (until, self.setpoint_kw), now)
        else:
            self.raised_at = now
        self.setpoint_kw, self.changed_at = setpoint_kw, now
        if self.stuck_kw <= setpoint_kw:
            self.stuck_kw = 0.0
        accepted_kw = math.inf if self.accepts_kw is None else self.accepts_kw
        expected_kw = self.stuck_kw or min(setpoint_kw * self.share, accepted_kw)
        rise_kw = expected_kw - self.expected_kw
        if rise_kw > 0 and self.unseen_kw <= self.expected_kw / 2:
            self.trusted_at = now
        self._expect(expected_kw, now, now + self.settling_s + self.lag_s)
        self.unseen_kw = max(self.unseen_kw + rise_kw, 0.0)

    def confirm(self, power_kw: float, now: float) -> None:
        if power_kw <= self.setpoint_kw + WATT:
            self.holds = [(min(until, now + self.settling_s), kw) for until, kw in self.holds]

    def measure(self, power_kw: float, now: float) -> None:
        power_kw, has_settled = max(power_kw, 0.0), self._has_settled(now)
        if has_settled and power_kw > self.idle_kw > 0:
            self._count_phases(power_kw)
        self.measured_kw, self.measured_at = power_kw, now
        offered_kw, is_above = self.setpoint_kw * (self.phase_share or 1), self._is_above(power_kw)
        is_below = power_kw < offered_kw - tolerance_kw(offered_kw) or power_kw < self.idle_kw
        self.stuck_kw = power_kw if is_above and (has_settled or self.stuck_kw) else 0.0
        is_low = power_kw <= offered_kw * (1 + _METER_ERROR) + _IDLE_KW / 2
        if is_low and self._had_time_to_rise(now):
            self.holds = [hold for hold in self.holds if hold[0] == math.inf]
        if self.accepts_kw is not None and self._has_picked_up(power_kw, self.accepts_kw):
            self.accepts_kw, self.raised_at = None, now
        elif is_below and self._had_time_to_rise(now):
            taken_kw = 0.0 if power_kw < self.idle_kw else power_kw
            if self.accepts_kw is None or taken_kw < self.accepts_kw:
                self.accepts_kw = taken_kw
        elif has_settled and self.accepts_kw is None and offered_kw > 0 and not is_below:
            self.uptake = min(max(power_kw / offered_kw, 1 - TOLERANCE_SHARE), 1.0)
        self.echoes = [(min(until, now + self.lag_s), kw) for until, kw in self.echoes]
        self._expect(power_kw, now, now + self.lag_s)
        self.unseen_kw = 0.0
        if not has_settled and (is_above or is_below):
            self.echoes.append((self.changed_at + self.settling_s + self.lag_s, self.setpoint_kw))

    def forget_reading(self) -> None:
        self.measured_kw = self.accepts_kw = None
        self.stuck_kw, self.uptake = 0.0, 1.0
        self.expected_kw = self.setpoint_kw * self.share

    def unplug(self, now: float) -> None:
        """It has probably stopped already, though its setpoint has yet to be withdrawn."""
        self.forget_reading()
        self.echoes.append((now + self.settling_s + self.lag_s + MINUTE, 0.0))

    @property
    def idle_kw(self) -> float:
        return min(_IDLE_KW, self.setpoint_kw / 10)

    def _is_above(self, power_kw: float) -> bool:
        return power_kw > self.setpoint_kw + tolerance_kw(self.setpoint_kw)

    def _has_settled(self, now: float) -> bool:
        return now >= self.changed_at + self.settling_s - INSTANT

    def _had_time_to_rise(self, now: float) -> bool:
        return now >= self.raised_at + self.settling_s - INSTANT

    def _count_phases(self, power_kw: float) -> None:
        """The fewest phases that explain the readings. A car that tapers keeps its count.

        A slow reduction looks like more phases, so the count begins anew after a raise.
        """
        count = self.phase_choices
        needed = math.ceil(count * power_kw / self.setpoint_kw / (1 + TOLERANCE_SHARE))
        is_first = self.accepts_kw is None and not self._had_time_to_rise(self.measured_at)
        earlier = 0.0 if is_first else self.phase_share or 0.0
        self.phase_share = max(min(needed / count, 1.0), earlier)

    def _has_picked_up(self, power_kw: float, accepted_kw: float) -> bool:
        if accepted_kw == 0:
            return self.setpoint_kw > 0 and power_kw >= 2 * self.idle_kw
        return power_kw > accepted_kw + tolerance_kw(accepted_kw)

    def _expect(self, power_kw: float, now: float, echo_until: float) -> None:
        earlier = (echo_until, self.expected_kw - self.unseen_kw)
        self.echoes, self.expected_kw = with_echo(self.echoes, earlier, now), power_kw


def with_echo(
    echoes: list[tuple[float, float]], echo: tuple[float, float], now: float
) -> list[tuple[float, float]]:
    """The earlier powers whose time has not passed, with one more."""
    live = [each for each in (*echoes, echo) if each[0] > now]
    if len(live) <= _MOST_ECHOES:
        return live
    until, powers = max(until for until, _ in live), [kw for _, kw in live]
    return [(until, min(powers)), (until, max(powers))]
