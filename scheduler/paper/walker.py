"""The walk over event orders that the annealer drives."""

import math
from collections.abc import Iterable

from scheduler.paper.moves import Shifts
from scheduler.paper.scoring import LpScorer
from scheduler.programs.order_lp import State

_NOISE = 1e-9
# An unbounded penalty would drown the costs in the LP's rounding.
_MOST_DOUBLINGS = 16


class OrderWalker:
    """Metropolis moves with early rejection, a plateau stop, and restarts.

    Args:
        scorer: Scores the orders, and offers their schedules to the incumbent.
        moves: The neighbourhood.
        starts: The walk begins at the best of these.
        patience: A round ends after so many moves that do not improve the current score.
    """

    def __init__(
        self, scorer: LpScorer, moves: Shifts, starts: Iterable[State], patience: int
    ) -> None:
        self._scorer, self._moves, self._patience = scorer, moves, patience
        scored = [(state, scorer.score(state)) for state in starts]
        self._state, self._score = min(scored, key=lambda pair: pair[1].value)
        self._idle_moves = 0
        self._top_penalty = scorer.lp.penalty * 2**_MOST_DOUBLINGS

    def walk(self, temperature: float, moves: int) -> int:
        candidate = self._moves.neighbour(self._state, self._score.timing)
        # Drawing the threshold first lets the scorer give up as soon as it is passed.
        ceiling = self._score.value + temperature * self._moves.random.exponential()
        score = self._scorer.score(candidate, ceiling)
        improved = score.value < self._score.value - _NOISE * self._scorer.lp.program.cost_unit
        self._idle_moves = 0 if improved else self._idle_moves + 1
        if score.value <= ceiling or score.fresh_scale:
            self._state, self._score = candidate, score
        return 1

    def end_stage(self) -> bool:
        return self._idle_moves <= self._patience

    def restart(self) -> None:
        """Disturb the best state by a few moves, whatever they do to its score."""
        self._stiffen_if_violated()
        state = self._scorer.best or self._state
        for _ in range(1 + math.isqrt(self._scorer.timeline.plannable)):
            state = self._moves.neighbour(state, None)
        self._state, self._score, self._idle_moves = state, self._scorer.score(state), 0

    def _stiffen_if_violated(self) -> bool:
        """A walk that settles on a violation shows that the penalty is too low."""
        lp, timing = self._scorer.lp, self._score.timing
        if (timing and timing.feasible) or lp.penalty >= self._top_penalty:
            return False
        lp.penalty *= 2
        return True


class AdaptiveWalker(OrderWalker):
    """Reconsiders the penalty after every temperature, as it has no tuned value to rely on."""

    def end_stage(self) -> bool:
        if self._stiffen_if_violated():
            self._score = self._scorer.score(self._state)
        return super().end_stage()
