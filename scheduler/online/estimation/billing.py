"""The highest import of the billing period."""

import math
from dataclasses import dataclass
from datetime import datetime

from scheduler.online.site import Site
from scheduler.online.units import DAY

# A month, and room for a clock that is set back a little just after the period began.
_LONGEST_PERIOD_S = 33 * DAY


@dataclass
class PeakMeter:
    """`interval_kws` is the import since the present demand interval began, in kW times s."""

    peak_kw: float = 0.0
    period_end: float = -math.inf
    interval_kws: float = 0.0

    def advance(self, site: Site, start: float, end: float, import_kw: float) -> None:
        """Count a steady import between two times."""
        if self.period_end > end + _LONGEST_PERIOD_S:  # The clock was far ahead, and is set back.
            self.period_end = _next_billing_day(site, end)
        if end >= self.period_end:
            start = max(start, self.period_end)
            self.peak_kw, self.interval_kws = 0.0, 0.0
            self.period_end = _next_billing_day(site, end)
        length, import_kw = site.demand_interval_s, max(import_kw, 0.0)
        if length == 0:
            self.peak_kw = max(self.peak_kw, import_kw if end > start else 0.0)
            return
        boundary = (start // length + 1) * length
        self.interval_kws += import_kw * (min(end, boundary) - start)
        self.peak_kw = max(self.peak_kw, self.interval_kws / length)
        if end >= boundary:
            self.peak_kw = max(self.peak_kw, import_kw * min((end - boundary) / length, 1.0))
            self.interval_kws = import_kw * (end % length)


def _next_billing_day(site: Site, now: float) -> float:
    today = datetime.fromtimestamp(now, site.zone)
    years, month = divmod(today.month - (today.day < site.billing_day), 12)
    return datetime(today.year + years, month + 1, site.billing_day, tzinfo=site.zone).timestamp()
