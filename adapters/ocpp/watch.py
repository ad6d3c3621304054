"""Notices a station that accepts its limits and does not follow them."""

from enum import Enum, auto

from adapters.devices.delivery import exceeds
from adapters.ocpp.place import Place

GRACE_S = 5.0
# A station may hold a car back for a while for reasons of its own.
_HELD_S = 60.0
_MOST_REMEDIES = 8
_REMEDIES_BEFORE_A_STOP = 3


class Remedy(Enum):
    CLEAR = auto()
    OTHER_FORM = auto()
    LEAST_CURRENT = auto()


class Watch:
    """Follows one transaction, and offers one remedy after another. Times are steady seconds.

    Attributes:
        is_over: It draws more than a limit that it has had time to follow.
    """

    def __init__(self, place: Place) -> None:
        self.is_over = False
        self._place = place
        self._limit_kw: float | None = None
        self._since_s = 0.0
        self._held_since_s: float | None = None
        self._has_failed = False
        self._remedies = 0

    @property
    def is_hopeless(self) -> bool:
        return self.is_over and self._remedies >= _REMEDIES_BEFORE_A_STOP

    def limit(self, limit_kw: float) -> None:
        if limit_kw != self._limit_kw:
            self.is_over &= self._limit_kw is not None and limit_kw < self._limit_kw
            self._limit_kw, self._since_s, self._has_failed = limit_kw, self._now_s, False

    def measure(self, power_kw: float) -> None:
        if self._limit_kw is None:
            return
        waited_s = self._now_s - self._since_s - self._place.settle_s
        is_above = exceeds(power_kw, self._limit_kw)
        self.is_over = is_above and (self.is_over or waited_s >= 0)
        self._has_failed = is_above and waited_s >= GRACE_S
        if self._limit_kw == 0 and waited_s >= 0 and not is_above:
            self._place.mark("ignores zero", False)

    def hold(self, is_held: bool) -> None:
        """Take whether the station says that it gives no current."""
        if is_held != (self._held_since_s is not None):
            self._held_since_s = self._now_s if is_held else None

    def take_remedy(self) -> Remedy | None:
        held_s = self._held_since_s
        is_starved = held_s is not None and self._now_s - max(held_s, self._since_s) > _HELD_S
        is_due = self._has_failed or (is_starved and self._limit_kw)
        if not is_due or self._remedies >= _MOST_REMEDIES:
            return None
        self._remedies += 1
        self._since_s, self._has_failed = self._now_s, False
        is_known = "ignores zero" in self._place.flaws
        if self._limit_kw == 0 and (is_known or self._remedies > 1):
            return Remedy.LEAST_CURRENT
        return Remedy.CLEAR if self._remedies == 1 else Remedy.OTHER_FORM

    @property
    def _now_s(self) -> float:
        return self._place.commons.now_s
