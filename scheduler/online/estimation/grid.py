"""The building's other load now, as the grid meter shows it."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product

from scheduler.online.estimation.battery import Battery
from scheduler.online.estimation.draw import Draw
from scheduler.online.events import GridReading
from scheduler.online.site import PHASES, Site
from scheduler.online.units import INSTANT, MINUTE

# Other load counts as risen at once, but as fallen only by this share of the limit or more.
# Otherwise every ripple on the meter would move a setpoint.
_DEAD_BAND = 0.02
# A car can take this long to wake up and draw what it was offered.
_RAMP_S = MINUTE
# A building's current carries at least this share of the power that it could.
_LOWEST_POWER_FACTOR = 0.7


def dead_band_kw(site: Site, line: int = 0) -> float:
    """A battery follows the meter more finely than a whole connection needs to."""
    batteries_kw = [spec.max_discharge_kw for spec in site.storage.values() if spec.is_controlled]
    total_kw = _DEAD_BAND * min([site.capacity_kw, *filter(None, batteries_kw)])
    return total_kw / site.phase_count if line else total_kw


@dataclass
class GridMeter:
    """The last reading, and the other load in it.

    Attributes:
        other_kw: In total, then on L1 to L3.
        recent_kw: The most that the devices drew together lately. It can show until `recent_until`.
    """

    power_kw: float | None = None
    read_at: float = -math.inf
    other_kw: list[float] = field(default_factory=lambda: [0.0] * 4)
    recent_kw: float = 0.0
    recent_until: float = -math.inf

    def is_live(self, site: Site, now: float) -> bool:
        return self.power_kw is not None and now < self.read_at + site.meter_timeout_s - INSTANT

    def note_lowering(self, draws: Sequence[Draw], now: float) -> None:
        self.recent_kw = self._highest_kw(draws, now)
        lasts_s = max(draw.settling_s + draw.lag_s for draw in draws)
        self.recent_until = max(self.recent_until, now + lasts_s)

    def read(
        self,
        reading: GridReading,
        site: Site,
        draws: Sequence[Draw],
        batteries: Collection[Battery],
        now: float,
    ) -> None:
        """While devices change, a reading may hold their old power or their new one.

        The estimate moves only as far as no such mixture can explain, so that the devices' own
        load is never taken for the building's.
        """
        lines_kw = [amps * site.voltage_v / 1000 for amps in reading.currents_a or ()]
        readings = [reading.power_kw, *_signed(lines_kw, reading.power_kw, dead_band_kw(site))]
        least, most = [0.0] * 4, [0.0] * 4
        for battery in batteries:
            low_kw, high_kw = battery.on_grid_meter(now)
            phases = battery.spec.phases or PHASES[: site.phase_count]
            for line, share in ((0, 1.0), *((phase, 1 / len(phases)) for phase in phases)):
                least[line] += low_kw * share
                most[line] += high_kw * share
        self._credit_rises(reading.power_kw - most[0], draws, now)
        most[0] += self._possible_kw(draws, now)
        for draw in draws:
            least[0] += draw.on_grid_meter(now)[0]
            for line, low_kw, high_kw in _on_lines(draw, site, readings, now) if lines_kw else ():
                least[line] += low_kw
                most[line] += high_kw
        for line, power_kw in enumerate(readings):
            lowest_kw, highest_kw = power_kw - most[line], power_kw - least[line]
            fall_kw = self.other_kw[line] - highest_kw
            if self.power_kw is None or fall_kw > dead_band_kw(site, line):
                self.other_kw[line] = min(self.other_kw[line], highest_kw)
            self.other_kw[line] = max(self.other_kw[line], lowest_kw)
        if not lines_kw:
            self.other_kw[1:] = [self.other_kw[0] / site.phase_count] * len(PHASES)
        self.power_kw, self.read_at = reading.power_kw, now

    def _highest_kw(self, draws: Sequence[Draw], now: float) -> float:
        total_kw = sum(draw.reserved_kw(now) for draw in draws)
        return max(total_kw, self.recent_kw if now < self.recent_until else 0.0)

    def _possible_kw(self, draws: Sequence[Draw], now: float) -> float:
        """One device's old power and another's new one were never drawn together."""
        return min(sum(draw.on_grid_meter(now)[1] for draw in draws), self._highest_kw(draws, now))

    def _credit_rises(self, power_kw: float, draws: Sequence[Draw], now: float) -> None:
        """Until its own meter tells, a raised device draws more only as far as the reading rose.

        Otherwise one that draws nothing would make the other load seem to fall with each raise.
        """
        risen_kw = max(power_kw - self.other_kw[0] - self._possible_kw(draws, now), 0.0)
        for draw in sorted(draws, key=lambda draw: -draw.trusted_at):
            if self.read_at < draw.trusted_at + draw.settling_s + _RAMP_S:
                credit_kw = min(draw.unseen_kw, risen_kw)
                draw.unseen_kw -= credit_kw
                risen_kw -= credit_kw


def _signed(lines_kw: list[float], total_kw: float, error_kw: float) -> list[float]:
    """Currents with no sign: a line exports if every way to add up to the power says so."""
    if not lines_kw or min(lines_kw) < 0:
        return lines_kw
    plausible = []
    for exports in product((False, True), repeat=len(lines_kw)):
        out_kw = sum(kw for kw, is_export in zip(lines_kw, exports, strict=True) if is_export)
        in_kw = sum(lines_kw) - out_kw
        least_kw, most_kw = (
            in_kw * _LOWEST_POWER_FACTOR - out_kw,
            in_kw - out_kw * _LOWEST_POWER_FACTOR,
        )
        # The mains voltage may be a tenth above the nominal one.
        if abs(min(max(total_kw, least_kw), most_kw) - total_kw) <= error_kw + abs(total_kw) / 10:
            plausible.append(exports)
    sure = [all(line) for line in zip(*plausible, strict=True)] or [False] * len(lines_kw)
    return [-kw if is_export else kw for kw, is_export in zip(lines_kw, sure, strict=True)]


def _on_lines(
    draw: Draw, site: Site, readings: list[float], now: float
) -> Iterator[tuple[int, float, float]]:
    """The least and the most that a device adds to each line's reading."""
    (low_kw, high_kw), phases = draw.on_grid_meter(now), draw.spec.phases
    used = round(len(phases) * (draw.phase_share or 1))
    share = site.line_share(draw.spec) / (draw.phase_share or 1)
    if draw.phase_share is None and draw.phase_choices > 1:
        # Its power may lie on any of them, up to the current that it is allowed on each.
        line_kw = max(draw.reserved_kw(now), high_kw) * share
        least_kw = max(used * low_kw * share - (used - 1) * line_kw, 0.0)
        return ((line, least_kw, min(used * high_kw * share, line_kw)) for line in phases)
    if not phases or (used < len(phases) and draw.accepts_kw is not None):
        return ((line, 0.0, high_kw * share) for line in phases or PHASES)
    # A car takes its charger's first phases, unless the meter shows too little on them.
    shown = sorted(phases, key=lambda line: -min(readings[line], low_kw * share / 2))
    return ((line, low_kw * share, high_kw * share) for line in shown[:used])
