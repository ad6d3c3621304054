"""Steers the compiled chain: its penalty, its restarts, and what it offers."""

import math
import time

import numpy as np

from scheduler.auto.chain import metropolis
from scheduler.auto.driver import STRICT, ChainDriver
from scheduler.auto.finishing import Finisher
from scheduler.flow.extraction import schedule_of, segments_of
from scheduler.flow.problem import FlowProblem
from scheduler.flow.state import windows_of
from scheduler.search.run import Run

_SLICE_SECONDS = 1e-3
_MOVES_PER_JOB_BETWEEN_OFFERS = 100
_VALID_SHARE = 0.2
_PENALTY_STEP = 1.15
# Penalties, as multiples of the highest price of energy.
_LENIENT, _USUAL = 0.3, 3.0
# In temperatures. There are far more ways to pause than not to, so pauses would pile up for free.
_PAUSE_PRICE = 2.0
# Of a round's moves.
_POLISHING_SHARE = 0.3


class FlowWalker:
    """One chain on the flow evaluator. No flow costs less than `flow_floor`, but for its times."""

    def __init__(self, run: Run, problem: FlowProblem, flow_floor: float, stream: int) -> None:
        self.network = problem.network
        self.driver = driver = ChainDriver(problem.network, run.seed, stream)
        self.moves_made, self.start_seconds = 0, 0.0
        self._moves_per_second = 2e5 / len(problem.network.jobs)
        self._run, self._problem, self._finisher = run, problem, Finisher(run, problem, driver)
        self._tally = driver.tally
        self._tally["penalty"], self._tally["flow_floor"] = _USUAL * driver.price, flow_floor
        self._offered, self._finishing_seconds = (math.inf, 0), 0.0
        self._stage_moves = self._round_moves = self._unoffered_moves = 0

    @property
    def seconds_per_move(self) -> float:
        """With its share of what follows each round."""
        return 1 / self._moves_per_second + self._finishing_seconds / max(self.moves_made, 1)

    @property
    def _best_cost(self) -> float:
        return float(self._tally["best_cost"])

    def offer_best(self) -> None:
        """Hand the best valid flow to the incumbent, if it would improve on it."""
        best, incumbent = (self._best_cost, int(self._tally["best_pauses"])), self._run.incumbent
        if best == self._offered or self._problem.parts.has_levels:
            return
        self._offered, evaluator = best, self.driver.best
        if incumbent.would_take(self._best_cost + self._problem.constant, best[1]):
            if self.moves_made > len(self.network.jobs) and not self._problem.parts.need_the_lp:
                # Moves leave the power spread at random among equally cheap slots.
                evaluator.load(windows_of(evaluator.flow))
            incumbent.offer(schedule_of(self._problem, evaluator))

    def walk(self, temperature: float, moves: int) -> int:
        began, incumbent = time.perf_counter(), self._run.incumbent
        self._tally["target"] = incumbent.bound - self._problem.constant + 1e-9
        moves = min(moves, math.ceil(self._moves_per_second * _SLICE_SECONDS))
        self._tally["pause_price"] = self._tally["tie"] + _PAUSE_PRICE * temperature
        tried = metropolis(self.network, self.driver.chain, temperature, moves)
        speed = tried / (time.perf_counter() - began)
        self._moves_per_second += 0.3 * (speed - self._moves_per_second)
        self.moves_made += tried
        self._stage_moves += tried
        self._round_moves += tried
        self._unoffered_moves += tried
        if incumbent.schedule is None or self._best_cost <= self._tally["target"]:
            self.offer_best()
        return tried

    def end_stage(self) -> bool:
        """Steer the penalty so that a fair share of the states is valid."""
        too_few, price = (
            self._tally["valid_moves"] < _VALID_SHARE * self._stage_moves,
            self.driver.price,
        )
        penalty = self._tally["penalty"] * _PENALTY_STEP ** (1 if too_few else -1)
        self._tally["penalty"] = np.clip(penalty, _LENIENT * price, STRICT * price)
        self._tally["valid_moves"] = self._stage_moves = 0
        if self._unoffered_moves > _MOVES_PER_JOB_BETWEEN_OFFERS * len(self.network.jobs):
            self._unoffered_moves = 0
            self.offer_best()
        return True

    def restart(self) -> None:
        """Go on from the best schedule of any thread."""
        self.finish_round()
        driver, problem, incumbent = self.driver, self._problem, self._run.incumbent
        self._tally["penalty"] = min(self._tally["penalty"], _USUAL * driver.price)
        own, schedule = self._best_cost + problem.constant, incumbent.schedule
        if self._run.budget.interrupted():
            return
        if schedule and incumbent.objective < own - 1e-9 * (1 + abs(incumbent.objective)):
            driver.move_to(problem.windows_of(incumbent.order()), problem.segments_of(schedule))
        elif math.isfinite(own):
            driver.move_to(windows_of(driver.best.flow), segments_of(driver.best))

    def finish_round(self) -> None:
        """Let the jobs respond and the LP retime, each for about as long as the round took."""
        moves, self._round_moves, began = self._round_moves, 0, time.perf_counter()
        self.driver.polish(_POLISHING_SHARE * moves, self._run.budget)
        self.driver.trade(_POLISHING_SHARE * moves, self._run.budget)
        if self._finisher.is_due(moves):
            self.offer_best()
            self._finisher.finish(moves)
        self.offer_best()
        self._finishing_seconds += time.perf_counter() - began
