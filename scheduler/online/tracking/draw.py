"""What a device draws, as far as its setpoints and its meter tell."""

import math
from dataclasses import dataclass, field

from scheduler.online.units import INSTANT, MINUTE

_DEFAULT_SETTLE_S = 5.0

_IDLE_KW = 0.1
_METER_ERROR = 0.02
_TOLERANCE_KW = 0.25
_TOLERANCE_SHARE = 0.08
_MOST_ECHOES = 8


def tolerance_kw(power_kw: float) -> float:
    """A reading this near to a setpoint follows it."""
    return max(_TOLERANCE_KW, _TOLERANCE_SHARE * power_kw)


@dataclass
class Draw:
    """One device's setpoint and power. Fields that end in `_at` or `_until` are times.

    Attributes:
        settle_s: As configured.
        lag_s: The grid meter's.
        expected_kw: The best guess of the power now.
        accepts_kw: The most that it takes, if it was seen to take less than its setpoint.
        uptake: The share of its setpoint that it draws while it follows.
        stuck_kw: What it draws, if that is above a setpoint that it has had time to follow.
        held_kw: An earlier, higher setpoint that it may still follow until `held_until`.
        unseen_kw: The raises that neither its own meter nor the grid meter has shown yet.
        trusted_at: Its last raise after earlier ones that the grid meter did show.
        echoes: Pairs of a time and an earlier power, which the grid meter may show until then.
    """

    settle_s: float | None
    lag_s: float
    setpoint_kw: float = 0.0
    expected_kw: float = 0.0
    raised_at: float = -math.inf
    changed_at: float = -math.inf
    measured_kw: float | None = None
    measured_at: float = -math.inf
    accepts_kw: float | None = None
    declined_at: float = -math.inf
    uptake: float = 1.0
    stuck_kw: float = 0.0
    held_kw: float = 0.0
    held_until: float = -math.inf
    unseen_kw: float = 0.0
    trusted_at: float = -math.inf
    echoes: list[tuple[float, float]] = field(default_factory=list)
    confirms: bool = False
    reservation_kw: float = 0.0

    @property
    def settling_s(self) -> float:
        if self.settle_s is None:
            return 0.0 if self.measured_kw is None else _DEFAULT_SETTLE_S
        return self.settle_s

    def reserved_kw(self, now: float) -> float:
        """The most that it may be drawing."""
        held_kw = self.held_kw if now < self.held_until - INSTANT else 0.0
        if self.confirms and (self.measured_kw or 0.0) > self.setpoint_kw + tolerance_kw(
            self.setpoint_kw
        ):
            held_kw = max(held_kw, min(self.measured_kw or 0.0, self.held_kw))
        return max(self.setpoint_kw, self.stuck_kw, held_kw, self.reservation_kw)

    def confirm(self, power_kw: float, now: float) -> None:
        if self.held_until == math.inf and power_kw <= self.setpoint_kw + 1e-3:
            self.held_until = now + self.settling_s

    def on_grid_meter(self, now: float) -> tuple[float, float]:
        """The least and the most of it that a grid reading can contain."""
        is_exact = self.lag_s == 0 and now == self.measured_at > self.changed_at
        powers = [power_kw for until, power_kw in self.echoes if now < until and not is_exact]
        # A slight excess is left to count as other load, so that room is made for it.
        powers.append(min(self.expected_kw - self.unseen_kw, self.reserved_kw(now)))
        return min(powers), max(powers)

    def command(self, setpoint_kw: float, now: float) -> None:
        if setpoint_kw < self.setpoint_kw:
            self.held_kw, self.held_until = self.reserved_kw(now), now + self.settling_s
            if self.confirms:
                self.held_until = math.inf
        else:
            self.raised_at = now
        self.setpoint_kw, self.changed_at = setpoint_kw, now
        if self.stuck_kw <= setpoint_kw:
            self.stuck_kw = 0.0
        accepted_kw = math.inf if self.accepts_kw is None else self.accepts_kw
        expected_kw = self.stuck_kw or min(setpoint_kw * self.uptake, accepted_kw)
        rise_kw = expected_kw - self.expected_kw
        if rise_kw > 0 and self.unseen_kw <= self.expected_kw / 2:
            self.trusted_at = now
        self._expect(expected_kw, now, now + self.settling_s + self.lag_s)
        self.unseen_kw = max(self.unseen_kw + rise_kw, 0.0)

    def measure(self, power_kw: float, now: float) -> None:
        self.measured_kw, self.measured_at = max(power_kw, 0.0), now
        power_kw, slack_kw = self.measured_kw, tolerance_kw(self.setpoint_kw)
        is_above = power_kw > self.setpoint_kw + slack_kw
        is_below = power_kw < self.setpoint_kw - slack_kw or power_kw < self._idle_kw
        has_settled = now >= self.changed_at + self.settling_s - INSTANT
        self.stuck_kw = power_kw if is_above and (has_settled or self.stuck_kw) else 0.0
        confirms_kw = self.setpoint_kw * (1 + _METER_ERROR) + _IDLE_KW / 2
        if power_kw <= confirms_kw and self.held_until < math.inf and self._had_time_to_rise(now):
            self.held_until = -math.inf
        if self.accepts_kw is not None and self._has_picked_up(power_kw, self.accepts_kw):
            self.accepts_kw, self.raised_at = None, now
        elif is_below and self._had_time_to_rise(now):
            taken_kw = 0.0 if power_kw < self._idle_kw else power_kw
            if self.accepts_kw is None or taken_kw < self.accepts_kw:
                self.accepts_kw, self.declined_at = taken_kw, now
        elif has_settled and self.accepts_kw is None and self.setpoint_kw > 0 and not is_below:
            self.uptake = min(max(power_kw / self.setpoint_kw, 1 - _TOLERANCE_SHARE), 1.0)
        self.echoes = [(min(until, now + self.lag_s), kw) for until, kw in self.echoes]
        self._expect(power_kw, now, now + self.lag_s)
        self.unseen_kw = 0.0
        if not has_settled and (is_above or is_below):
            self.echoes.append((self.changed_at + self.settling_s + self.lag_s, self.setpoint_kw))

    def forget_reading(self) -> None:
        """With no reading to go by, the device is taken to draw its setpoint."""
        self.measured_kw = self.accepts_kw = None
        self.expected_kw, self.stuck_kw, self.uptake = self.setpoint_kw, 0.0, 1.0

    def unplug(self, now: float) -> None:
        """It has probably stopped already, though its setpoint has yet to be withdrawn."""
        self.forget_reading()
        self.echoes.append((now + self.settling_s + self.lag_s + MINUTE, 0.0))

    def shift(self, seconds: float) -> None:
        self.raised_at += seconds
        self.changed_at += seconds
        self.declined_at += seconds
        self.trusted_at += seconds
        self.measured_at += seconds
        self.held_until += seconds
        self.echoes = [(until + seconds, power_kw) for until, power_kw in self.echoes]

    @property
    def _idle_kw(self) -> float:
        return min(_IDLE_KW, self.setpoint_kw / 10)

    def _had_time_to_rise(self, now: float) -> bool:
        return now >= self.raised_at + self.settling_s - INSTANT

    def _has_picked_up(self, power_kw: float, accepted_kw: float) -> bool:
        if accepted_kw == 0:
            return self.setpoint_kw > 0 and power_kw >= 2 * self._idle_kw
        return power_kw > accepted_kw + tolerance_kw(accepted_kw)

    def _expect(self, power_kw: float, now: float, echo_until: float) -> None:
        echoes = [*self.echoes, (echo_until, self.expected_kw - self.unseen_kw)]
        live = [echo for echo in echoes if echo[0] > now]
        if len(live) > _MOST_ECHOES:
            # A flood of readings leaves only its extremes.
            until, powers = max(until for until, _ in live), [kw for _, kw in live]
            live = [(until, min(powers)), (until, max(powers))]
        self.echoes, self.expected_kw = live, power_kw
