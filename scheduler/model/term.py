"""The one way to extend the problem: a small object that adds its part."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar

from scheduler.model.errors import require
from scheduler.model.magnitudes import require_finite

if TYPE_CHECKING:
    from scheduler.model.flow_form import FlowForm
    from scheduler.model.instance import Instance
    from scheduler.model.job import Conversion
    from scheduler.model.outline import Outline
    from scheduler.model.schedule import Schedule
    from scheduler.model.steps import Steps


_MOST_PER_JOB = 100


class Term:
    """An objective or a constraint. Use the ones that the library exports; do not subclass."""

    # Whether the event order alone gives its cost, without solving for times and energies.
    priced_by_order: ClassVar[bool] = True

    def job_ids(self) -> Iterable[str]:
        """The jobs that the term names."""
        return ()

    def check(self, instance: Instance) -> None:
        """Raise `ModelError` if it does not fit the rest of the instance."""

    def fixed_times(self) -> Iterable[float]:
        """The fixed-time events that it adds to the event order."""
        return ()

    def optional_energy(self) -> Iterable[str]:
        """The jobs that it allows to receive less than their energy."""
        return ()

    def allowed_pauses(self) -> Iterable[tuple[str, int]]:
        """The jobs that it allows to pause, and how often."""
        return ()

    def conversions(self) -> Iterable[tuple[str, Conversion]]:
        """The jobs that do not receive just what they draw."""
        return ()

    def least_powers(self) -> Iterable[tuple[str, float]]:
        """The jobs that it keeps at or above some power while they run."""
        return ()

    def limits(self, instance: Instance) -> Iterable[tuple[Mapping[str, float], Steps]]:
        """Capacities that every valid schedule keeps to, with each job's use per unit of power."""
        return ()

    def cost(self, instance: Instance, schedule: Schedule) -> float:
        """Its part of the objective."""
        return 0.0

    def violations(self, instance: Instance, schedule: Schedule) -> Iterable[str]:
        """A sentence for each of its rules that the schedule breaks."""
        return ()

    def add_to_flow(self, form: FlowForm) -> bool:
        """Add its part to the fast flow evaluator, or return False if it is no flow."""
        return False

    def nearest_flow(self, instance: Instance, *, relaxed: bool) -> Term:
        """A looser term, or else a stricter one, that is a flow. Itself if there is none."""
        return self

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        """Add its part to the compiled search, or return False if that misses some of it."""
        return self.nearest_flow(instance, relaxed=False).add_to_flow(form)

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        """Add its events, and what follows from their order alone."""


def require_points(term: str, points: Sequence[tuple[float, float]]) -> None:
    """Check the corners of a piecewise-linear function."""
    require(len(points) > 0, f"{term}: points", points, "there must be at least one")
    for time, value in points:
        require_finite(f"{term}: a time", time)
        require_finite(f"{term}: a value", value)
    for (earlier, _), (later, _) in pairwise(points):
        require(earlier < later, f"{term}: a time", later, f"it must lie after {earlier}")


def require_count(place: str, value: int) -> None:
    """Check a number of extra events, of which the programs grow with the square."""
    whole = isinstance(value, int) and 0 <= value <= _MOST_PER_JOB
    require(whole, place, value, f"it must be a whole number from 0 to {_MOST_PER_JOB}")
