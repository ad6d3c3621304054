"""Puts one transaction's samples in order, and finds the power in each."""

from datetime import datetime, timedelta

from adapters.ocpp.place import Place
from adapters.ocpp.wire import fields
from adapters.ocpp.wire.reports import Sample

_REORDERING = timedelta(hours=1)


class Readings:
    def __init__(self, place: Place) -> None:
        self._place = place
        self._latest: datetime | None = None

    def is_newest(self, sample: Sample) -> bool:
        """A sample that was overtaken says nothing. Far behind, it is the clock that was set."""
        if sample.stamp is None:
            return True
        stamp, latest = fields.as_utc(sample.stamp), self._latest
        clock, now = self._place.clock, self._place.commons.now
        is_present = clock.age_s(sample.stamp, now) == 0
        if latest and latest - _REORDERING < stamp < latest and not is_present:
            return False
        self._latest = stamp
        return True

    def power_kw(self, sample: Sample) -> float | None:
        if sample.power_kw is None and sample.current_a is not None:
            supply = self._place.supply
            return sample.current_a * supply.kw_per_amp / supply.phases
        return sample.power_kw
