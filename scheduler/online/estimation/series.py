"""Values that are known for some stretches of time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from scheduler.model.arrays import Floats

Span = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class StepSeries:
    """Each value holds from its time to the next. NaN stands for unknown."""

    times: Floats = field(default_factory=lambda: np.array([-math.inf]))
    values: Floats = field(default_factory=lambda: np.array([math.nan]))

    @classmethod
    def of(cls, value: float) -> "StepSeries":
        return cls(values=np.array([value], dtype=np.float64))

    def __len__(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values)))

    def at(self, times: Floats) -> Floats:
        return self.values[self.times.searchsorted(times, "right") - 1]

    def value(self, time: float, default: float) -> float:
        value = float(self.values[self.times.searchsorted(time, "right") - 1])
        return default if math.isnan(value) else value

    def changes(self, start: float, end: float) -> Floats:
        """The times strictly between the two at which the value changes."""
        return self.times[self.times.searchsorted(start, "right") : self.times.searchsorted(end)]

    def next_change(self, time: float) -> float:
        index = self.times.searchsorted(time, "right")
        return float(self.times[index]) if index < len(self.times) else math.inf

    def overlaid(self, spans: Iterable[Span]) -> "StepSeries":
        """With these spans on top. Where they overlap each other, the later one wins."""
        table = np.array(list(spans), dtype=np.float64).reshape(-1, 3)
        times = np.union1d(self.times, table[:, :2])
        times = times[times < math.inf]
        values = self.at(times)
        places = times.searchsorted(table[:, :2]).tolist()
        for (first, after), value in zip(places, table[:, 2].tolist(), strict=True):
            values[first:after] = value
        return _without_repeats(times, values)

    def filled_by(self, other: "StepSeries") -> "StepSeries":
        """With the other's values where its own are unknown."""
        times = np.union1d(self.times, other.times)
        own = self.at(times)
        return _without_repeats(times, np.where(np.isnan(own), other.at(times), own))

    def without_past(self, time: float) -> "StepSeries":
        """Without the spans that had ended by then."""
        start = float(self.times[self.times.searchsorted(time, "right") - 1])
        return self.overlaid([(-math.inf, start, math.nan)])

    def spans(self) -> list[Span]:
        times, values = self.times.tolist(), self.values.tolist()
        steps = zip(times, [*times[1:], math.inf], values, strict=True)
        return [step for step in steps if not math.isnan(step[2])]


def in_seconds(spans: Iterable[tuple[datetime, datetime, float]]) -> list[Span]:
    return [(start.timestamp(), end.timestamp(), value) for start, end, value in spans]


def _without_repeats(times: Floats, values: Floats) -> StepSeries:
    unknown = np.isnan(values)
    repeats = (values[1:] == values[:-1]) | (unknown[1:] & unknown[:-1])
    keep = np.append(True, ~repeats)
    return StepSeries(times[keep], values[keep])
