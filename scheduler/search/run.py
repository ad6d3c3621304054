"""What a method is given."""

from dataclasses import dataclass

from scheduler.model.instance import Instance
from scheduler.model.order import EventOrder
from scheduler.model.penalties import Penalties
from scheduler.search.budget import Budget
from scheduler.search.incumbent import Incumbent


@dataclass(frozen=True)
class Run:
    """One call of `solve`. A method offers what it finds to the incumbent, within the budget."""

    instance: Instance
    budget: Budget
    incumbent: Incumbent
    seed: int
    threads: int
    warm_start: EventOrder
    penalties: Penalties | None = None
