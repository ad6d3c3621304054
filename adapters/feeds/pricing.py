"""From the market's price to what a site pays or earns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

from adapters.files.spans import Span
from scheduler.online import PriceSpan, TimeOfUse


@dataclass(frozen=True)
class Pricing:
    """The price is (market price * factor + markup + grid fee) * (1 + VAT).

    Args:
        grid_fees: By the wall clock in `zone`. The last that matches counts.
    """

    factor: float = 1.0
    markup_per_kwh: float = 0.0
    vat_percent: float = 0.0
    grid_fees: Sequence[TimeOfUse] = ()
    zone: tzinfo = UTC

    def of(self, market: Iterable[Span]) -> list[PriceSpan]:
        """A span is split where a fee begins or ends within it."""
        prices = []
        for start, end, price in market:
            start, end = start.astimezone(UTC), end.astimezone(UTC)
            fees = list(self._fees(start, end))
            edges = {start, end, *(edge for fee in fees for edge in fee[:2] if start < edge < end)}
            for since, until in pairwise(sorted(edges)):
                fee = next((f.value for f in reversed(fees) if f.start <= since < f.end), 0.0)
                net = price * self.factor + self.markup_per_kwh + fee
                prices.append(PriceSpan(since, until, round(net * (1 + self.vat_percent / 100), 9)))
        return prices

    def _fees(self, start: datetime, end: datetime) -> Iterator[Span]:
        first, last = (edge.astimezone(self.zone).date() for edge in (start, end))
        days = [first + timedelta(count) for count in range(-1, (last - first).days + 1)]
        for rule in self.grid_fees:
            for day in days:
                if day.weekday() in rule.weekdays and day.month in rule.months:
                    end_day = day + timedelta(days=rule.end <= rule.start)
                    since = datetime.combine(day, rule.start, self.zone).astimezone(UTC)
                    until = datetime.combine(end_day, rule.end, self.zone).astimezone(UTC)
                    yield Span(since, until, rule.price_per_kwh)
