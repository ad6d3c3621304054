"""A fast clock that runs only as far as it is let."""

import time
from datetime import UTC, datetime, timedelta


class HeldClock:
    """Stands at `start` until it is let run, so that a slow computer skips none of the day."""

    def __init__(self, start: datetime, speed: float) -> None:
        self.speed = speed
        self._start = start.astimezone(UTC)
        self._from_s = self._until_s = self._released = 0.0

    def run_for(self, seconds: float) -> None:
        """Go on for this much of the site's time, and then stand. 0 stops it at once."""
        self._from_s, self._released = self.steady_s(), time.monotonic()
        self._until_s = self._from_s + max(seconds, 0.0)

    def now(self) -> datetime:
        return self._start + timedelta(seconds=self.steady_s())

    def steady_s(self) -> float:
        return min(self._from_s + (time.monotonic() - self._released) * self.speed, self._until_s)
