"""What terms tell the event model."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from scheduler.model.steps import Steps

# A job's id, and "start", "completion" or a name that a term has made up.
EventName = tuple[str, str]


@dataclass
class Outline:
    """The events of a problem and what binds them, before any order is chosen.

    A term that no program states exactly gives a stricter form of itself and sets `restricted`.
    If the outline is `relaxed`, it gives a looser form, which serves for bounds.
    """

    relaxed: bool = False
    restricted: bool = False
    # Set where a slower job can be a better one, so that no finite horizon is known to suffice.
    rewards_slowness: bool = False
    # (earlier, later, least time between them)
    arcs: list[tuple[EventName, EventName, float]] = field(default_factory=list)
    # Per job, each pause and the resumption that ends it.
    pauses: dict[str, list[tuple[EventName, EventName]]] = field(default_factory=dict)
    # The fixed times at which power may have to change. The others only bound event times.
    cuts: set[float] = field(default_factory=set)
    # (job, jump point, cost of completing after it)
    jumps: list[tuple[str, float, float]] = field(default_factory=list)
    # Other costs that follow from each event's place in the order, beyond their least value.
    order_costs: list[Callable[[Callable[[EventName], int]], float]] = field(default_factory=list)
    power_ranges: list[tuple[str, float, float]] = field(default_factory=list)
    # Per job, the powers to which anything holds it after the last fixed time.
    final_powers: defaultdict[str, set[float]] = field(default_factory=lambda: defaultdict(set))

    def add_inner_events(self, job: str, name: str, count: int) -> list[EventName]:
        """Add events that happen in turn between a job's start and its completion."""
        events = [(job, f"{name} {number}") for number in range(count)]
        chain = [(job, "start"), *events, (job, "completion")]
        self.arcs += [(earlier, later, 0.0) for earlier, later in pairwise(chain)]
        return events

    def add_limit(self, jobs: Iterable[str], limit: Steps) -> None:
        """Note a level of power that matters to the jobs, such as a capacity."""
        self.cuts.update(limit.times)
        if (final := limit.values[-1]) > 0:
            for job in jobs:
                self.final_powers[job].add(final)
