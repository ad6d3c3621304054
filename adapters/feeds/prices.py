"""The feed of prices: what is fetched, when it is expected, and when it is overdue."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta, tzinfo

from adapters.feeds.client import Client, FeedError
from adapters.feeds.markets import MARKETS, Order
from adapters.feeds.poller import Delivery
from adapters.feeds.pricing import Pricing
from adapters.files.errors import InputError
from adapters.files.prices import looks_per_mwh
from adapters.files.spans import Span
from scheduler.online import Tariff

WHILE_WAITING = timedelta(minutes=10)
WITHOUT_SCHEDULE = timedelta(hours=1)
FOR_CORRECTIONS = timedelta(hours=6)

_KEPT_BEHIND, _KEPT_AHEAD = timedelta(days=1), timedelta(days=8)
# A day of prices may end at another midnight than the market's.
_SLACK = timedelta(hours=2)
_SETTINGS_FOR_FLAGS = {
    '--price-unit or a top-level "unit" key': "prices.unit",
    "--price-unit": "prices.unit",
    "--time-zone": "site.time_zone",
    "--column ": "prices.columns.",
}


@dataclass(frozen=True)
class Export:
    """`tariff` is Octopus's code of the export tariff."""

    pricing: Pricing
    tariff: str = ""


class PriceFeed:
    """Args: `source` is a key of `MARKETS`. Without `export`, the export price stays fixed."""

    part = "prices"

    def __init__(
        self, source: str, order: Order, pricing: Pricing, export: Export | None = None
    ) -> None:
        self._market = market = MARKETS[source]
        self._order, self._pricing, self._export = order, pricing, export
        self._zone: tzinfo = market.zone or pricing.zone
        self.title, self.quota, self.access = market.title, market.quota, order.access
        self.requests = market.requests * (2 if export and market.includes_tax else 1)
        self.identity = repr((source, order))

    async def fetch(self, client: Client, now: datetime) -> AsyncIterator[Delivery]:
        notes: list[str] = []
        order = replace(self._order, hints=replace(self._order.hints, notify=notes.append))
        has_prices = False
        async for spans in self._pages(client, order, now):
            prices, has_prices = self._pricing.of(spans), True
            follows = self._export and not self._market.includes_tax
            exports = self._export.pricing.of(spans) if self._export and follows else []
            if doubt := looks_per_mwh([each.price_per_kwh for each in prices], order.currency):
                notes.append(f"{doubt}; check the unit, the markup and tariff.currency")
            warnings = tuple(map(_in_terms_of_settings, notes))
            yield Delivery(Tariff(prices, exports), prices[-1].end, warnings)
        if not has_prices:
            raise FeedError("the reply holds no present prices")
        if self._export and self._market.includes_tax:
            order = replace(order, tariff=self._export.tariff, for_export=True)
            async for spans in self._pages(client, order, now):
                yield Delivery(Tariff([], self._export.pricing.of(spans)), now, warnings)

    def next_fetch(self, now: datetime, until: datetime) -> datetime:
        published = self._market.published
        if published is None:
            return now + WITHOUT_SCHEDULE
        has_tomorrow = self._reaches(until, now, days=2)
        expected = self._at(now, published, days=has_tomorrow)
        if now >= expected or not self._reaches(until, now, days=1):
            return now + WHILE_WAITING
        return min(expected, now + FOR_CORRECTIONS)

    def lack(self, now: datetime, until: datetime, fetched: datetime) -> str | None:
        if until <= now:
            return "no present prices are known, so the plan uses a guess"
        if now >= self._at(now, self._market.overdue) and not self._reaches(until, now, days=2):
            end = f"{until.astimezone(self._pricing.zone):%a %H:%M}"
            return f"tomorrow's prices are overdue, and the known ones end on {end}"
        return None

    async def _pages(
        self, client: Client, order: Order, now: datetime
    ) -> AsyncIterator[Sequence[Span]]:
        """Only pages with a price still to come, and without what lies far from now."""
        start, end = (self._at(now, time(), days).astimezone(self._zone) for days in (0, 2))
        first, last = now - _KEPT_BEHIND, now + _KEPT_AHEAD
        try:
            async for page in self._market.ask(client, order, start, end):
                near = [each for each in page if each.end > first and each.start < last]
                if near and near[-1].end > now:
                    yield [Span(max(a, first), min(b, last), price) for a, b, price in near]
        except InputError as error:
            raise InputError(_in_terms_of_settings(str(error))) from None

    def _at(self, now: datetime, clock: time, days: int = 0) -> datetime:
        day = now.astimezone(self._zone).date() + timedelta(days)
        return datetime.combine(day, clock, self._zone).astimezone(UTC)

    def _reaches(self, until: datetime, now: datetime, days: int) -> bool:
        return until > now and until >= self._at(now, time(), days) - _SLACK


def _in_terms_of_settings(message: str) -> str:
    for flag, setting in _SETTINGS_FOR_FLAGS.items():
        message = message.replace(flag, setting)
    return message
