"""Writes a target to a device with as few messages as possible, and reads its answer."""

import math
from collections.abc import Callable
from typing import NamedTuple

from adapters.devices.endpoint import Endpoint, Reading
from adapters.devices.profile import Quantity


class Target(NamedTuple):
    on: bool
    amps: int = 0
    watts: int = 0


OFF = Target(on=False)


class Commander:
    """Writes what changed, or all of it after `forget`. Times are steady seconds."""

    def __init__(self, endpoint: Endpoint, send: Callable[[str, str], None]):
        self.target = OFF
        self._endpoint = endpoint
        self._send = send
        self._written: list[tuple[str, str]] = []
        self._written_s = -math.inf
        self._reported: dict[Quantity, float] = {}

    @property
    def verdict(self) -> bool | None:
        """Whether the device has taken the target. None if it could say so, and has not."""
        (on, amps, _), reported, profile = self.target, self._reported, self._endpoint.profile
        if (
            reported.get("released")
            or reported.get("enabled", on) != on
            or (on and abs(reported.get("current", amps) - amps) >= 0.5)
        ):
            return False
        witness: Quantity = "current" if on and profile.kind == "charger" else "enabled"
        return True if witness in reported or not profile.reads(witness) else None

    def aim(self, target: Target, now_s: float) -> None:
        self.target = target
        profile, (on, amps, watts) = self._endpoint.profile, target
        messages = self._endpoint.messages(
            profile.on if on else profile.off, amps=amps, watts=watts
        )
        for message in messages:
            if message not in self._written:
                self._written_s = now_s
                self._send(*message)
        self._written = messages

    def forget(self) -> None:
        """Assume that nothing written so far has arrived."""
        self._written = []

    def distrust(self) -> None:
        """The device may have restarted, so what it said before confirms nothing."""
        self._reported.clear()

    def hear(self, reading: Reading) -> None:
        self._reported[reading.quantity] = reading.value

    def tick(self, now_s: float) -> None:
        """Feed the device's dead-man timer."""
        repeat_s = self._endpoint.profile.repeat_s
        if self.target.on and repeat_s and now_s - self._written_s >= repeat_s:
            self.forget()
            self.aim(self.target, now_s)
