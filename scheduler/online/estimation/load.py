"""The building's other load ahead, from forecasts where they are given, and else from history.

Arrays have four rows, as `GridMeter.other_kw`: the total, then L1 to L3.
"""

import math
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.online.estimation.series import StepSeries
from scheduler.online.site import Site
from scheduler.online.units import DAY, HOUR, INSTANT, MINUTE

SLOT_S = 15 * MINUTE
_SLOTS_A_DAY = round(DAY / SLOT_S)
# A week evens out one day's cooking and clouds, and still follows the seasons.
_DAYS = 7
# With no history, the sun follows half a sine wave of this length around this hour of the clock.
_DAYLIGHT_H, _NOON_H = 13.0, 12.5


@dataclass
class LoadHistory:
    """Means by the quarter hour, newest last, and NaN where the meter said nothing.

    The first row is the total less any forecast of PV. The others are each line's difference from
    an even spread, which no forecast tells.
    """

    means_kw: Floats = field(default_factory=lambda: np.full((4, _DAYS * _SLOTS_A_DAY + 1), np.nan))
    slot: int = 0
    seconds: float = 0.0

    def record(self, start: float, end: float, values_kw: Floats | None) -> None:
        """Count a steady load between two times; None is an unknown one."""
        slot, means_kw = int(end // SLOT_S), self.means_kw
        self.slot = min(self.slot, slot)  # When the clock is set back, the history moves with it.
        if slot > self.slot:
            if start < (boundary := (self.slot + 1) * SLOT_S) <= end:
                self.record(start, boundary - INSTANT, values_kw)
            passed = slot - self.slot
            means_kw[:] = np.roll(means_kw, -passed, axis=1)
            means_kw[:, -passed:] = np.nan
            if values_kw is not None and (whole := min(passed, slot - int(start // SLOT_S))) > 0:
                means_kw[:, -whole:] = values_kw[:, None]
            self.slot, self.seconds, start = slot, 0.0, max(start, slot * SLOT_S)
        if values_kw is not None and end > start:
            if math.isnan(means_kw[0, -1]):
                # The slot before keeps the first value, for the mean will soon hide it.
                means_kw[:, -2:] = values_kw[:, None]
            self.seconds += end - start
            means_kw[:, -1] += (values_kw - means_kw[:, -1]) * (end - start) / self.seconds

    def ahead(
        self, now_kw: Floats, ripple_kw: Floats, forecast: StepSeries, times: Floats
    ) -> Floats:
        """The rows at these times, of which the first is now.

        What is usual is the forecast, or else the mean of that time of day. A difference from it
        lasts for as long again as it has lasted. With no history, the present load lasts.
        A difference that ripple explains is none.
        """
        slots = np.maximum(times // SLOT_S - self.slot, 0).astype(np.int64)
        back = np.arange(min(int(slots.max()), _SLOTS_A_DAY) + 1)
        past_kw = self.means_kw[:, -1 - back]
        is_alike = np.abs(past_kw - now_kw[:, None]) <= ripple_kw[:, None]
        past_kw = np.where(is_alike, now_kw[:, None], past_kw)
        usual_kw = self._usual_kw(slots, forecast.at(times))
        unusual_kw = past_kw - self._usual_kw(-back, forecast.at((self.slot - back + 0.5) * SLOT_S))
        differences_kw = _lasting(np.nan_to_num(now_kw - usual_kw[:, 0]), np.nan_to_num(unusual_kw))
        levels_kw = _lasting(now_kw, past_kw)
        levels_kw[0, 2:] = np.maximum(levels_kw[0, 2:], 0.0)
        reach = np.minimum(slots, len(back) - 1)
        lasting_kw = usual_kw + differences_kw[:, reach] * (slots == reach)
        return np.where(np.isnan(usual_kw), levels_kw[:, reach], lasting_kw)

    @property
    def knows_a_day(self) -> bool:
        return not np.isnan(self.means_kw[0, :-_SLOTS_A_DAY]).all()

    def _usual_kw(self, slots: np.ndarray, forecast_kw: Floats) -> Floats:
        latest = np.where(slots > 0, slots % _SLOTS_A_DAY, slots) - 1
        days = latest[:, None] - _SLOTS_A_DAY * np.arange(1, _DAYS)
        samples_kw = self.means_kw[:, days]
        counts = (~np.isnan(samples_kw)).sum(axis=2)
        usual_kw: Floats = np.nansum(samples_kw, axis=2) / np.where(counts, counts, np.nan)
        usual_kw[0] = np.where(np.isnan(forecast_kw), usual_kw[0], forecast_kw)
        return usual_kw


def _lasting(now_kw: Floats, past_kw: Floats) -> Floats:
    """For each slot ahead, the part of the present value that has held for as many slots back."""
    signs = np.where(now_kw < 0, -1.0, 1.0)[:, None]
    sizes = np.column_stack([np.abs(now_kw), np.abs(now_kw), past_kw[:, 1:-1] * signs])
    return np.asarray(signs * np.maximum(np.fmin.accumulate(sizes, axis=1), 0.0))


def sun_shares(site: Site, times: Floats) -> Floats:
    """How much of the sun at the first time is left at each, on the same day. It never grows."""
    clock = datetime.fromtimestamp(times[0], site.zone)
    hours = clock.hour + clock.minute / 60 - _NOON_H + (times - times[0]) / HOUR
    heights = np.where(np.abs(hours) < _DAYLIGHT_H / 2, np.cos(np.pi * hours / _DAYLIGHT_H), 0.0)
    return np.minimum(heights / heights[0], 1.0) if heights[0] > 0 else np.zeros_like(times)
