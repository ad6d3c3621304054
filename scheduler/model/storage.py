"""A battery, or a car that may discharge."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from itertools import accumulate

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.errors import require
from scheduler.model.grid import Grid
from scheduler.model.magnitudes import LARGEST, SMALLEST, require_amount, require_finite
from scheduler.model.schedule import Segment, StorageSchedule


@dataclass(frozen=True)
class Storage:
    """Energy that is kept behind the grid's meter. Its power is measured outside its losses.

    Args:
        id: A name that no job and no other storage has.
        size: The most that it holds.
        max_charge: The most power that it draws.
        max_discharge: The most power that it gives.
        charge_efficiency: The share of what it draws that is stored.
        discharge_efficiency: The share of what leaves the store that it gives.
        initial: Its charge at the start.
        reserve: The least that it keeps. If it starts with less, it keeps that.
        final: The least charge at the end.
        final_value: What a unit of charge at the end is worth. It is taken off the cost.
        wear: The cost of each unit of energy that it gives.
        start: When it arrives, if later than the grid's start.
        end: When it leaves, if sooner than the grid's end.
    """

    id: str
    size: float
    max_charge: float
    max_discharge: float
    _: KW_ONLY
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    initial: float = 0.0
    reserve: float = 0.0
    final: float = 0.0
    final_value: float = 0.0
    wear: float = 0.0
    start: float | None = None
    end: float | None = None

    def __post_init__(self) -> None:
        is_text = isinstance(self.id, str) and self.id != ""
        require(is_text, "a storage's id", self.id, "it needs text")
        self._require("size", SMALLEST <= self.size <= LARGEST, "positive, from 1e-40 to 1e40")
        for name in ("max_charge", "max_discharge", "wear"):
            require_amount(f"storage {self.id!r}: {name}", getattr(self, name))
        require_finite(f"storage {self.id!r}: final_value", self.final_value)
        for name in ("charge_efficiency", "discharge_efficiency"):
            self._require(name, SMALLEST <= getattr(self, name) <= 1, "above 0, and at most 1")
        for name in ("initial", "reserve", "final"):
            fits = 0 <= getattr(self, name) <= self.size
            self._require(name, fits, f"from 0 to the size, {self.size}")

    @property
    def floor(self) -> float:
        return min(self.reserve, self.initial)

    def check(self, grid: Grid) -> None:
        start, end = self.window(grid)
        span = f"within the grid's span, from {grid.start} to {grid.end}"
        self._require("start", grid.start <= start < grid.end, span)
        self._require("end", end <= grid.end, span)
        self._require("end", end > start, f"after its start, {start}")

    def window(self, grid: Grid) -> tuple[float, float]:
        start = grid.start if self.start is None else self.start
        return start, grid.end if self.end is None else self.end

    def presence(self, grid: Grid, times: Floats) -> Floats:
        """1 from each of the times that lies in its window, and 0 from the others."""
        start, end = self.window(grid)
        return np.asarray((start <= times) & (times < end), float)

    def charges(self, segments: Iterable[Segment]) -> tuple[float, ...]:
        """Its charge at the start, and after each of the segments."""
        energies = ((end - start) * power for start, end, power in segments)
        gains = (min(e * self.charge_efficiency, e / self.discharge_efficiency) for e in energies)
        return tuple(accumulate(gains, initial=self.initial))

    def cost(self, planned: StorageSchedule) -> float:
        given = sum((end - start) * max(-power, 0) for start, end, power in planned.segments)
        return self.wear * given - self.final_value * self.charges(planned.segments)[-1]

    def _require(self, field: str, holds: bool, rule: str) -> None:
        require(holds, f"storage {self.id!r}: {field}", getattr(self, field), f"it must be {rule}")
