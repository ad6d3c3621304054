"""The meter at the grid connection."""

import math

from adapters.daemon import Daemon
from adapters.devices.driver import Driver
from adapters.devices.endpoint import Endpoint, Reading
from adapters.devices.profile import PHASE_CURRENTS, Quantity
from adapters.devices.reporter import Reporter
from adapters.devices.thinning import Thinner
from scheduler.online import GridReading

# Values that come on separate topics make one reading only if they are this recent.
_TOGETHER_S = 15.0
# The rest of a telegram follows its first current within this time.
_TELEGRAM_S = 0.5


class GridMeter(Driver):
    def __init__(self, daemon: Daemon, endpoint: Endpoint) -> None:
        super().__init__(daemon, endpoint)
        self._reporter = Reporter(daemon, "grid meter")
        self._latest: dict[Quantity, tuple[float, float]] = {}
        self._first_current_s = math.inf
        self._has_news = False
        self._thinner = Thinner(step=0.1, every_s=2)

    def _hear(self, readings: list[Reading], retained: bool) -> None:
        if retained:
            return
        now_s, heard = self._now_s, dict(readings).keys()
        self._latest |= {quantity: (value, now_s) for quantity, value in readings}
        if heard & set(PHASE_CURRENTS):
            self._first_current_s, self._has_news = min(self._first_current_s, now_s), True
        if heard & {"power", *self._phases[-1:]}:
            self._forward()

    def _tick(self) -> None:
        if self._has_news and self._phases:
            self._forward()

    @property
    def _phases(self) -> list[Quantity]:
        """Those that the meter has, as soon as that is clear."""
        seen = [phase for phase in PHASE_CURRENTS if phase in self._latest]
        has_waited = self._now_s - self._first_current_s > _TELEGRAM_S * self._daemon.clock.speed
        return seen if has_waited or len(seen) == len(PHASE_CURRENTS) else []

    def _forward(self) -> None:
        now_s, phases = self._now_s, self._phases
        self._has_news &= not phases
        fresh = {
            quantity: value
            for quantity, (value, heard_s) in self._latest.items()
            if now_s - heard_s <= _TOGETHER_S
        }
        if (power_kw := fresh.get("power")) is None:
            return
        if len(phases) == 1:
            # All of the power is on that phase, and the current may be rounded down or held back.
            from_power_a = 1000 * power_kw / self._daemon.options.site.voltage_v
            fresh[phases[0]] = max(fresh.get(phases[0], from_power_a), from_power_a)
        has_currents = bool(phases) and all(phase in fresh for phase in phases)
        currents = [fresh.get(phase, 0.0) for phase in PHASE_CURRENTS] if has_currents else []
        if self._thinner.passes([power_kw, *currents], now_s):
            self._reporter.apply(lambda: GridReading(power_kw, currents or None))
