"""The compiled chain as Python sees it."""

import math

import numpy as np

from scheduler.auto.cells import price_slots
from scheduler.auto.chain import begin, new_chain
from scheduler.auto.labels import FINEST, new_table
from scheduler.auto.responding import BUILD, IMPROVE, TRADE, respond
from scheduler.auto.scales import highest_price, price_spread, typical_change
from scheduler.flow.evaluator import NO_SEGMENTS, Evaluator
from scheduler.flow.network import Network, Records
from scheduler.flow.state import slots_in_order, windows_of
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Floats, Ints
from scheduler.search.budget import Budget

# The penalty that forbids a violation, as a multiple of the highest price of energy.
STRICT = 1e4
# In typical changes of the cost.
_TIE = 1e-6
# A best response takes about as long as one move for every so many buckets of energy.
_BUCKETS_PER_MOVE, _COARSEST = 4, 16
_TRADING_BUCKETS = 64
# A trade takes as long as so many moves, and so many more divided by the number of jobs.
_MOVES_PER_TRADE, _JOB_MOVES_PER_TRADE = 20, 400


class ChainDriver:
    """Puts the chain at given windows, and lets its jobs take their best responses.

    Attributes:
        present: The flow from which the next move starts.
        best: The best valid flow so far.
        responds: Whether best responses are worth their time. They know prices, not due dates.
    """

    def __init__(self, network: Network, seed: int, stream: int) -> None:
        self.network, self.price = network, highest_price(network)
        self.present, self.best = Evaluator(network), Evaluator(network)
        self.chain = new_chain(self.present, self.best.flow, seed, stream)
        self.tally = self.chain.tally[0]
        self.tally["tie"] = _TIE * typical_change(network)
        self.rng = np.random.default_rng([seed, stream])
        self.responds = bool(network.jobs["pauses"].any() or price_spread(network) > 0)
        self._table = new_table(network, self.present.flow)

    @property
    def windows(self) -> Windows:
        return windows_of(self.present.flow)

    @property
    def strict_cost(self) -> float:
        pauses = self.present.flow.totals["pauses"][0]
        cost = self.present.cost + STRICT * self.price * self.present.violation
        return float(cost + self.tally["tie"] * pauses)

    def move_to(self, windows: Windows, segments: Records = NO_SEGMENTS) -> None:
        self.present.load(windows, segments)
        begin(self.network, self.chain)

    def build(self, relaxed: Evaluator, jobs: Ints, moves: float) -> None:
        """Start anew, and let all jobs in turn take what is left at a relaxed flow's prices."""
        prices, flow = self._period_prices(relaxed), self.present.flow
        self.move_to(Windows.of([()] * len(jobs)))
        flow.slots["price"] = prices[flow.slots["period"]]
        self._table.periods[:] = np.argsort(prices, kind="stable")
        respond(self.network, self.chain, self._table, jobs, _buckets(moves, jobs), BUILD)
        begin(self.network, self.chain)

    def respond(self, jobs: Ints, moves: float, mode: int = IMPROVE) -> int:
        """Give each job its best response, as finely as the moves allow. Return what that took."""
        if len(jobs) == 0:
            return 0
        self._price_slots(self.present)
        self.chain.kept.slots["price"] = self.present.flow.slots["price"]
        penalty, self.tally["penalty"] = self.tally["penalty"], STRICT * self.price
        respond(self.network, self.chain, self._table, jobs, _buckets(moves, jobs), mode)
        self.tally["penalty"] = penalty
        return len(jobs) * _buckets(moves, jobs) // _BUCKETS_PER_MOVE

    def polish(self, moves: float, budget: Budget) -> None:
        """Let jobs respond, for about so many moves, while that gains."""
        spent, before, count = 0, math.inf, len(self.network.jobs)
        # Prices go stale within a batch, and the clock is read between two.
        size = min(max(4000 // count, 8), 32)
        while self.responds and self.strict_cost < before - self.tally["tie"] / 2:
            before, left = self.strict_cost, max(int(moves - spent), 0)
            jobs = self.rng.permutation(count)[: left * _BUCKETS_PER_MOVE // _COARSEST]
            for first in range(0, len(jobs), size):
                if budget.seconds_left <= 0:
                    return
                batch = jobs[first : first + size]
                spent += self.respond(batch, left * len(batch) / len(jobs))

    def trade(self, moves: float, budget: Budget) -> None:
        """Let jobs take from each other, for about as long as so many moves take."""
        count = len(self.network.jobs)
        trades = int(moves / (_MOVES_PER_TRADE + _JOB_MOVES_PER_TRADE / count)) * (count > 1)
        while self.responds and trades > 0 and not budget.interrupted():
            jobs = self.rng.integers(count, size=min(trades, 4))
            self.respond(jobs, len(jobs) * _TRADING_BUCKETS / _BUCKETS_PER_MOVE, TRADE)
            trades -= len(jobs)

    def _price_slots(self, evaluator: Evaluator) -> None:
        values = np.empty(len(self.network.jobs))
        price_slots(evaluator.network, evaluator.flow, STRICT * self.price, values)

    def _period_prices(self, evaluator: Evaluator) -> Floats:
        self._price_slots(evaluator)
        slots = evaluator.flow.slots[slots_in_order(evaluator.flow)[:-1]]
        costs = np.bincount(slots["period"], slots["price"] * slots["length"])
        return np.asarray(costs / np.diff(self.network.edges))


def _buckets(moves: float, jobs: Ints) -> int:
    return int(min(max(moves / len(jobs) * _BUCKETS_PER_MOVE, _COARSEST), FINEST))
