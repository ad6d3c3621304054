"""What the paper's annealing charges for an order that breaks a limit."""

from dataclasses import dataclass

from scheduler.model.errors import require
from scheduler.model.magnitudes import LARGEST, SMALLEST


@dataclass(frozen=True)
class Penalties:
    """Costs for each unit of energy by which a limit is broken. The defaults are the paper's.

    Args:
        power_range: For a job's minimum and maximum power, and its other rules. The paper's L^B.
        capacity: For the capacity, and all other limits that jobs share. The paper's L^R.
    """

    power_range: float = 5.0
    capacity: float = 5.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            rule = "it must be positive, from 1e-40 to 1e40"
            require(SMALLEST <= value <= LARGEST, f"the penalty for {name}", value, rule)
