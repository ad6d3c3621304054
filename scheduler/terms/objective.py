"""What all costs have in common."""

from dataclasses import dataclass, field
from typing import ClassVar

from scheduler.model.magnitudes import require_amount
from scheduler.programs.event_program import ProgramTerm


@dataclass(frozen=True)
class Objective(ProgramTerm):
    """A cost.

    Args:
        weight: Its factor in the sum of all objectives.
    """

    priced_by_order: ClassVar[bool] = False

    weight: float = field(default=1.0, kw_only=True)

    def __post_init__(self) -> None:
        require_amount(f"{type(self).__name__}: weight", self.weight)
