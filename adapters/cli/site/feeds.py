"""Turns the settings of prices and PV into feeds, and tries them for `wattloom check`."""

import asyncio
import re
from datetime import UTC, datetime, tzinfo

from adapters.cli.output import note
from adapters.cli.site.daemon_options import read_secret, time_of_use
from adapters.daemon import SystemClock
from adapters.feeds.areas import entsoe_code
from adapters.feeds.client import Access, Client
from adapters.feeds.markets import MARKETS, NORD_POOL_CURRENCIES, Order
from adapters.feeds.poller import Delivery, Feed, fetch
from adapters.feeds.prices import Export, PriceFeed
from adapters.feeds.pricing import Pricing
from adapters.feeds.sun import Plant, Roof, SunFeed
from adapters.files.errors import InputError
from adapters.files.hints import Hints
from adapters.files.units import per_kilowatt_hour
from config.feeds import PriceSettings, PvSettings, ServiceSettings
from config.settings import Settings
from scheduler.online import Forecast, Tariff

_IN_EUROS = ("energy-charts", "entso-e", "awattar")


def feeds(settings: Settings) -> list[Feed]:
    prices: list[Feed] = [_price_feed(settings.prices, settings)] if settings.prices else []
    return prices + ([_sun_feed(settings.pv)] if settings.pv else [])


def feed_warnings(settings: Settings) -> list[str]:
    """Settings that are valid, and probably not what was meant."""
    warnings = []
    if prices := settings.prices:
        market, currency = MARKETS[prices.source], settings.tariff.currency.upper()
        if market.includes_tax and prices.vat_percent:
            warnings.append(
                f"{market.title}'s prices include VAT, and prices.vat_percent adds more"
            )
        if 0 < prices.vat_percent < 1:
            warnings.append(f"prices.vat_percent is {prices.vat_percent:g}; for 20%, write 20")
        is_in_euros = prices.source in _IN_EUROS or (
            prices.source == "nord-pool" and currency not in NORD_POOL_CURRENCIES
        )
        if (
            is_in_euros
            and prices.exchange_rate == 1
            and not re.fullmatch("|€|EUROS?|EUR", currency)
        ):
            warnings.append(f"{market.title} gives euros, not {currency}; set prices.exchange_rate")
        if prices.grid_fees and settings.site.time_zone is None:
            warnings.append("site.time_zone is not set, so the grid fees' times are in UTC")
    if settings.pv and settings.pv.latitude > 23.5 and settings.pv.tilt_deg > 0:
        roofs = (settings.pv, *settings.pv.other_roofs)
        if all(roof.direction % 360 == 0 for roof in roofs):
            warnings.append("pv.direction is north; south is 180")
    return warnings


def try_feeds(sources: list[Feed], zone: tzinfo) -> bool:
    """Fetch each once, and print what came. True if all worked."""
    have_worked = [asyncio.run(_try(feed, zone)) for feed in sources]
    return all(have_worked)


async def _try(feed: Feed, zone: tzinfo) -> bool:
    clock = SystemClock()
    deliveries: list[Delivery] = []
    error = await fetch(feed, Client(feed.access, clock.now), clock.now(), deliveries.append)
    heading = "Prices" if feed.part == "prices" else "PV forecast"
    if error:
        print(f"{heading}: none from {feed.title}, because {error}.", flush=True)
        return False
    until = max(delivery.until for delivery in deliveries)
    summary = _summary(deliveries, clock.now())
    print(f"{heading}: from {feed.title} until {until.astimezone(zone):%a %H:%M}, {summary}.")
    warnings = [warning for delivery in deliveries for warning in delivery.warnings]
    for warning in dict.fromkeys([*warnings, feed.lack(clock.now(), until, clock.now())]):
        if warning:
            note(f"Warning: {warning}")
    return True


def _summary(deliveries: list[Delivery], now: datetime) -> str:
    events = [delivery.event for delivery in deliveries]
    if powers := [kw for e in events if isinstance(e, Forecast) for _, _, kw in e.pv]:
        return f"up to {max(powers):.3g} kW"
    spans = [span for event in events if isinstance(event, Tariff) for span in event.prices]
    ahead = [span.price_per_kwh for span in spans if span.end > now]
    return f"{min(ahead):.4g} to {max(ahead):.4g} per kWh"


def _price_feed(prices: PriceSettings, settings: Settings) -> PriceFeed:
    if prices.source == "entso-e":
        entsoe_code(prices.area)
    if prices.unit is not None and not per_kilowatt_hour(prices.unit):
        raise InputError(f"prices.unit is {prices.unit!r}, but it must be a unit such as EUR/MWh")
    hints = Hints(
        zone=settings.site.time_zone,
        unit=prices.unit,
        columns={str(field): name for field, name in prices.columns.items()},
        where=list(prices.where.items()),
        where_flag="prices.where, as in",
    )
    currency, rate = settings.tariff.currency.upper(), prices.exchange_rate
    order = Order(
        _access(prices), prices.area, prices.tariff or "", prices.home, currency, hints=hints
    )
    fees, zone = tuple(map(time_of_use, prices.grid_fees)), settings.site.time_zone or UTC
    pricing = Pricing(rate, prices.markup_per_kwh, prices.vat_percent, fees, zone)
    if (export := prices.export) is None:
        return PriceFeed(prices.source, order, pricing)
    earning = Pricing(rate * export.factor, export.markup_per_kwh, export.vat_percent)
    return PriceFeed(prices.source, order, pricing, Export(earning, export.tariff or ""))


def _sun_feed(pv: PvSettings) -> SunFeed:
    roofs = tuple(Roof(r.peak_kw, r.tilt_deg, r.direction) for r in (pv, *pv.other_roofs))
    plant = Plant(pv.latitude, pv.longitude, roofs, pv.inverter_kw, pv.losses_percent)
    return SunFeed(pv.source, _access(pv), plant)


def _access(service: ServiceSettings) -> Access:
    token = read_secret(service.token, service.token_file)
    return Access(read_secret(service.url), token and token.strip(), service.timeout_s)
