"""Puts one transaction's samples in order, and finds the power in each."""

from datetime import datetime, timedelta

from adapters.ocpp.place import Place
from adapters.ocpp.wire import fields
from adapters.ocpp.wire.reports import Sample

# Well short of the hour by which local time goes back, which a stamp with no zone does not show.
_REORDERING = timedelta(minutes=45)


class Readings:
    def __init__(self, place: Place) -> None:
        self._place = place
        self._latest: datetime | None = None
        self._offset = place.clock.offset

    def is_newest(self, sample: Sample) -> bool:
        """A sample that was overtaken says nothing. Far behind, it is the clock that was set."""
        if sample.stamp is None:
            return True
        stamp, latest = fields.as_utc(sample.stamp), self._latest
        offset = self._place.clock.offset
        if latest and latest - _REORDERING < stamp < latest and offset == self._offset:
            return False
        self._latest, self._offset = stamp, offset
        return True

    def power_kw(self, sample: Sample) -> float | None:
        if sample.power_kw is None and sample.current_a is not None:
            supply = self._place.supply
            return sample.current_a * supply.kw_per_amp / supply.phases
        return sample.power_kw
