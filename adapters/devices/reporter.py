"""Passes a device's events to the daemon, where a bad value must not stop the transport."""

import time
from collections.abc import Callable

from adapters.daemon import Daemon
from adapters.daemon.throttle import Throttle
from adapters.logs import get_logger
from adapters.mqtt.fields import Event
from scheduler.model.errors import ModelError

log = get_logger(__name__)


class Reporter:
    """`name` stands for the device in the log and in health."""

    def __init__(self, daemon: Daemon, name: str) -> None:
        self.name = name
        self._daemon = daemon
        self._log_lines = Throttle(per_second=1 / 600, burst=3)

    def apply(self, event: Callable[[], Event]) -> bool:
        """False if it was refused. The event is made here, because that checks its values."""
        try:
            self._daemon.apply(event())
        except ModelError as error:
            if self._log_lines.take(self.name, time.monotonic()):
                log.warning("a report was refused", source=self.name, reason=str(error))
            return False
        return True
