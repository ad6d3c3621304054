"""The part of the objective that is known before any LP is solved."""

from scheduler.model.arrays import Ints
from scheduler.programs.event_program import least_cost
from scheduler.programs.timeline import Timeline, ranks_of


class BaseScore:
    """The cost that follows from an order, with every other cost at its least.

    Attributes:
        floor: No schedule of the instance costs less.
    """

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._completions, self._jump_points, self._costs = timeline.open_jumps()
        self.floor = least_cost(timeline.instance.terms, timeline)

    def __call__(self, order: Ints) -> float:
        ranks, numbers = ranks_of(order), self._timeline.numbers
        score = self.floor + self._costs @ (ranks[self._completions] > ranks[self._jump_points])
        for order_cost in self._timeline.outline.order_costs:
            score += order_cost(lambda event: ranks[numbers[event]])
        return float(score)
