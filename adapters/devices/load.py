"""The MQTT transport of a charger or a plug."""

from abc import abstractmethod
from datetime import datetime

from adapters.daemon import Daemon
from adapters.devices.commander import Commander, Target
from adapters.devices.delivery import exceeds
from adapters.devices.driver import Driver
from adapters.devices.endpoint import Reading
from adapters.devices.options import DeviceOptions
from adapters.devices.outlet import Outlet
from adapters.devices.thinning import Thinner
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

    def send(self, setpoint: Setpoint, valid_until: datetime) -> None:
        if self._repeats != self._outlet.repeats:
            self._repeats = self._outlet.repeats
            self._commander.forget()
        self._commander.aim(self._target(setpoint), self._now_s)
        # Ending a job is the owner's way to free the room of a device that has fallen silent.
        self._answer(by_default=not self._outlet.has_job)

    def _tick(self) -> None:
        outlet = self._outlet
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

    def _hear(self, readings: list[Reading], retained: bool) -> None:
        for reading in readings:
            self._observe(reading, retained)
        if retained:
            return
        for reading in readings:
            self._commander.hear(reading)
        values, outlet = dict(readings), self._outlet
        power_kw, energy_kwh = values.get("power"), values.get("energy")
        if energy_kwh is not None and not self._energy.passes([energy_kwh], self._now_s):
            energy_kwh = None
        outlet.meter(power_kw, energy_kwh)
        is_within = power_kw is not None and not exceeds(power_kw, outlet.setpoint.power_kw)
        self._answer(by_default=is_within and outlet.has_settled)

    def _answer(self, by_default: bool) -> None:
        """Pass on what the device says of its command, or else accept it `by_default`."""
        verdict = self._commander.verdict
        if self._online is not False and (verdict is not None or by_default):
            self._outlet.answer(self._outlet.setpoint, verdict is not False)

    def _arrive(self) -> bool:
        # Two cars on one evening ask for the same, and the second would pass for a replay.
        return self._outlet.plug_in(session=self._daemon.clock.now().isoformat())

    def _command(self, topic: str, payload: str) -> None:
        self._publish(topic, payload)

    def _reconnect(self) -> None:
        """Every setpoint follows, in the safe order."""
        super()._reconnect()
        self._commander.forget()
        if not self._outlet.has_job and self._online is not False:
            self._outlet.regain()

    def _change_presence(self, is_online: bool) -> None:
        super()._change_presence(is_online)
        if is_online:
            self._outlet.regain()
        else:
            self._outlet.lose()
