"""Recognises a meter's running total, and turns its readings into power."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from enum import Enum, auto
from itertools import pairwise, zip_longest
from statistics import mean, median
from typing import NamedTuple

from adapters.files.units import words

_COUNTER_NAME = re.compile(
    r"\b(counter|cumulat\w+|accumulated|kumul\w+|lifetime|running total|register|index|today"
    r"|meter reading|\w*zählerstand|meterstand)\b"
)
# T1 and 1.8.0 are the names of a meter's registers.
_LIKELY_COUNTER_NAME = re.compile(r"\b(meter|reading|total|sum|t[12]|[12] 8 \d)\b")
_HOUR = timedelta(hours=1)
# Energy per interval that only rises is a coincidence, and it takes this many rises to doubt it.
_FEW_RISES = 4
_MANY_RISES = 24
# In steps. Energy per interval is never this steady, and a meter's total soon this high.
_GREAT_HEIGHT = 200
# In steps. A counter that stands this high cannot have started over and caught up in one step.
_FAIR_HEIGHT = 8


class Verdict(Enum):
    COUNTER = auto()
    UNCLEAR = auto()
    INTERVALS = auto()


class Reading(NamedTuple):
    time: datetime
    kwh: float
    place: str


def judge(readings: Sequence[Reading], name: str = "") -> Verdict:
    """A counter rises or rests, but for a reset. Energy per interval falls as often as it rises."""
    values, name = [reading.kwh for reading in readings], " ".join(words(name))
    if _only_drops_out(values):
        return Verdict.COUNTER
    rises = _rises(values)
    step = median(rises) if rises else 0.0
    # A fall that is tiny beside a usual step is only rounding.
    falls = [(before, after) for before, after in pairwise(values) if after < before - step / 20]
    resets = sum(0 <= after < before / 2 for before, after in falls)
    dips = len(falls) - resets
    if _COUNTER_NAME.search(name) and len(rises) >= 2 * len(falls):
        return Verdict.COUNTER
    if not rises or len(rises) < 2 * resets + _FEW_RISES * dips:
        return Verdict.INTERVALS
    height = max(values) / step
    is_named = bool(_LIKELY_COUNTER_NAME.search(name))
    if height >= _GREAT_HEIGHT:
        # A constant load that changes once looks the same.
        is_one_change = len(rises) == 1 and len(values) > _FEW_RISES
        return Verdict.UNCLEAR if is_one_change and not is_named else Verdict.COUNTER
    if height >= _MANY_RISES > len(rises) > 1 and not falls:
        return Verdict.COUNTER if is_named or len(rises) > _FEW_RISES else Verdict.UNCLEAR
    # Counters that start over by themselves do so once a day at most.
    days = (readings[-1].time - readings[0].time) / timedelta(days=1)
    if len(rises) < _FEW_RISES * max(resets + 2 * dips, 1) or resets > days + 1:
        return Verdict.INTERVALS
    # A load that ramps up and then stops gets there in a few large steps.
    is_long = max(values) >= _FAIR_HEIGHT * mean(rises)
    is_likely = is_long and not dips and (resets or is_named)
    return Verdict.COUNTER if is_likely or len(rises) >= _MANY_RISES else Verdict.UNCLEAR


def _only_drops_out(values: Sequence[float]) -> bool:
    """Many loggers write 0 while they cannot reach the meter."""
    known = list(filter(None, values))
    rises = _rises(known)
    is_high = len(rises) >= _FEW_RISES and known[0] >= _MANY_RISES * mean(rises)
    return is_high and known == sorted(known)


def _rises(values: Sequence[float]) -> list[float]:
    return [after - before for before, after in pairwise(values) if after > before]


def mean_powers(
    readings: Sequence[Reading], notes: list[str]
) -> Iterator[tuple[datetime, datetime, float]]:
    """The start, end and kW between readings. Energy is spread evenly over a gap."""
    pairs = list(pairwise(_without_glitches(readings, notes)))
    powers = [(after.kwh - before.kwh) / _hours(before, after) for before, after in pairs]
    highest_kw = max(powers, default=0.0)
    for (before, after), power_kw in zip(pairs, powers, strict=True):
        if power_kw < 0:
            power_kw = after.kwh / _hours(before, after)
            if not 0 <= power_kw <= 2 * highest_kw:
                notes.append(f"{after.place}: the counter was set back, which leaves a gap")
                continue
        yield before.time, after.time, float(f"{power_kw:.9g}")


def _without_glitches(readings: Sequence[Reading], notes: list[str]) -> list[Reading]:
    """Leaves out a drop or a spike after which the counter goes on from where it was."""
    rises = _rises([reading.kwh for reading in readings if reading.kwh])
    fair_kwh = _FAIR_HEIGHT * median(rises or [0.0])
    runs: list[list[Reading]] = []
    for reading in readings:
        if runs and runs[-1][0].kwh == reading.kwh:
            runs[-1].append(reading)
        else:
            runs.append([reading])
    kept = runs[0]
    for run, following in zip_longest(runs[1:], runs[2:]):
        before, value = kept[-1].kwh, run[0].kwh
        after = following[0].kwh if following else -1.0
        if fair_kwh < before <= after and not before <= value <= after + fair_kwh:
            notes.append(f"{run[0].place}: a stray reading of the counter was left out")
        else:
            kept += run
    return kept


def _hours(before: Reading, after: Reading) -> float:
    return (after.time - before.time) / _HOUR
