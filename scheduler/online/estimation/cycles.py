"""Other load that comes and goes, from a meter's ripple to an oven's thermostat."""

import math
from dataclasses import dataclass, field

from scheduler.online.units import MINUTE

# To use a gap shorter than the first would gain less than its two commands cost. A load that stays
# away for longer than the second is not cycling.
RIPPLE_S, CYCLE_S = 3 * MINUTE, 10 * MINUTE
# The next swing may be this much larger than any so far.
_SWING_MARGIN = 2.0


@dataclass
class PeakHold:
    """One line's load, with what keeps coming back counted as on. At first, nothing does.

    Attributes:
        longest_s: A load that comes back after a longer gap has not returned, but is new.
        peaks: Pairs of a time and the highest load since then.
        hold_s: How long a peak counts. Each return that comes too late for it doubles this.
        swing_kw: How far it may swing. A larger fall is a load that has ended.
    """

    longest_s: float
    held_kw: float = 0.0
    peaks: list[tuple[float, float]] = field(default_factory=list)
    hold_s: float = 0.0
    swing_kw: float = 0.0
    fell_at: float = -math.inf
    fell_from_kw: float = 0.0
    fell_to_kw: float = 0.0
    returned_at: float = -math.inf

    def follow(self, load_kw: float, band_kw: float, now: float) -> None:
        """The load falls by `band_kw` or more. It returns if it undoes half of that."""
        peaks = [(time, kw) for time, kw in self.peaks if time > now - CYCLE_S]
        if peaks and load_kw < peaks[-1][1]:
            lately_kw = [kw for time, kw in peaks if time > now - self.longest_s]
            self.fell_at, self.fell_to_kw = now, load_kw
            self.fell_from_kw = max(lately_kw, default=load_kw)
        back_kw = min(load_kw, self.fell_from_kw) - self.fell_to_kw
        if back_kw > band_kw / 2 and (away_s := now - self.fell_at) < self.longest_s:
            if load_kw > self.held_kw:
                self.hold_s = min(2 * max(away_s, self.hold_s), CYCLE_S)
            self.returned_at, self.swing_kw = now, max(self.swing_kw, _SWING_MARGIN * back_kw)
        elif now > self.returned_at + 2 * CYCLE_S:
            self.hold_s = self.swing_kw = 0.0
        self.peaks = [*((time, kw) for time, kw in peaks if kw > load_kw), (now, load_kw)]
        self.advance(now)

    def advance(self, now: float) -> None:
        self.held_kw = load_kw = self.peaks[-1][1] if self.peaks else self.held_kw
        for time, peak_kw in self.peaks:
            if time > now - self.hold_s and peak_kw <= load_kw + self.swing_kw:
                self.held_kw = max(self.held_kw, peak_kw)
