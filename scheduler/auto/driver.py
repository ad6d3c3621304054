"""The compiled chain as Python sees it."""

import math

import numpy as np

from scheduler.auto.cells import price_slots
from scheduler.auto.chain import begin, new_chain
from scheduler.auto.labels import FINEST, new_table
from scheduler.auto.responding import BUILD, IMPROVE, TRADE, respond
from scheduler.auto.scales import highest_price, price_spread, typical_change
from scheduler.flow.evaluator import NO_SEGMENTS, Evaluator
from scheduler.flow.network import NO_ENERGY, ON_TIME, Network, Records
from scheduler.flow.state import reset, slots_in_order, windows_of
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Floats, Ints
from scheduler.search.budget import Budget

# The penalty that forbids a violation, as a multiple of the highest price of energy.
STRICT = 1e4
# In typical changes of the cost.
_TIE = 1e-6
_BUCKETS_PER_MOVE, _COARSEST = 2, 24
_BUILDING_BUCKETS, _TRADING_BUCKETS = 32, 64
_BUILDING_PASSES, _STILL_LACKING = 6, 0.9
# The jobs that respond to one set of prices, and between two looks at the clock.
_BATCH = 6
# What a response takes: some moves to try it, and its labels. A move slows as the jobs grow.
_MOVES_PER_RESPONSE, _LABELS_PER_MOVE, _LABELS_PER_MOVE_AND_JOB = 3, 200, 12
# The least for a batch of them.
_MOVES_FOR_TRADES = 100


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

    def build(self, prices: Floats, jobs: Ints) -> None:
        """Start anew, and let all jobs in turn take what is left at the periods' prices."""
        network, flow = self.network, self.present.flow
        # No job waits at its release, which would take a slot, so no flow counts until all are in.
        best_cost, self.tally["best_cost"] = self.tally["best_cost"], -math.inf
        reset(network, flow)
        flow.slots["price"] = prices[flow.slots["period"]]
        self._table.periods[:] = np.argsort(prices, kind="stable")
        # A job that has lost energy to the minimums of later ones chooses again.
        lacking = math.inf
        for _ in range(_BUILDING_PASSES):
            respond(network, self.chain, self._table, jobs, _BUILDING_BUCKETS, BUILD)
            begin(network, self.chain)
            jobs = np.flatnonzero(np.abs(flow.runs["missing"]) > NO_ENERGY)
            before, lacking = lacking, flow.runs["missing"].sum()
            # Where there is not enough for all, more passes would not help.
            if len(jobs) == 0 or (self.present.valid and lacking > _STILL_LACKING * before):
                break
        self.tally["best_cost"] = best_cost
        if np.any(flow.runs["start"] < network.jobs["release"] - ON_TIME):
            self.present.load(self.windows)
        begin(network, self.chain)

    def respond(self, jobs: Ints, buckets: int, mode: int = IMPROVE) -> float:
        """Give each job its best response. Return about how many moves take as long."""
        self._price_slots(self.present)
        self.chain.kept.slots["price"] = self.present.flow.slots["price"]
        penalty, self.tally["penalty"] = self.tally["penalty"], STRICT * self.price
        self._table.task["work"] = 0
        respond(self.network, self.chain, self._table, jobs, buckets, mode)
        self.tally["penalty"] = penalty
        per_move = _LABELS_PER_MOVE + _LABELS_PER_MOVE_AND_JOB * len(self.network.jobs)
        return _MOVES_PER_RESPONSE * len(jobs) + float(self._table.task["work"][0]) / per_move

    def polish(self, moves: float, budget: Budget) -> None:
        """Let jobs respond, for about so many moves, while that gains."""
        before, count = math.inf, len(self.network.jobs)
        while self.responds and self.strict_cost < before - self.tally["tie"] / 2:
            before, buckets = self.strict_cost, buckets_for(moves, count)
            for jobs in np.array_split(self.rng.permutation(count), -(-count // _BATCH)):
                if moves <= 0 or budget.seconds_left <= 0:
                    return
                moves -= self.respond(jobs, buckets)

    def trade(self, moves: float, budget: Budget) -> None:
        """Let jobs take from each other, for about so many moves."""
        count = len(self.network.jobs)
        while (
            self.responds and count > 1 and moves > _MOVES_FOR_TRADES and not budget.interrupted()
        ):
            moves -= self.respond(self.rng.integers(count, size=_BATCH), _TRADING_BUCKETS, TRADE)

    def _price_slots(self, evaluator: Evaluator) -> None:
        values = np.empty(len(self.network.jobs))
        price_slots(evaluator.network, evaluator.flow, STRICT * self.price, values)

    def period_prices(self, evaluator: Evaluator) -> Floats:
        """What one more unit of energy would cost the flow in each period."""
        self._price_slots(evaluator)
        slots = evaluator.flow.slots[slots_in_order(evaluator.flow)[:-1]]
        costs = np.bincount(slots["period"], slots["price"] * slots["length"])
        return np.asarray(costs / np.diff(self.network.edges))


def buckets_for(moves: float, jobs: int) -> int:
    """How finely so many jobs can count their energy in the time of so many moves."""
    return int(min(max(moves / jobs * _BUCKETS_PER_MOVE, _COARSEST), FINEST))
