"""A charger: plugging in is an arrival, and a setpoint is a current."""

import math
from dataclasses import replace
from datetime import datetime
from typing import Any

from adapters.daemon import Daemon, Incoming
from adapters.devices.commander import OFF, Target
from adapters.devices.endpoint import Reading
from adapters.devices.load import Load
from adapters.devices.options import DeviceOptions
from adapters.devices.phase_count import PhaseCount
from adapters.wishes import Car
from scheduler.model.errors import require
from scheduler.online import Setpoint, Update

_ROUNDING = 1e-6


class Charger(Load):
    def __init__(self, daemon: Daemon, options: DeviceOptions) -> None:
        super().__init__(daemon, options)
        site = daemon.options.site
        spec = site.spec(options.id)
        place = f"device {options.id}: phases"
        require(bool(spec.phases), place, spec.phases, "a charger's must be given")
        self._kw_per_a = site.kw_per_amp(spec) or 0.0
        self._plugged: bool | None = None
        self._may_have_missed_a_swap = True
        self._car = Car()
        is_guess = options.endpoint.profile.measures_one_phase and len(spec.phases) == 3
        self._count = PhaseCount(options.id, options.car_phases if is_guess else 3)
        self._was_open_ended = False

    def send(self, setpoint: Setpoint, valid_until: datetime) -> None:
        if setpoint.power_kw > 0 and not self._commander.target.on and not self._count.phases:
            self._count.start(self._daemon.view.decision, self._now_s)
        super().send(setpoint, valid_until)

    def _tick(self) -> None:
        super()._tick()
        # While the charger's count may be three times the truth, it must not end the job.
        job, is_known = self._outlet.job, self._count.phases is not None
        if job and (self._was_open_ended if is_known else not job.request.until_full):
            self._was_open_ended = not is_known
            self._reporter.apply(lambda: Update(self._options.id, until_full=not is_known))

    def _target(self, setpoint: Setpoint) -> Target:
        amps = math.floor((setpoint.current_a or 0) + _ROUNDING)
        return Target(True, amps, int(setpoint.power_kw * 1000 + _ROUNDING)) if amps else OFF

    def _receive(self, message: Incoming) -> None:
        if driver := self._endpoint.driver(message.topic, message.payload):
            self._tell(driver=driver)
        super()._receive(message)

    def _corrected(self, readings: list[Reading]) -> list[Reading]:
        power_kw = dict(readings).get("power")
        if power_kw is not None and not self._count.phases and self._outlet.has_settled:
            self._count.compare(power_kw, self._daemon.view.decision, self._now_s)
        counted = ("power", "energy", "session_energy")
        return [
            Reading(quantity, value * self._count.share if quantity in counted else value)
            for quantity, value in readings
        ]

    def _observe(self, reading: Reading, retained: bool) -> None:
        quantity, value = reading
        if retained and self._online is False:
            return
        if quantity == "plugged" and value != self._plugged:
            self._change_plug(bool(value))
        elif quantity == "session_energy":
            self._check_session(value)
        elif quantity == "soc" and value > 0:  # evcc says 0 where it does not know.
            self._tell(soc_percent=value)
        elif quantity == "min_current":
            self._tell(min_power_kw=math.ceil(value - _ROUNDING) * self._kw_per_a)

    def _tell(self, **news: Any) -> None:
        if (car := replace(self._car, **news)) != self._car:
            self._car = car
            self._outlet.hear(Car(**news))

    def _change_plug(self, plugged: bool) -> None:
        """Only a change counts, so a job that someone adds or ends by hand stands."""
        was_empty, self._plugged, outlet = self._plugged is False, plugged, self._outlet
        outlet.notice(plugged)
        if not plugged:
            self._unplug()
        elif not outlet.has_job or (was_empty and not outlet.is_busy):
            self._plugged = True if self._arrive(self._car) else None
        else:
            outlet.hear(self._car)

    def _unplug(self) -> None:
        self._outlet.unplug()
        self._car = Car(min_power_kw=self._car.min_power_kw)
        self._count.forget()
        self._was_open_ended = False

    def _check_session(self, session_kwh: float) -> None:
        """A session that has had far less than a finished job delivered is another car's."""
        was_away, self._may_have_missed_a_swap = self._may_have_missed_a_swap, False
        job, note = self._outlet.job, f"counter-reset.{self._options.id}"
        if job is None or self._plugged is False or session_kwh >= job.delivered_kwh / 2:
            return
        this_job = {"version": 1, "arrived": job.arrived.isoformat()}
        if not was_away:
            # The counter started over while the car stayed, so it is no witness for this job.
            self._daemon.keep(note, this_job)
        elif not self._outlet.is_busy and self._daemon.recall(note) != this_job:
            self._unplug()
            if self._plugged:
                self._arrive(self._car)

    def _reconnect(self) -> None:
        super()._reconnect()
        self._may_have_missed_a_swap = True

    def _change_presence(self, is_online: bool) -> None:
        super()._change_presence(is_online)
        self._may_have_missed_a_swap = not self._endpoint.profile.forgets_session

    def _may_draw_offline_kw(self) -> float | None:
        keeps_limit = self._options.keeps_limit or not self._endpoint.profile.forgets_limit
        return (
            None if keeps_limit or not self._outlet.has_job else self._options.defaults.max_power_kw
        )
