"""A quantity that changes in steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from scheduler.model.arrays import Floats
from scheduler.model.errors import require
from scheduler.model.magnitudes import require_finite


@dataclass(frozen=True)
class Steps:
    """A piecewise-constant function, such as a capacity or a tariff.

    Args:
        initial: The value before the first change.
        changes: Pairs of a time and the value from then on, in rising order of time.
    """

    initial: float
    changes: Sequence[tuple[float, float]] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "changes", tuple((time, value) for time, value in self.changes))
        for number in (*self.times, *self.values):
            require_finite("a step's time or value", number)
        for earlier, later in pairwise(self.times):
            require(earlier < later, "a step's time", later, f"it must lie after {earlier}")

    @property
    def times(self) -> list[float]:
        return [time for time, _ in self.changes]

    @property
    def values(self) -> list[float]:
        return [self.initial, *(value for _, value in self.changes)]

    def at(self, times: ArrayLike) -> Floats:
        """The value that holds from each of the times."""
        values = np.array(self.values, dtype=np.float64)
        return values[np.searchsorted(self.times, np.asarray(times), side="right")]

    def scaled(self, factor: float) -> "Steps":
        if factor == 1:
            return self
        changes = [(time, value * factor) for time, value in self.changes]
        return Steps(self.initial * factor, changes)


def as_steps(value: float | Steps) -> Steps:
    return value if isinstance(value, Steps) else Steps(value)


def steps_from(times: Floats, values: Floats) -> Steps:
    """Each value holds from its time on, and the first one before that too."""
    changes = np.flatnonzero(np.diff(values)) + 1
    pairs = zip(times[changes].tolist(), values[changes].tolist(), strict=True)
    return Steps(float(values[0]), list(pairs))
