"""A price for every moment: the published one, else a time-of-use rule, else a guess."""

import math
from collections.abc import Iterator
from datetime import datetime, time, timedelta

import numpy as np

from scheduler.online.estimation.series import Span, StepSeries
from scheduler.online.site import Site
from scheduler.online.units import DAY


def filled_prices(site: Site, published: StepSeries, start: float, end: float) -> StepSeries:
    """Prices with no gap between the two times."""
    known = published.filled_by(StepSeries().overlaid(_recurring(site, start, end)))
    if site.default_price_per_kwh is not None:
        return known.filled_by(StepSeries.of(site.default_price_per_kwh))
    return _repeat_daily(known, start, end).filled_by(StepSeries.of(_mean(known)))


def filled_export_prices(site: Site, published: StepSeries, start: float, end: float) -> StepSeries:
    return _repeat_daily(published, start, end).filled_by(StepSeries.of(site.export_price_per_kwh))


def _recurring(site: Site, start: float, end: float) -> Iterator[Span]:
    first = datetime.fromtimestamp(start, site.zone).date() - timedelta(days=2)
    days = [first + timedelta(days) for days in range(math.ceil((end - start) / DAY) + 4)]
    for rule in site.time_of_use:
        for day in days:
            if day.weekday() in rule.weekdays and day.month in rule.months:
                last_day = day + timedelta(days=rule.end <= rule.start)
                begins, ends = (
                    datetime.combine(date, time(clock.hour, clock.minute), site.zone).timestamp()
                    for date, clock in ((day, rule.start), (last_day, rule.end))
                )
                yield begins, ends, rule.price_per_kwh


def _repeat_daily(known: StepSeries, start: float, end: float) -> StepSeries:
    for _ in range(math.ceil((end - start) / DAY) + 1):
        if len(known) and np.isnan(known.at(np.append(start, known.changes(start, end)))).any():
            known = known.filled_by(StepSeries(known.times + DAY, known.values))
    return known


def _mean(known: StepSeries) -> float:
    spans = np.flatnonzero(~np.isnan(known.values[:-1]))
    seconds = known.times[spans + 1] - known.times[spans]
    return float(np.average(known.values[spans], weights=seconds)) if len(spans) else 0.0
