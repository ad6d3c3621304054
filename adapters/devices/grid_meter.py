"""The meter at the grid connection."""

from adapters.daemon import Daemon
from adapters.devices.driver import Driver
from adapters.devices.endpoint import Endpoint, Reading
from adapters.devices.profile import PHASE_CURRENTS, Quantity
from adapters.devices.reporter import Reporter
from adapters.devices.thinning import Thinner
from scheduler.online import GridReading

# Values that come on separate topics make one reading only if they are this recent.
_TOGETHER_S = 15.0


class GridMeter(Driver):
    def __init__(self, daemon: Daemon, endpoint: Endpoint) -> None:
        super().__init__(daemon, endpoint)
        self._reporter = Reporter(daemon, "grid meter")
        self._latest: dict[Quantity, tuple[float, float]] = {}
        self._thinner = Thinner(step=0.1, every_s=2)

    def _hear(self, readings: list[Reading], retained: bool) -> None:
        if retained:
            return
        now_s = self._now_s
        self._latest |= {quantity: (value, now_s) for quantity, value in readings}
        if any(quantity in {"power", PHASE_CURRENTS[-1]} for quantity, _ in readings):
            self._forward(now_s)

    def _forward(self, now_s: float) -> None:
        fresh = {
            quantity: value
            for quantity, (value, heard_s) in self._latest.items()
            if now_s - heard_s <= _TOGETHER_S
        }
        if "power" not in fresh:
            return
        has_currents = all(phase in fresh for phase in PHASE_CURRENTS)
        currents = [fresh[phase] for phase in PHASE_CURRENTS] if has_currents else []
        if self._thinner.passes([fresh["power"], *currents], now_s):
            self._reporter.apply(lambda: GridReading(fresh["power"], currents or None))
