"""Sees one device's setpoint through: sent, accepted and followed, or else sent again."""

import math
from datetime import datetime
from typing import Protocol

from scheduler.online import Setpoint

MAX_RETRY_S = 600.0
# A draw counts as too high only beyond what a meter's noise and a high mains voltage explain.
NOISE_KW = 0.1
VOLTAGE_TOLERANCE = 1.15


class Transport(Protocol):
    """The way to one device."""

    def send(self, setpoint: Setpoint, valid_until: datetime) -> None:
        """Start sending, without blocking. Give the outcome to `Outlet.answer`."""


def exceeds(drawn_kw: float, allowed_kw: float) -> bool:
    return drawn_kw > allowed_kw * VOLTAGE_TOLERANCE + NOISE_KW


class Delivery:
    """Says when a setpoint must be repeated. Times are steady seconds.

    The first repeat comes after the device's settle time, and the next ones at doubling intervals,
    so a fight with another controller wears nothing out.

    Attributes:
        accepted: The device's answer to the present setpoint, or None while there is none.
        is_lowering: A reduction has not been accepted yet.
    """

    def __init__(self, setpoint: Setpoint, settle_s: float) -> None:
        self.setpoint = setpoint
        self.accepted: bool | None = None
        self.is_lowering = False
        self._settle_s = settle_s
        self._changed_s = self._sent_s = -math.inf
        self._draws_too_much = False
        self._retries = 0

    @property
    def is_ignored(self) -> bool:
        """The device has not followed its setpoint through two repeats."""
        return self._retries > 2

    def has_settled(self, now_s: float) -> bool:
        """The device has had its time to follow the present setpoint."""
        return now_s - self._changed_s >= self._settle_s

    def aim(self, setpoint: Setpoint, now_s: float) -> None:
        if setpoint == self.setpoint:
            return
        self.is_lowering |= setpoint.power_kw < self.setpoint.power_kw
        self.setpoint, self.accepted, self._draws_too_much = setpoint, None, False
        self._changed_s = self._sent_s = now_s
        self._retries = min(self._retries, 1)

    def answer(self, accepted: bool) -> None:
        self.accepted = accepted
        self.is_lowering &= not accepted

    def measure(self, power_kw: float, now_s: float) -> None:
        if self.has_settled(now_s):
            self._draws_too_much = exceeds(power_kw, self.setpoint.power_kw)

    def restart(self, now_s: float) -> None:
        """The device may have lost its setpoint, and earlier failures say nothing any more."""
        self.accepted, self._sent_s, self._retries = None, now_s, 0

    def take_retry(self, now_s: float) -> bool:
        """Whether to send the setpoint again now."""
        if not (self.accepted is False or self.is_lowering or self._draws_too_much):
            self._retries = 0
            return False
        if now_s - self._sent_s < min(self._settle_s * 2 ** min(self._retries, 20), MAX_RETRY_S):
            return False
        self._retries += 1
        self._sent_s = now_s
        return True
