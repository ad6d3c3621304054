"""What terms tell the flow evaluator."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from scheduler.model.job import Conversion
from scheduler.model.outline import EventName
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

    # The rest is for the search alone: no bound knows of it.
    # By when the jobs without a deadline are to complete.
    horizon: float | None = None
    start_weights: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    # Per job, (time, slope, exponent): completing later costs slope * delay ** exponent.
    bends: defaultdict[str, list[tuple[float, float, float]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    # (weight, due dates) of each greatest lateness
    lateness: list[tuple[float, Mapping[str, float]]] = field(default_factory=list)
    parallel_weight: float = 0.0
    # (earlier, later, least time between them)
    links: list[tuple[EventName, EventName, float]] = field(default_factory=list)
    conversions: dict[str, Conversion] = field(default_factory=dict)
    # (usage for each unit of power, capacity)
    resources: list[tuple[Mapping[str, float], Steps]] = field(default_factory=list)
    own_prices: list[tuple[str, Steps]] = field(default_factory=list)
    # (weight, exponent) of each cost of the total power
    power_costs: list[tuple[float, float]] = field(default_factory=list)
    # Per job, the only powers at which it may run, from low to high.
    levels: dict[str, list[float]] = field(default_factory=dict)
