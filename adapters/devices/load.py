"""The MQTT transport of a charger or a plug."""

import math
from abc import abstractmethod
from datetime import datetime

from adapters.daemon import Daemon
from adapters.daemon.throttle import Throttle
from adapters.devices.commander import Commander, Target
from adapters.devices.delivery import exceeds
from adapters.devices.driver import Driver
from adapters.devices.endpoint import Reading
from adapters.devices.options import DeviceOptions
from adapters.devices.outlet import Outlet
from adapters.devices.reporter import Reporter
from adapters.devices.thinning import Thinner
from adapters.wishes import Car
from scheduler.online import Setpoint


class Load(Driver):
    """A device that is scheduled."""

    def __init__(self, daemon: Daemon, options: DeviceOptions) -> None:
        super().__init__(daemon, options.endpoint)
        self._options = options
        settle_s = options.endpoint.profile.settle_s
        self._outlet = Outlet(
            daemon, options.id, options.defaults, self, over_broker=True, settle_s=settle_s
        )
        self._commander = Commander(self._endpoint, self._command)
        self._repeats = 0
        self._energy = Thinner(step=0.1, every_s=10)
        self._reporter = Reporter(daemon, f"device {options.id}")
        self._heard_s = math.inf
        self._is_silent = False
        self._is_released = False
        self._reclaims = Throttle(per_second=1 / settle_s, burst=3)

    def send(self, setpoint: Setpoint, valid_until: datetime) -> None:
        if self._repeats != self._outlet.repeats:
            self._repeats = self._outlet.repeats
            self._commander.forget()
        self._commander.aim(self._target(setpoint), self._now_s)
        # Ending a job is the owner's way to free the room of a device that has fallen silent.
        self._answer(by_default=not self._outlet.has_job)

    def _tick(self) -> None:
        outlet, profile = self._outlet, self._endpoint.profile
        silent_s = profile.silent_s or self._daemon.options.site.device_timeout_s
        is_overdue = exceeds(outlet.drawn_kw, 0) and self._now_s - self._heard_s > silent_s
        if is_overdue and self._is_there:
            self._is_silent = True
            self._change_presence(is_online=False)
        elif not self._is_there:
            outlet.lose(self._may_draw_offline_kw())  # Its job may have begun or ended since.
        outlet.tick()
        self._commander.tick(self._now_s)
        # A device that falls silent may not have been lowered, so its power stays reserved.
        if outlet.has_settled and exceeds(outlet.drawn_kw, outlet.setpoint.power_kw):
            outlet.meter(outlet.drawn_kw)

    @abstractmethod
    def _target(self, setpoint: Setpoint) -> Target:
        """The most that the device can be told without exceeding the setpoint."""

    @abstractmethod
    def _observe(self, reading: Reading, retained: bool) -> None:
        """Start or end a job if the reading calls for it."""

    def _corrected(self, readings: list[Reading]) -> list[Reading]:
        """The readings, with the device's known errors put right."""
        return readings

    def _may_draw_offline_kw(self) -> float | None:
        """None if the device holds its last command."""
        return None

    def _hear(self, readings: list[Reading], retained: bool) -> None:
        if not retained:
            self._note_life(readings)
            readings = self._corrected(readings)
        for reading in readings:
            self._observe(reading, retained)
        if not retained:
            self._follow_up(readings)

    def _note_life(self, readings: list[Reading]) -> None:
        self._heard_s, was_silent, self._is_silent = self._now_s, self._is_silent, False
        if was_silent and self._online is not False:
            self._change_presence(is_online=True)
        if (is_released := dict(readings).get("released")) is not None:
            is_news, self._is_released = is_released > self._is_released, bool(is_released)
            if is_news and self._online is not False and self._reclaims.take("", self._now_s):
                self._outlet.regain()

    def _follow_up(self, readings: list[Reading]) -> None:
        for reading in readings:
            self._commander.hear(reading)
        values, outlet = dict(readings), self._outlet
        power_kw, energy_kwh = values.get("power"), values.get("energy")
        if energy_kwh is not None and not self._energy.passes([energy_kwh], self._now_s):
            energy_kwh = None
        outlet.meter(power_kw, energy_kwh)
        is_within = power_kw is not None and not exceeds(power_kw, outlet.setpoint.power_kw)
        self._answer(by_default=is_within and outlet.has_settled)

    @property
    def _is_there(self) -> bool:
        return self._online is not False and not self._is_silent

    def _answer(self, by_default: bool) -> None:
        """Pass on what the device says of its command, or else accept it `by_default`."""
        verdict = self._commander.verdict
        if self._is_there and (verdict is not None or by_default):
            self._outlet.answer(self._outlet.setpoint, verdict is not False)

    def _arrive(self, car: Car | None = None) -> bool:
        # Two cars on one evening ask for the same, and the second would pass for a replay.
        return self._outlet.plug_in(self._daemon.clock.now().isoformat(), car)

    def _command(self, topic: str, payload: str) -> None:
        self._publish(topic, payload)

    def _reconnect(self) -> None:
        """Every setpoint follows, in the safe order."""
        super()._reconnect()
        self._commander.forget()
        self._heard_s = self._now_s
        if not self._outlet.has_job and self._is_there:
            self._outlet.regain()

    def _change_presence(self, is_online: bool) -> None:
        super()._change_presence(is_online)
        if is_online:
            self._commander.distrust()
            self._outlet.regain()
        else:
            self._outlet.lose(self._may_draw_offline_kw())
