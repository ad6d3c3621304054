"""The connection through which a site buys and sells energy."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.errors import require
from scheduler.model.magnitudes import require_amount, require_finite
from scheduler.model.schedule import Schedule, load_profile
from scheduler.model.steps import Steps, as_steps


class MeterProfile(NamedTuple):
    """Powers between each two times. `curtailed` is the surplus beyond the export limit."""

    times: Floats
    imported: Floats
    exported: Floats
    curtailed: Floats


@dataclass(frozen=True, kw_only=True)
class Grid:
    """A meter behind which jobs, storage, other load and PV add up. Its bill is a cost.

    The instance's capacity is then the most that the site may import.

    Args:
        end: Where the bill ends. Every job must have its deadline by then.
        start: Where the bill begins.
        import_prices: The price of a unit of energy that is bought. It may be negative.
        export_prices: What a unit that is sold earns. It may be negative.
        base_load: The power of all that is no job.
        pv: The power that the site generates.
        export_limit: The most that it may export. PV is curtailed as far as that takes.
    """

    end: float
    start: float = 0.0
    import_prices: float | Steps = 0.0
    export_prices: float | Steps = 0.0
    base_load: float | Steps = 0.0
    pv: float | Steps = 0.0
    export_limit: float | Steps = math.inf

    def __post_init__(self) -> None:
        for name in ("start", "end", "import_prices", "export_prices"):
            if not isinstance(value := getattr(self, name), Steps):
                require_finite(f"grid: {name}", value)
        require(self.end > self.start, "grid: end", self.end, f"it must lie after {self.start}")
        for name in ("base_load", "pv", "export_limit"):
            value = getattr(self, name)
            if not (name == "export_limit" and value == math.inf):
                lowest = min(value.values) if isinstance(value, Steps) else value
                require_amount(f"grid: {name}", lowest)

    @cached_property
    def fixed_times(self) -> list[float]:
        """The start, the steps after it, and the end."""
        curves = [value for value in vars(self).values() if isinstance(value, Steps)]
        steps = {time for curve in curves for time in curve.times if self.start < time < self.end}
        return [self.start, *sorted(steps), self.end]

    def other_load(self, times: Floats) -> Floats:
        """The base load less PV, from each of the times."""
        return as_steps(self.base_load).at(times) - as_steps(self.pv).at(times)

    def export_limits(self, times: Floats) -> Floats:
        limit = self.export_limit
        return limit.at(times) if isinstance(limit, Steps) else np.full(len(times), float(limit))

    def meter(self, schedule: Schedule, breaks: list[float] | None = None) -> MeterProfile:
        """What passes the meter under a schedule. `breaks` are further times to cut it at."""
        cuts = self.fixed_times + (breaks or [])
        times, load = load_profile([*schedule.jobs, *schedule.storage], cuts)
        inside = (self.start <= times) & (times <= self.end)
        times, load = times[inside], load[inside[:-1] & inside[1:]]
        net = load + self.other_load(times[:-1])
        surplus = np.maximum(-net, 0)
        exported = np.minimum(surplus, self.export_limits(times[:-1]))
        return MeterProfile(times, np.maximum(net, 0), exported, surplus - exported)

    def bill(self, schedule: Schedule) -> float:
        times, imported, exported, _ = self.meter(schedule)
        paid = imported * as_steps(self.import_prices).at(times[:-1])
        earned = exported * as_steps(self.export_prices).at(times[:-1])
        return float((paid - earned) @ np.diff(times))
