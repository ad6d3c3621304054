"""How far a station's clock is off, as its time stamps tell."""

import math
from datetime import datetime, timedelta

TOLERANCE_S = 10.0
_CONFIRMATION_S = 5.0
# Further off than any time zone: the clock was never set, and may be set at any moment.
_UNSET_S = 86_400.0
# Time zones lie a quarter of an hour apart or more, and a clock may be a little off besides.
_LEAST_ZONE_S = 600.0


class StationClock:
    """A stamp from the future proves that the clock is fast.

    One from the past may only have been queued. It counts once a later stamp is just as late, which
    a queue that is being emptied cannot do.

    Attributes:
        is_unset: It gives dates such as 1970, so no profile can be tied to its time.
    """

    def __init__(self, speed: float = 1.0) -> None:
        self.is_unset = False
        self._speed = max(speed, 1.0)
        self._offset_s = 0.0
        self._late_s: float | None = None
        self._late_since = -math.inf

    @property
    def offset(self) -> timedelta:
        """What is added to the true time to get the station's."""
        return timedelta(seconds=round(self._offset_s))

    @property
    def may_be_a_zone(self) -> bool:
        """The stamps may be local time called UTC, from a clock that is right."""
        return abs(self._offset_s) >= _LEAST_ZONE_S

    @property
    def is_doubtful(self) -> bool:
        """A profile is better tied to its transaction's start than to this clock."""
        return self.is_unset or self.may_be_a_zone

    @property
    def least_offset(self) -> timedelta:
        """The same, if the latest stamp was not queued."""
        return self.offset if self._late_s is None else timedelta(seconds=round(self._late_s))

    def hear(self, stamp: datetime, now: datetime) -> None:
        gap_s = _gap_s(stamp, now)
        self.is_unset = abs(gap_s) > _UNSET_S
        # A stamp without a zone may be the local time of a clock that is right.
        if self.is_unset or stamp.tzinfo is None:
            return
        tolerance_s = TOLERANCE_S * self._speed
        if gap_s >= self._offset_s - tolerance_s:
            self._late_s = None
            if gap_s > self._offset_s + tolerance_s:
                self._offset_s = gap_s
        elif self._late_s is None or abs(gap_s - self._late_s) > tolerance_s / 4:
            self._late_s, self._late_since = gap_s, now.timestamp()
        elif now.timestamp() - self._late_since >= _CONFIRMATION_S * self._speed:
            self._offset_s, self._late_s = gap_s, None

    def age_s(self, stamp: datetime | None, now: datetime) -> float | None:
        """How long ago the stamp was made, if that can be told."""
        if stamp is None or stamp.tzinfo is None or abs(_gap_s(stamp, now)) > _UNSET_S:
            return None
        return max(self._offset_s - _gap_s(stamp, now), 0.0)


def _gap_s(stamp: datetime, now: datetime) -> float:
    return (stamp - (now if stamp.tzinfo else now.replace(tzinfo=None))).total_seconds()
