"""What terms tell the flow evaluator."""

from collections import defaultdict
from dataclasses import dataclass, field

from scheduler.model.steps import Steps


@dataclass
class FlowForm:
    """The parts of a problem that remain a min-cost flow once all event times are fixed."""

    constant: float = 0.0
    # Per job: cost per unit of completion time, and (jump point, cost of completing after it).
    weights: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    jumps: defaultdict[str, list[tuple[float, float]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    # (price, level): the price applies to the total power above the level.
    tariffs: list[tuple[Steps, Steps]] = field(default_factory=list)
    shortfall_prices: dict[str, Steps] = field(default_factory=dict)
    interruption_prices: dict[str, float] = field(default_factory=dict)
    pauses: dict[str, int] = field(default_factory=dict)
    # Any two circuits are nested or disjoint.
    circuits: list[tuple[frozenset[str], Steps]] = field(default_factory=list)
