"""Puts decisions on their topics."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from functools import partial

from adapters.daemon.options import DaemonOptions
from adapters.logs import get_logger
from adapters.mqtt import outbound
from adapters.mqtt.connection import Connection, Outgoing
from adapters.mqtt.link import Link
from adapters.mqtt.topics import Topics
from scheduler.online import DeviceStatus, Setpoint

log = get_logger(__name__)

SetpointListener = Callable[[Setpoint, datetime], None]


class Publisher:
    """Setpoints go out at once and in order; reports wait until the line has room.

    Attributes:
        drivers: By device, the transport that takes its setpoints.
        direct: The devices whose transport needs no broker.
    """

    def __init__(self, options: DaemonOptions, link: Link) -> None:
        self.setpoint_listeners: list[SetpointListener] = []
        self.connect_listeners: list[Callable[[], None]] = []
        self.drivers: dict[str, SetpointListener] = {}
        self.direct: set[str] = set()
        self._topics = Topics(options.site_id)
        self._dry_run = options.dry_run
        self._storage = options.site.storage
        self._link = link

    def resume(self, farewells: Mapping[str, str]) -> None:
        """Begin on a new connection, whose broker may have lost every retained message."""
        for device, payload in farewells.items():
            self._link.report(self._topics.device(device, "status"), partial(str, payload))
        for listener in self.connect_listeners:
            _call(listener)

    def online(self, connection: Connection) -> None:
        connection.send(Outgoing(self._topics.site("status"), outbound.ONLINE, retain=True))

    def setpoints(
        self, connection: Connection | None, setpoints: Sequence[Setpoint], valid_until: datetime
    ) -> None:
        self.to_broker(connection, setpoints, valid_until)
        self.to_transports(setpoints, valid_until)

    def to_broker(
        self, connection: Connection | None, setpoints: Sequence[Setpoint], valid_until: datetime
    ) -> None:
        if connection is not None and not self._dry_run:
            for setpoint in setpoints:
                connection.send(self._message(setpoint, valid_until))
            connection.flush()

    def to_transports(self, setpoints: Sequence[Setpoint], valid_until: datetime) -> None:
        for setpoint in () if self._dry_run else setpoints:
            if driver := self.drivers.get(setpoint.device):
                _call(driver, setpoint, valid_until)
            for listener in () if setpoint.device in self._storage else self.setpoint_listeners:
                _call(listener, setpoint, valid_until)

    def statuses(self, statuses: Iterable[DeviceStatus]) -> None:
        for status in statuses:
            topic = self._topics.device(status.request.device, "status")
            self._link.report(topic, partial(_status_json, status))

    def clear(self, connection: Connection, device: str) -> None:
        for name in ("status",) if self._dry_run else ("setpoint", "status"):
            topic = self._topics.device(device, name)
            self._link.withdraw(topic)
            connection.send(Outgoing(topic, b"", retain=True))

    def _message(self, setpoint: Setpoint, valid_until: datetime) -> Outgoing:
        name, power_kw, _ = setpoint
        if name in self._storage:
            order = outbound.StorageSetpoint(power_kw=power_kw, valid_until=valid_until)
            return Outgoing(self._topics.storage(name, "setpoint"), order.model_dump_json(), True)
        payload = outbound.Setpoint.of(setpoint, valid_until).model_dump_json()
        return Outgoing(self._topics.device(name, "setpoint"), payload, retain=True)


def _status_json(status: DeviceStatus) -> str:
    return outbound.Status.of(status).model_dump_json()


def _call(listener: Callable[..., None], *arguments: object) -> None:
    try:
        listener(*arguments)
    except Exception:
        log.exception("an extension's listener failed")
