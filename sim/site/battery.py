"""A battery that follows its setpoint at once, until it is full or empty. It begins empty."""

import math

import numpy as np

from scheduler.online import StorageSpec
from sim.site.car import SECONDS_PER_HOUR
from sim.site.series import Series


class Battery:
    """Power is positive while it charges."""

    def __init__(self, spec: StorageSpec, start: float) -> None:
        self.charge_kwh = 0.0
        self.power_kw = 0.0
        self._spec, self._now = spec, start
        self._steps = {start: 0.0}

    def advance(self, now: float) -> None:
        spec = self._spec
        stored_kw = min(self.power_kw * spec.efficiency, self.power_kw / spec.efficiency)
        room_kwh = (spec.capacity_kwh if stored_kw > 0 else 0.0) - self.charge_kwh
        lasts_s = room_kwh / stored_kw * SECONDS_PER_HOUR if stored_kw else math.inf
        if self._now + lasts_s <= now:
            self.charge_kwh += room_kwh
            self._steps[self._now + lasts_s] = self.power_kw = 0.0
        else:
            self.charge_kwh += stored_kw * (now - self._now) / SECONDS_PER_HOUR
        self._now = now

    def command(self, power_kw: float, now: float) -> None:
        self.advance(now)
        power_kw = min(max(power_kw, -self._spec.max_discharge_kw), self._spec.max_charge_kw)
        self._steps[now] = self.power_kw = power_kw
        self.advance(now)

    def powers(self, end: float) -> Series:
        self.advance(max(end, self._now))
        return Series(np.array(list(self._steps)), np.array(list(self._steps.values())))


def following(spec: StorageSpec, setpoints_kw: Series, start: float, end: float) -> Series:
    """What a battery does when it is given these setpoints."""
    battery = Battery(spec, start)
    for time, _, power_kw in setpoints_kw.spans(start, end):
        battery.command(power_kw, time)
    return battery.powers(end)
