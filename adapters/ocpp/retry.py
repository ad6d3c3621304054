"""Waits that double."""

import math


class Retry:
    """Says when to try again. Times are steady seconds."""

    def __init__(self, first_s: float, longest_s: float) -> None:
        self.failures = 0
        self._first_s, self._longest_s = first_s, longest_s
        self._due_s = -math.inf

    def is_due(self, now_s: float) -> bool:
        return now_s >= self._due_s

    def fail(self, now_s: float) -> None:
        self._due_s = now_s + min(self._first_s * 2 ** min(self.failures, 20), self._longest_s)
        self.failures += 1

    def reset(self) -> None:
        self.failures, self._due_s = 0, -math.inf
