"""A topic that carries a vehicle's state of charge."""

from adapters.daemon import Daemon
from adapters.devices.driver import Driver
from adapters.devices.endpoint import Endpoint, Reading
from adapters.devices.reporter import Reporter
from adapters.wishes import Charge


class VehicleFeed(Driver):
    def __init__(self, daemon: Daemon, vehicle: str, endpoint: Endpoint) -> None:
        super().__init__(daemon, endpoint)
        self._vehicle = vehicle
        self._reporter = Reporter(daemon, f"vehicle {vehicle}")

    def _hear(self, readings: list[Reading], retained: bool) -> None:
        """A retained value counts too: a parked car may not report again for hours."""
        if (percent := dict(readings).get("soc")) is not None:
            self._reporter.apply(lambda: Charge(self._vehicle, percent))
