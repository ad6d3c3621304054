"""The daemon's care of batteries, beside their setpoints: status, health and handing back."""

from functools import partial

from adapters.daemon.clock import Clock
from adapters.daemon.monitor import Monitor
from adapters.daemon.options import DaemonOptions
from adapters.mqtt import outbound
from adapters.mqtt.link import Link
from adapters.mqtt.topics import Topics
from scheduler.online import Decision, Setpoint, StorageReading


class Batteries:
    def __init__(self, options: DaemonOptions, clock: Clock, monitor: Monitor, link: Link) -> None:
        self._specs = options.site.storage
        self._controlled = [name for name, spec in self._specs.items() if spec.is_controlled]
        self._topics = Topics(options.site_id)
        self._clock = clock
        self._monitor = monitor
        self._link = link
        self._published: dict[str, str] = {}
        self._resumed_s = clock.steady_s()

    def resume(self) -> None:
        self._published.clear()
        self._resumed_s = self._clock.steady_s()

    def setpoints(self, decision: Decision) -> list[Setpoint]:
        return [Setpoint(name, decision.storage[name].setpoint_kw) for name in self._controlled]

    def at_rest(self) -> list[StorageReading]:
        """Readings by which no car counts on a discharge that nobody will be watching."""
        decision = self._monitor.decision
        return [
            StorageReading(name, power_kw=0.0)
            for name, status in (decision.storage.items() if decision else ())
            if (status.measured_kw or 0.0) < 0
        ]

    def report(self, decision: Decision) -> None:
        for name, status in decision.storage.items():
            spec = self._specs[name]
            is_overdue = self._clock.steady_s() - self._resumed_s > spec.timeout_s
            problem = "it has stopped reporting, so no car counts on it"
            is_silent = is_overdue and not status.is_live
            self._monitor.report(f"battery {name}", problem if is_silent else None)
            payload = outbound.StorageStatus.of(status, spec).model_dump_json()
            if payload != self._published.get(name):
                self._published[name] = payload
                self._link.report(self._topics.storage(name, "status"), partial(str, payload))
