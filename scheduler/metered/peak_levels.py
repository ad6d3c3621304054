"""The search for the best peak, along its one dimension."""

import math
from itertools import pairwise

from scheduler.model.instance import Instance
from scheduler.terms.peak import Peak

# Aiming closer to the best peak than this share of its distance to the LP's gains nothing.
_FINEST_STRIDE = 1e-2
_ROUNDING = 1e-9


class PeakLevels:
    """Proposes levels for the next round, from the peaks and costs of the schedules so far."""

    def __init__(self, instance: Instance, relaxed: float) -> None:
        self._terms = [term for term in instance.terms if isinstance(term, Peak)]
        self._relaxed, self._stride = relaxed, 1.0
        self._best_peak, self._best_cost = relaxed, math.inf
        # Each schedule's peak, and its other costs.
        self._seen: list[tuple[float, float]] = []
        self._caps: set[float] = set()

    def record(self, peak: float, cost: float) -> None:
        self._seen.append((peak, cost - self._charge(peak)))
        if cost < self._best_cost - _ROUNDING * abs(cost):
            self._best_peak, self._best_cost = peak, cost
            self._stride = min(2 * self._stride, 2.0)

    def next_aim(self) -> float:
        """A level between the best peak and the relaxed one, nearer the best while that fails."""
        self._stride = self._stride / 2 if self._stride > _FINEST_STRIDE else 1.0
        return self._best_peak + self._stride * (self._relaxed - self._best_peak)

    def next_cap(self) -> float:
        """The middle of the untried range in which the cost could be lowest.

        Within a range, the charge is at least that at its low end. The other costs are at least
        those at its high end, as a higher cap allows all that a lower one does.
        """
        lowest = min((term.paid for term in self._terms), default=0.0)
        marks = sorted({lowest, *self._caps, *(peak for peak, _ in self._seen)})
        ranges = [(self._hope(low, high), (low + high) / 2) for low, high in pairwise(marks)]
        hope, cap = min(ranges, default=(math.inf, math.inf))
        if hope >= self._best_cost - _ROUNDING * abs(self._best_cost) or not self._caps:
            # Later rounds search longer, so a cap that failed deserves another try.
            self._caps, cap = set(), math.inf
        self._caps.add(cap)
        return cap

    def _hope(self, low: float, high: float) -> float:
        others = (cost for peak, cost in self._seen if peak <= high)
        return self._charge(low) + min(others, default=math.inf)

    def _charge(self, peak: float) -> float:
        return sum(term.charge(peak) for term in self._terms)
