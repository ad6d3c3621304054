"""Linear efficiency functions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from scheduler.model.errors import require
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.job import Conversion
from scheduler.model.magnitudes import require_finite
from scheduler.model.outline import Outline
from scheduler.model.term import Term


@dataclass(frozen=True)
class Efficiency(Term):
    """From start to completion, a job receives energy at the rate `factor * power + offset`.

    Its `energy` is what it must receive. Limits and prices apply to what it draws.

    Args:
        job: The job's id.
        factor: The share of the power that counts.
        offset: Negative for a standing loss, which goes on during pauses too.
    """

    job: str
    factor: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        place = f"Efficiency of job {self.job!r}"
        rule = "it must be positive and finite"
        require(0 < self.factor < math.inf, f"{place}: factor", self.factor, rule)
        require_finite(f"{place}: offset", self.offset)

    def job_ids(self) -> Iterable[str]:
        return (self.job,)

    def conversions(self) -> Iterable[tuple[str, Conversion]]:
        return ((self.job, Conversion(self.factor, self.offset)),)

    def add_to_search(self, instance: Instance, form: FlowForm) -> bool:
        form.conversions.update(self.conversions())
        return True

    def add_to_outline(self, instance: Instance, outline: Outline) -> None:
        outline.rewards_slowness |= self.offset != 0
