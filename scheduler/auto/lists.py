"""Annealing over priority lists, for jobs too rigid to make way for each other.

Where minimum powers nearly fill the capacity, moving one job means shifting all that follow, which
the flow's moves do only slowly. The greedy schedule of a list does it in one step.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.auto.greedy import Sweep, greedy_windows, new_sweep, run_forward
from scheduler.auto.rng import Rng, below, new_rng, uniform
from scheduler.auto.scales import highest_price
from scheduler.flow.compiled import entry_point, inlined
from scheduler.flow.costs import timing_cost
from scheduler.flow.network import Network
from scheduler.flow.state import copy_row
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Floats, Ints

_PRESENT, _BEST = range(2)
# A greedy schedule takes time in the square of the jobs; this many squares take about 1 ms.
_SLICE = 100_000


class Lists(NamedTuple):
    priorities: Ints  # [present or best, place]
    costs: Floats  # [present or best]
    sweep: Sweep
    rng: Rng


def new_lists(network: Network, urgency: Floats, seed: int, stream: int) -> Lists:
    priorities = np.tile(np.argsort(urgency, kind="stable"), (2, 1))
    return Lists(priorities, np.full(2, math.inf), new_sweep(network), new_rng(seed, stream))


class ListWalker:
    def __init__(self, network: Network, urgency: Floats, seed: int, stream: int) -> None:
        self._network, self._lists = network, new_lists(network, urgency, seed, stream)
        self._penalty = 10 * highest_price(network)

    def best_windows(self) -> Windows:
        return greedy_windows(
            self._network, np.argsort(self._lists.priorities[_BEST]).astype(float)
        )

    def walk(self, temperature: float, moves: int) -> int:
        moves = min(moves, _SLICE // len(self._network.jobs) ** 2 + 1)
        reorder(self._network, self._lists, temperature, self._penalty, moves)
        return moves

    def end_stage(self) -> bool:
        return True

    def restart(self) -> None:
        """There is one round."""


@entry_point
def reorder(network: Network, lists: Lists, temperature: float, penalty: float, moves: int) -> None:
    priorities, costs = lists.priorities[_PRESENT], lists.costs
    for _ in range(moves):
        source, target = below(lists.rng, len(priorities)), below(lists.rng, len(priorities))
        _move(priorities, source, target)
        run_forward(network, lists.sweep, priorities)
        cost = 0.0
        for job in priorities:
            progress = lists.sweep.progress[job]
            cost += timing_cost(network, job, progress.start, progress.completion)
            cost += penalty * progress.missing
        if cost > costs[_PRESENT] - temperature * math.log(1.0 - uniform(lists.rng)):
            _move(priorities, target, source)
            continue
        costs[_PRESENT] = cost
        if cost < costs[_BEST]:
            costs[_BEST] = cost
            copy_row(priorities, lists.priorities[_BEST])


@inlined
def _move(priorities: Ints, source: int, target: int) -> None:
    job, step = priorities[source], 1 if target > source else -1
    for place in range(source, target, step):
        priorities[place] = priorities[place + step]
    priorities[target] = job
