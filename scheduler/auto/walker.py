"""Steers the compiled chain: its penalty, its restarts, and when the LP is worth its time."""

import math
import time

import numpy as np

from scheduler.auto.chain import begin, metropolis, new_chain, respond
from scheduler.auto.labels import FINEST, new_table
from scheduler.auto.retiming import retime, retiming_effort
from scheduler.auto.scales import highest_price, typical_change
from scheduler.flow.evaluator import Evaluator
from scheduler.flow.extraction import schedule_of
from scheduler.flow.problem import FlowProblem
from scheduler.flow.state import windows_of
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Ints
from scheduler.search.run import Run

_SLICE_SECONDS = 1e-3
_MOVES_PER_JOB_BETWEEN_OFFERS = 100
_VALID_SHARE = 0.2
_PENALTY_STEP = 1.15
# Penalties, as multiples of the highest price of energy.
_LENIENT, _USUAL, _STRICT = 0.3, 3.0, 1e4
# Equal times can be ordered in several ways, so an LP that gains nothing deserves a second try.
_FRUITLESS_LPS = 2
# In typical changes of the cost.
_TIE = 1e-6
# A best response takes about as long as one move for every so many buckets of energy.
_BUCKETS_PER_MOVE, _COARSEST = 4, 16
_RESPONSES_PER_SLICE = 32
_POLISHING_SHARE = 0.3


class FlowWalker:
    """One chain on the flow evaluator. No flow costs less than `flow_floor` for its energy."""

    def __init__(self, run: Run, problem: FlowProblem, flow_floor: float, stream: int) -> None:
        self.network = network = problem.network
        self.moves_made = 0
        self.moves_per_second = 2e4
        self._run, self._problem = run, problem
        self._rng = np.random.default_rng([run.seed, stream])
        self._evaluator = Evaluator(network)
        self._reader = Evaluator(network)
        self._price = highest_price(network)
        self._chain = new_chain(self._evaluator, self._reader.flow, run.seed, stream)
        self._table = new_table(network, self._evaluator.flow)
        self._responds = network.jobs["pauses"].any() or np.ptp(network.tariff["price"][:, :-1]) > 0
        self._tally = self._chain.tally[0]
        self._tally["penalty"] = _USUAL * self._price
        self._tally["tie"] = _TIE * typical_change(network)
        self._offered, self._retimed_cost = (math.inf, 0), math.inf
        self._stage_moves = self._round_moves = self._unoffered_moves = 0
        self._tally["flow_floor"] = flow_floor

    @property
    def windows(self) -> Windows:
        return windows_of(self._evaluator.flow)

    @property
    def valid(self) -> bool:
        return self._evaluator.valid

    @property
    def _best_cost(self) -> float:
        return float(self._tally["best_cost"])

    @property
    def _strict_cost(self) -> float:
        pauses = self._evaluator.flow.totals["pauses"][0]
        cost = self._evaluator.cost + _STRICT * self._price * self._evaluator.violation
        return float(cost + self._tally["tie"] * pauses)

    def move_to(self, windows: Windows) -> None:
        self._evaluator.load(windows)
        begin(self.network, self._chain)

    def respond(self, jobs: Ints, moves: float) -> int:
        """Give each job its best response, as finely as the moves allow. Return what that took."""
        if len(jobs) == 0:
            return 0
        buckets = int(np.clip(moves / len(jobs) * _BUCKETS_PER_MOVE, _COARSEST, FINEST))
        penalty, self._tally["penalty"] = self._tally["penalty"], _STRICT * self._price
        respond(self.network, self._chain, self._table, jobs, buckets)
        self._tally["penalty"] = penalty
        return len(jobs) * buckets // _BUCKETS_PER_MOVE

    def polish(self, moves: float) -> int:
        """Let jobs respond, for about so many moves, while that gains. Return the moves taken."""
        spent, before = 0, math.inf
        while self._responds and self._strict_cost < before - self._tally["tie"] / 2:
            before, left = self._strict_cost, int(moves - spent)
            jobs = self._rng.permutation(len(self.network.jobs))
            jobs = jobs[: max(left, 0) * _BUCKETS_PER_MOVE // _COARSEST]
            for begin_at in range(0, len(jobs), _RESPONSES_PER_SLICE):
                if spent > 0 and self._run.budget.seconds_left <= 0:
                    return spent
                batch = jobs[begin_at : begin_at + _RESPONSES_PER_SLICE]
                spent += self.respond(batch, left * len(batch) / len(jobs))
        return spent

    def offer_best(self) -> None:
        """Hand the best valid windows to the incumbent, if they would improve on it."""
        best, incumbent = (self._best_cost, int(self._tally["best_pauses"])), self._run.incumbent
        if best == self._offered:
            return
        self._offered = best
        if incumbent.would_take(self._best_cost + self._problem.constant, best[1]):
            # Moves leave the power spread at random among equally cheap slots.
            self._reader.load(windows_of(self._reader.flow))
            incumbent.offer(schedule_of(self._problem, self._reader))

    def walk(self, temperature: float, moves: int) -> int:
        began, incumbent = time.perf_counter(), self._run.incumbent
        self._tally["target"] = incumbent.bound - self._problem.constant + 1e-9
        moves = min(moves, math.ceil(self.moves_per_second * _SLICE_SECONDS))
        tried = metropolis(self.network, self._chain, temperature, moves)
        speed = tried / (time.perf_counter() - began)
        self.moves_per_second += 0.3 * (speed - self.moves_per_second)
        self.moves_made += tried
        self._stage_moves += tried
        self._round_moves += tried
        self._unoffered_moves += tried
        if incumbent.schedule is None or self._best_cost <= self._tally["target"]:
            self.offer_best()
        return tried

    def end_stage(self) -> bool:
        """Steer the penalty so that a fair share of the states is valid."""
        too_few = self._tally["valid_moves"] < _VALID_SHARE * self._stage_moves
        penalty = self._tally["penalty"] * _PENALTY_STEP ** (1 if too_few else -1)
        self._tally["penalty"] = np.clip(penalty, _LENIENT * self._price, _STRICT * self._price)
        self._tally["valid_moves"] = self._stage_moves = 0
        if self._unoffered_moves > _MOVES_PER_JOB_BETWEEN_OFFERS * len(self.network.jobs):
            self._unoffered_moves = 0
            self.offer_best()
        return True

    def restart(self) -> None:
        """Go on from the best schedule of any thread."""
        self.finish_round()
        self._tally["penalty"] = min(self._tally["penalty"], _USUAL * self._price)
        incumbent, own = self._run.incumbent, self._best_cost + self._problem.constant
        if incumbent.schedule and incumbent.objective < own - 1e-9:
            self.move_to(self._problem.windows_of(incumbent.order()))
        elif math.isfinite(own):
            self.move_to(windows_of(self._chain.best))

    def finish_round(self) -> None:
        """Retime the last order and the best, for no longer than the round's moves took."""
        tries = int(self._round_moves / retiming_effort(self._evaluator.flow))
        self.polish(_POLISHING_SHARE * self._round_moves)
        self._round_moves = 0
        if tries > 0:
            self.offer_best()
        self._retime(tries)
        if tries > 0 and self._best_cost < self._retimed_cost - 1e-9:
            self.move_to(windows_of(self._chain.best))
            self._retime(tries)
        self.offer_best()

    def _retime(self, tries: int) -> None:
        fruitless, penalty = 0, _STRICT * self._price
        while tries > 0 and fruitless < _FRUITLESS_LPS and not self._run.budget.interrupted():
            before = self._strict_cost
            windows = retime(self.network, self.windows, penalty, self._rng, self._run.budget)
            if windows is None:
                return
            self.move_to(windows)
            after = self._strict_cost
            self._retimed_cost = min(self._retimed_cost, after)
            tries, fruitless = tries - 1, 0 if after < before - 1e-7 else fruitless + 1
