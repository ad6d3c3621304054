"""A transaction's energy, from a counter that may run for life or for the session."""

import math

from pydantic import BaseModel

_RESOLUTION_KWH = 0.1


class SessionMeter(BaseModel):
    """Each method takes `most_kwh`, the most that can have flowed since the transaction began.

    Attributes:
        start_kwh: The counter at the start, if the station gave it.
        zero_kwh: The count of the samples that stands for no energy. None until the first sample.
        first_zero_kwh: The same before any leap or reset. Above 0, the samples count for life.
        fallen_kwh: The last count, if that looked like a reset.
    """

    start_kwh: float | None = None
    zero_kwh: float | None = None
    first_zero_kwh: float = 0.0
    fallen_kwh: float | None = None
    delivered_kwh: float = 0.0

    def count(self, counter_kwh: float, most_kwh: float, rated_kwh: float = math.inf) -> None:
        """`rated_kwh` is what the connector could have given since the start, if that is known."""
        if self.zero_kwh is None:
            # A start of 0 may be a mere placeholder, beside samples that count for life.
            is_bare = self.start_kwh == 0 and counter_kwh > rated_kwh
            self.zero_kwh = counter_kwh if is_bare else self._zero(counter_kwh, most_kwh)
            self.first_zero_kwh = self.zero_kwh
        energy_kwh, fallen_kwh, self.fallen_kwh = counter_kwh - self.zero_kwh, self.fallen_kwh, None
        if energy_kwh > most_kwh:
            self.zero_kwh = counter_kwh - self.delivered_kwh
        elif energy_kwh >= self.delivered_kwh:
            self.delivered_kwh = energy_kwh
        elif counter_kwh < (self.zero_kwh + self.delivered_kwh) / 2:
            # One low count is a glitch or a latecomer. A second that goes on from it is a reset.
            if fallen_kwh is not None and counter_kwh > fallen_kwh:
                self.zero_kwh = fallen_kwh - self.delivered_kwh
                self.delivered_kwh = min(counter_kwh - self.zero_kwh, most_kwh)
            else:
                self.fallen_kwh = counter_kwh

    def stop(self, counter_kwh: float, most_kwh: float) -> None:
        """The difference from the start is what is billed, so it wins where it is possible."""
        billed_kwh = counter_kwh - (self.start_kwh or 0.0)
        is_possible = max(self.delivered_kwh - _RESOLUTION_KWH, 0.0) <= billed_kwh <= most_kwh
        goes_on = counter_kwh >= self.first_zero_kwh + self.delivered_kwh - _RESOLUTION_KWH
        is_for_life = self.start_kwh == 0 and self.first_zero_kwh > 0 and goes_on
        if self.start_kwh is not None and is_possible and not is_for_life:
            self.delivered_kwh = billed_kwh
        else:
            self.count(counter_kwh, most_kwh)

    def _zero(self, counter_kwh: float, most_kwh: float) -> float:
        start_kwh = self.start_kwh
        if start_kwh is None:
            return counter_kwh
        if -_RESOLUTION_KWH <= counter_kwh - start_kwh <= most_kwh:
            return start_kwh
        # The start counts for life and the samples for the session, or the other way round.
        return 0.0 if counter_kwh <= most_kwh else counter_kwh
