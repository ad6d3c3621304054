"""A plug or relay: switching it on by hand is an arrival, and a setpoint is on or off."""

import math

from adapters.daemon import Daemon
from adapters.devices.commander import OFF, Target
from adapters.devices.endpoint import Reading
from adapters.devices.load import Load
from adapters.devices.options import DeviceOptions
from scheduler.online import Setpoint, Update

IDLE_KW = 0.005
_ROUNDING_KW = 1e-3


class Plug(Load):
    def __init__(self, daemon: Daemon, options: DeviceOptions) -> None:
        super().__init__(daemon, options)
        self._rated_kw = options.defaults.max_power_kw
        self._is_on: bool | None = None
        # Changes that our own commands will cause. Any other change is somebody's hand.
        self._changes_owed = 0
        self._idle_since_s = math.inf

    def _tick(self) -> None:
        super()._tick()
        if not self._commander.target.on:
            self._idle_since_s = math.inf
        elif self._now_s - self._idle_since_s >= self._options.idle_stop_s:
            self._outlet.unplug()
        self._insist_on_rated_power()

    def _target(self, setpoint: Setpoint) -> Target:
        fits = setpoint.power_kw > 0 and setpoint.power_kw >= self._rated_kw - _ROUNDING_KW
        return Target(on=True) if fits else OFF

    def _corrected(self, readings: list[Reading]) -> list[Reading]:
        """An open relay carries nothing, whatever old value comes with that news."""
        values = dict(readings)
        if values.get("enabled") is False and self._endpoint.profile.reads("power"):
            values["power"] = 0.0
        return [Reading(*each) for each in values.items()]

    def _observe(self, reading: Reading, retained: bool) -> None:
        if retained:
            return
        if reading.quantity == "enabled" and reading.value != self._is_on:
            self._change_relay(bool(reading.value))
        elif reading.quantity == "power":
            is_idle = reading.value < IDLE_KW
            self._idle_since_s = min(self._idle_since_s, self._now_s) if is_idle else math.inf

    def _change_relay(self, is_on: bool) -> None:
        was_on, self._is_on = self._is_on, is_on
        # The first report only shows where the relay stands. A dry run cannot ask for one.
        if was_on is None and not self._daemon.options.dry_run:
            return
        if self._changes_owed:
            self._changes_owed -= 1
        elif is_on and not self._outlet.is_busy:
            self._arrive()
        elif not is_on and self._commander.target.on:
            self._outlet.unplug()

    def _insist_on_rated_power(self) -> None:
        """A job from elsewhere may allow part power, on which a relay would stay off."""
        if (job := self._outlet.job) and self._outlet.is_busy:
            request, rated_kw = job.request, self._rated_kw
            if (request.min_power_kw, request.max_power_kw) != (rated_kw, rated_kw):
                update = Update(request.device, min_power_kw=rated_kw, max_power_kw=rated_kw)
                self._reporter.apply(lambda: update)

    def _command(self, topic: str, payload: str) -> None:
        super()._command(topic, payload)
        if self._is_on is not None and not self._daemon.options.dry_run:
            will_be_on = self._is_on != (self._changes_owed % 2 == 1)
            self._changes_owed += will_be_on != self._commander.target.on

    def _resume(self) -> None:
        super()._resume()
        self._is_on, self._changes_owed = None, 0
