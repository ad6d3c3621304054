"""How each price service is asked. The price readers make sense of what it answers."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, time, timedelta
from http import HTTPStatus
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from yarl import URL

from adapters.feeds.areas import entsoe_code
from adapters.feeds.client import Access, Client, FeedError, Quota
from adapters.files.errors import NoPricesError, listed, quoted
from adapters.files.hints import Hints
from adapters.files.prices import prices_from_bytes, prices_from_json
from adapters.files.spans import Span
from adapters.files.text import decode_text, parse_json

MAX_PAGES = 20
NORD_POOL_CURRENCIES = ("EUR", "DKK", "NOK", "PLN", "RON", "SEK")

_CET = ZoneInfo("Europe/Brussels")
_MINUTE, _HOUR, _DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
_TIBBER_QUERY = """{ viewer { homes { id appNickname currentSubscription {
  priceInfo(resolution: QUARTER_HOURLY) {
    today { startsAt total energy } tomorrow { startsAt total energy } } } } } }"""


@dataclass(frozen=True)
class Order:
    """Which prices are wanted.

    Args:
        area: The bidding zone, such as AT or SE3.
        tariff: Octopus's code of the tariff.
        home: Tibber's id or name of the home.
        currency: The one to ask for, where a service has several.
        for_export: The prices that export follows, where the usual ones include tax.
    """

    access: Access
    area: str = ""
    tariff: str = ""
    home: str = ""
    currency: str = ""
    for_export: bool = False
    hints: Hints = field(default_factory=Hints, repr=False)


Pages = AsyncIterator[tuple[Span, ...]]


class Market(NamedTuple):
    """`ask` gets the start of today and the end of tomorrow. Times of day are in `zone`."""

    title: str
    ask: Callable[[Client, Order, datetime, datetime], Pages]
    quota: Quota
    requests: int = 1
    zone: ZoneInfo | None = _CET
    published: time | None = time(13)
    overdue: time = time(16)
    includes_tax: bool = False


async def _energy_charts(client: Client, order: Order, start: datetime, end: datetime) -> Pages:
    area = {"DE": "DE-LU", "LU": "DE-LU"}.get(order.area, order.area)
    query = {"bzn": area, "start": _minute(start), "end": _minute(end)}
    reply = await client.ask(order.access.address("api.energy-charts.info", "/price") % query)
    yield await _read(reply.body, replace(order.hints, unit="EUR/MWh"))


async def _entsoe(client: Client, order: Order, start: datetime, end: datetime) -> Pages:
    query = {
        "documentType": "A44",
        "in_Domain": entsoe_code(order.area),
        "out_Domain": entsoe_code(order.area),
        "periodStart": f"{start.astimezone(UTC):%Y%m%d%H%M}",
        "periodEnd": f"{end.astimezone(UTC):%Y%m%d%H%M}",
        "securityToken": order.access.token or "",
    }
    url = order.access.address("web-api.tp.entsoe.eu", "/api") % query
    # A bad request is answered by a document that says why. Side auctions need no note.
    reply = await client.ask(url, also_expect=(HTTPStatus.BAD_REQUEST,))
    yield await _read(reply.body, Hints())


async def _nord_pool(client: Client, order: Order, start: datetime, end: datetime) -> Pages:
    area = {"DE": "GER", "DE-LU": "GER", "RO": "TEL"}.get(order.area, order.area)
    currency = order.currency if order.currency in NORD_POOL_CURRENCIES else "EUR"
    url = order.access.address("dataportal-api.nordpoolgroup.com", "/api/DayAheadPrices")
    for day in (start.date(), start.date() + _DAY):
        query = {"market": "DayAhead", "date": str(day), "deliveryArea": area, "currency": currency}
        reply = await client.ask(url % query)
        yield await _read(reply.body, replace(order.hints, where=("list", area)))


async def _awattar(client: Client, order: Order, start: datetime, end: datetime) -> Pages:
    host = "api.awattar.de" if order.area.startswith("DE") else "api.awattar.at"
    query = {"start": int(start.timestamp() * 1000), "end": int(end.timestamp() * 1000)}
    reply = await client.ask(order.access.address(host, "/v1/marketdata") % query)
    yield await _read(reply.body, order.hints)


async def _octopus(client: Client, order: Order, start: datetime, end: datetime) -> Pages:
    product = order.tariff.removeprefix("E-1R-").rpartition("-")[
        0
    ]  # The last letter is the region.
    path = f"/v1/products/{product}/electricity-tariffs/{order.tariff}/standard-unit-rates/"
    url = order.access.address("api.octopus.energy", path)
    query: Mapping[str, str] = {"period_from": _minute(start), "period_to": _minute(end)}
    rates = []
    for _ in range(MAX_PAGES):
        page = _json((await client.ask(url % query)).body)
        rates += [
            rate | {"valid_to": rate.get("valid_to") or end.isoformat()}
            for rate in _objects(page, "results")
            if rate.get("payment_method") != "NON_DIRECT_DEBIT"
        ]
        if not page.get("next"):
            yield await _read({"results": rates}, order.hints)
            return
        # Only the query is taken, so that a reply cannot send us to another host.
        query = URL(str(page["next"])).query
    raise FeedError(f"the reply has more than {MAX_PAGES} pages")


async def _tibber(client: Client, order: Order, start: datetime, end: datetime) -> Pages:
    url = order.access.address("api.tibber.com", "/v1-beta/gql")
    reply = await client.ask(
        url,
        post={"query": _TIBBER_QUERY},
        bearer=order.access.token,
        also_expect=(HTTPStatus.BAD_REQUEST,),
    )
    document = _json(reply.body)
    if document.get("errors") and not (document.get("data") or {}).get("viewer"):
        raise FeedError(f"it says {quoted(str(_objects(document, 'errors')[0].get('message')))}")
    homes = _objects(document, "data", "viewer", "homes")
    columns = {"price": "energy"} if order.for_export else {}
    yield await _read(_tibber_home(homes, order.home), replace(order.hints, columns=columns))


def _tibber_home(homes: list[dict[str, Any]], wanted: str) -> dict[str, Any]:
    homes = [home for home in homes if home.get("currentSubscription")]
    chosen = [home for home in homes if wanted in ("", home.get("id"), home.get("appNickname"))]
    if homes and len(chosen) != 1:
        names = [str(home.get("appNickname") or home.get("id")) for home in homes]
        raise FeedError(f"set prices.home to one of the account's homes: {listed(names)}")
    return chosen[0] if chosen else {}


async def _any_url(client: Client, order: Order, start: datetime, end: datetime) -> Pages:
    url = URL(order.access.url or "")
    reply = await client.ask(url, bearer=order.access.token, follow_redirects=True)
    yield await _read(reply.body, order.hints)


MARKETS = {
    "energy-charts": Market("Energy-Charts", _energy_charts, Quota(2, _MINUTE)),
    "entso-e": Market("ENTSO-E", _entsoe, Quota(60, _MINUTE)),
    "nord-pool": Market("Nord Pool", _nord_pool, Quota(10, _MINUTE), requests=2),
    "awattar": Market("aWATTar", _awattar, Quota(100, _DAY)),
    "octopus": Market(
        "Octopus",
        _octopus,
        Quota(100, _HOUR),
        published=time(17),
        overdue=time(21),
        includes_tax=True,
    ),
    "tibber": Market("Tibber", _tibber, Quota(100, 5 * _MINUTE), includes_tax=True),
    "url": Market(
        "the URL", _any_url, Quota(2, _MINUTE), zone=None, published=None, overdue=time(21)
    ),
}


async def _read(reply: bytes | dict[str, Any], hints: Hints) -> tuple[Span, ...]:
    """In a thread, since a large reply would hold up control. An empty one has no spans."""
    try:
        if isinstance(reply, dict):
            return (await asyncio.to_thread(prices_from_json, reply, hints)).spans
        return (await asyncio.to_thread(prices_from_bytes, reply, hints)).spans if reply else ()
    except NoPricesError:
        return ()


def _json(body: bytes) -> dict[str, Any]:
    document = parse_json(decode_text(body)) if body.strip() else {}
    if not isinstance(document, dict):
        raise FeedError("the reply is no JSON object")
    return document


def _objects(document: Any, *path: str) -> list[dict[str, Any]]:
    for key in path:
        document = document.get(key) if isinstance(document, dict) else None
    return (
        [each for each in document if isinstance(each, dict)] if isinstance(document, list) else []
    )


def _minute(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%MZ}"
