"""Keeps a talkative meter from causing a re-plan every second."""

from collections.abc import Sequence


class Thinner:
    """Passes a reading at once if it differs by `step`, and otherwise one every `every_s`."""

    def __init__(self, step: float, every_s: float) -> None:
        self._step = step
        self._every_s = every_s
        self._passed: Sequence[float] = ()
        self._passed_s = 0.0

    def passes(self, values: Sequence[float], now_s: float) -> bool:
        if now_s - self._passed_s < self._every_s and self._is_like_the_last(values):
            return False
        self._passed, self._passed_s = values, now_s
        return True

    def reset(self) -> None:
        """Let the next reading pass."""
        self._passed = ()

    def _is_like_the_last(self, values: Sequence[float]) -> bool:
        return len(values) == len(self._passed) and all(
            abs(new - old) < self._step for new, old in zip(values, self._passed, strict=True)
        )
