"""A device's running energy counter."""

import math
from dataclasses import dataclass

from scheduler.online.units import HOUR, MINUTE

# A counter that falls by less than this share is a reading that came late, and not a reset.
_RESET_SHARE = 0.1
# A counter's resolution is too coarse to tell the power over a shorter time.
_AVERAGING_S = 5 * MINUTE
# Counters step by 0.1 kWh at most, so a difference above this is no rounding.
_RESOLUTION_KWH = 0.15


@dataclass
class Counter:
    """Follows a running energy counter through resets, glitches and late readings.

    Attributes:
        fallen_from_kwh: The reading before the last, if the last looked like a reset.
        fallen_delivered_kwh: What had been delivered by that reading.
    """

    reading_kwh: float | None = None
    delivered_kwh: float = 0.0
    averaged_at: float = -math.inf
    averaged_kwh: float = 0.0
    lowest_setpoint_kw: float = 0.0
    fallen_from_kwh: float | None = None
    fallen_delivered_kwh: float = 0.0

    def read(self, reading_kwh: float, estimate_kwh: float, plausible_kwh: float) -> float:
        """The energy delivered. Across a reset or a leap, the estimate stands."""
        self._undo_false_reset(reading_kwh, estimate_kwh)
        last_kwh = self.reading_kwh
        if last_kwh is not None and reading_kwh < last_kwh:
            if reading_kwh > last_kwh * (1 - _RESET_SHARE):
                return estimate_kwh
            self.fallen_from_kwh, self.fallen_delivered_kwh = last_kwh, self.delivered_kwh
        if last_kwh is not None and 0 <= reading_kwh - last_kwh <= plausible_kwh:
            self.delivered_kwh += reading_kwh - last_kwh
        else:
            self.delivered_kwh, self.averaged_at = estimate_kwh, -math.inf
        self.reading_kwh = reading_kwh
        return self.delivered_kwh

    def mean_kw(self, now: float, setpoint_kw: float) -> tuple[float, bool] | None:
        """Every few minutes: the mean power, and whether that is clearly below all setpoints."""
        hours, energy_kwh = (now - self.averaged_at) / HOUR, self.delivered_kwh - self.averaged_kwh
        if hours < _AVERAGING_S / HOUR:
            return None
        is_below = energy_kwh < self.lowest_setpoint_kw * hours - _RESOLUTION_KWH
        self.averaged_at, self.averaged_kwh = now, self.delivered_kwh
        self.lowest_setpoint_kw = setpoint_kw
        return (energy_kwh / hours, is_below) if math.isfinite(hours) else None

    def _undo_false_reset(self, reading_kwh: float, estimate_kwh: float) -> None:
        """A counter that is back where it was had a glitch, unless it had time to get there."""
        last_kwh = self.reading_kwh
        if self.fallen_from_kwh is None or last_kwh is None or reading_kwh == last_kwh:
            return
        if_glitch_kwh = self.fallen_delivered_kwh + reading_kwh - self.fallen_from_kwh
        if_reset_kwh = self.delivered_kwh + reading_kwh - last_kwh
        fits_better = abs(if_glitch_kwh - estimate_kwh) < abs(if_reset_kwh - estimate_kwh)
        if reading_kwh >= self.fallen_from_kwh and fits_better:
            self.reading_kwh, self.delivered_kwh = self.fallen_from_kwh, self.fallen_delivered_kwh
            self.averaged_at = -math.inf
        self.fallen_from_kwh = None
