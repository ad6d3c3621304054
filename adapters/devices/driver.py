"""What all equipment shares: listening, asking, and knowing whether it is there."""

import math
from abc import ABC, abstractmethod

from adapters.daemon import Daemon, Incoming
from adapters.devices.endpoint import Endpoint, Reading


class Driver(ABC):
    """Translates between one piece of equipment on the broker and the daemon."""

    def __init__(self, daemon: Daemon, endpoint: Endpoint) -> None:
        self._daemon = daemon
        self._endpoint = endpoint
        self._online: bool | None = None
        self._asked_s = -math.inf

    def attach(self) -> None:
        for topic in self._endpoint.topics:
            self._daemon.subscribe(topic, self._receive)
        self._daemon.on_connect(self._reconnect)

    def tick(self) -> None:
        if not self._daemon.is_connected:
            return
        self._tick()
        profile = self._endpoint.profile
        if self._now_s - self._asked_s >= profile.ask_every_s and self._online is not False:
            self._asked_s = self._now_s
            for message in self._endpoint.messages(profile.ask):
                self._publish(*message)

    @abstractmethod
    def _hear(self, readings: list[Reading], retained: bool) -> None:
        """Take what one message says. Nobody knows how old a retained one is."""

    def _tick(self) -> None:  # noqa: B027
        """Called about once a second while the broker is connected."""

    def _resume(self) -> None:
        """Contact is back, and messages in either direction may have been lost."""
        self._asked_s = -math.inf

    def _reconnect(self) -> None:
        self._resume()

    def _change_presence(self, is_online: bool) -> None:
        if is_online:
            self._resume()

    @property
    def _now_s(self) -> float:
        return self._daemon.clock.steady_s()

    def _receive(self, message: Incoming) -> None:
        readings = self._endpoint.decode(message.topic, message.payload)
        for quantity, value in readings:
            if quantity == "online":
                was_online, self._online = self._online is not False, bool(value)
                if was_online != self._online:
                    self._change_presence(self._online)
        if readings:
            self._hear(readings, message.retained)

    def _publish(self, topic: str, payload: str) -> None:
        # A retained command would switch the device again at each of its reconnects.
        if not self._daemon.options.dry_run:
            self._daemon.publish(topic, payload, retain=False)
