"""A charger: plugging in is an arrival, and a setpoint is a current."""

import math

from adapters.daemon import Daemon
from adapters.devices.commander import OFF, Target
from adapters.devices.endpoint import Reading
from adapters.devices.load import Load
from adapters.devices.options import DeviceOptions
from scheduler.model.errors import require
from scheduler.online import Setpoint

_ROUNDING = 1e-6


class Charger(Load):
    def __init__(self, daemon: Daemon, options: DeviceOptions) -> None:
        super().__init__(daemon, options)
        phases = daemon.options.site.spec(options.id).phases
        require(bool(phases), f"device {options.id}: phases", phases, "a charger's must be given")
        self._plugged: bool | None = None
        self._may_have_missed_a_swap = True

    def _target(self, setpoint: Setpoint) -> Target:
        amps = math.floor((setpoint.current_a or 0) + _ROUNDING)
        return Target(True, amps, int(setpoint.power_kw * 1000 + _ROUNDING)) if amps else OFF

    def _observe(self, reading: Reading, retained: bool) -> None:
        if retained and self._online is False:
            return
        if reading.quantity == "plugged" and reading.value != self._plugged:
            self._change_plug(bool(reading.value))
        elif reading.quantity == "session_energy" and self._may_have_missed_a_swap:
            self._may_have_missed_a_swap = False
            if self._plugged is not False and self._is_another_car(reading.value):
                self._outlet.unplug()
                if self._plugged:
                    self._arrive()

    def _change_plug(self, plugged: bool) -> None:
        """Only a change counts, so a job that someone adds or ends by hand stands."""
        was_empty, self._plugged, outlet = self._plugged is False, plugged, self._outlet
        if not plugged:
            outlet.unplug()
        elif not outlet.has_job or (was_empty and not outlet.is_busy):
            self._plugged = True if self._arrive() else None

    def _is_another_car(self, session_kwh: float) -> bool:
        """The job is done, but the charger's session has had far less than the job delivered."""
        job = self._outlet.job
        return job is not None and not self._outlet.is_busy and session_kwh < job.delivered_kwh / 2

    def _resume(self) -> None:
        super()._resume()
        self._may_have_missed_a_swap = True
