"""Which setpoints to send, and in which order, whatever was cut short before.

One batch is on its way at a time, and it is on disk before its increases leave. After a crash or a
lost connection, a device therefore holds at most the stored batch's value or the one before.
Repeating that batch's reductions puts every device at or below the stored value. From there,
reductions before increases keep the sum within the limit after every message.
"""

import math
from collections.abc import Container, Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from scheduler.online import DeviceSpec, DeviceStatus, Setpoint


class Batch(NamedTuple):
    """The `harmless` setpoints raise nobody, so they go first and need not wait for the disk."""

    harmless: list[Setpoint]
    increases: list[Setpoint]


class SetpointBook:
    """The last setpoint of each device, and when it was sent.

    Attributes:
        has_changes: Whether the last batch changes a value.
    """

    def __init__(self, snapshot: Mapping[str, Any]) -> None:
        self._latest = {row[0]: Setpoint(*row) for row in snapshot.get("latest", ())}
        self._before_kw: dict[str, float] = dict(snapshot.get("before_kw", {}))
        self._sent_at: dict[str, datetime] = {}
        self.has_changes = False

    def snapshot(self) -> dict[str, Any]:
        return {"latest": list(self._latest.values()), "before_kw": dict(self._before_kw)}

    def resume(self) -> list[Setpoint]:
        """The reductions to repeat on a new connection. After them, everything is due again."""
        self._sent_at.clear()
        doubtful = ((self._latest[device], kw) for device, kw in self._before_kw.items())
        return [setpoint for setpoint, before_kw in doubtful if setpoint.power_kw < before_kw]

    def batch(
        self,
        new: Iterable[Setpoint],
        now: datetime,
        renewal: timedelta,
        only: Container[str] | None = None,
    ) -> Batch:
        """Enter the new setpoints, and return them in safe order with those due for renewal.

        While the broker is away, `only` names the devices that can be reached. The values that
        the broker has are then remembered through all batches, for `resume`.
        """
        stale = (s for s in self._latest.values() if self._is_due(s.device, now, renewal))
        due = {setpoint.device: setpoint for setpoint in new}
        due |= {setpoint.device: setpoint for setpoint in stale if setpoint.device not in due}
        if only is not None:
            due = {device: setpoint for device, setpoint in due.items() if device in only}
            self._sent_at = {device: at for device, at in self._sent_at.items() if device in only}
        ordered = sorted(due.values(), key=self._risk)
        harmless = sum(setpoint.power_kw <= self.held_kw(setpoint.device) for setpoint in ordered)
        before_kw = {
            setpoint.device: self.held_kw(setpoint.device)
            for setpoint in ordered
            if setpoint.power_kw != self.held_kw(setpoint.device)
        }
        self.has_changes = bool(before_kw)
        self._before_kw = before_kw if only is None else before_kw | self._before_kw
        self._latest |= due
        self._sent_at |= dict.fromkeys(due, now)
        return Batch(ordered[:harmless], ordered[harmless:])

    def confirm(self) -> None:
        """The broker has the last batch."""
        self._before_kw = {}

    def held_kw(self, device: str) -> float:
        return self._latest[device].power_kw if device in self._latest else 0.0

    def most_held_kw(self) -> dict[str, float]:
        """The most that each device may hold, if the last batch did not arrive."""
        return {
            device: max(setpoint.power_kw, self._before_kw.get(device, 0.0))
            for device, setpoint in self._latest.items()
        }

    def stops(self, present: Container[str]) -> list[Setpoint]:
        """For the devices whose job ended while they could not be told."""
        return [
            Setpoint(device, 0.0, None if current_a is None else 0.0)
            for device, power_kw, current_a in self._latest.values()
            if power_kw != 0 and device not in present
        ]

    def forget(self, device: str) -> None:
        for entries in (self._latest, self._before_kw, self._sent_at):
            entries.pop(device, None)

    def next_renewal(self, renewal: timedelta) -> datetime | None:
        return min(self._sent_at.values()) + renewal if self._sent_at else None

    def _is_due(self, device: str, now: datetime, renewal: timedelta) -> bool:
        sent_at = self._sent_at.get(device)
        return sent_at is None or not sent_at <= now < sent_at + renewal

    def _risk(self, setpoint: Setpoint) -> tuple[bool, bool]:
        """Whether it surely raises the device, and whether it may."""
        held_kw = self.held_kw(setpoint.device)
        least_kw = min(held_kw, self._before_kw.get(setpoint.device, held_kw))
        return setpoint.power_kw > held_kw, setpoint.power_kw > least_kw


def lowered(status: DeviceStatus, spec: DeviceSpec, most_kw: float) -> Setpoint:
    """The device's setpoint brought down to `most_kw`, or to 0 if it cannot run on that."""
    device, power_kw, current_a = status.setpoint
    if power_kw <= most_kw:
        return status.setpoint
    if current_a is None:
        return Setpoint(device, most_kw if most_kw >= status.request.min_power_kw else 0.0)
    kw_per_a = power_kw / current_a
    current_a = most_kw / kw_per_a
    if step_a := spec.current_step_a:
        current_a = math.floor(current_a / step_a + 1e-9) * step_a
    if current_a < spec.min_current_a or current_a * kw_per_a < status.request.min_power_kw - 1e-9:
        current_a = 0.0
    return Setpoint(device, current_a * kw_per_a, current_a)
