"""Made-up prices in the shapes of the services that publish them."""

from datetime import UTC, datetime, time, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

CET = ZoneInfo("Europe/Vienna")
QUARTER = timedelta(minutes=15)


def entsoe_series(start, minutes, prices, sequence=1, area="10YAT-APG------L"):
    """As the platform writes it: a price that equals the one before is left out."""
    edges = (start, start + len(prices) * timedelta(minutes=minutes))
    since, until = (f"{edge.astimezone(UTC):%Y-%m-%dT%H:%MZ}" for edge in edges)
    points = "".join(
        f"<Point><position>{index + 1}</position><price.amount>{price}</price.amount></Point>"
        for index, price in enumerate(prices)
        if index == 0 or price != prices[index - 1]
    )
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return f"""<TimeSeries>
      <in_Domain.mRID codingScheme="A01">{area}</in_Domain.mRID>
      <contract_MarketAgreement.type>A01</contract_MarketAgreement.type>
      <currency_Unit.name>EUR</currency_Unit.name>
      <price_Measure_Unit.name>MWH</price_Measure_Unit.name>
      <{tag}>{sequence}</{tag}><curveType>A03</curveType>
      <Period><timeInterval><start>{since}</start><end>{until}</end></timeInterval>
      <resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"""


def entsoe_document(*series, root="Publication_MarketDocument"):
    space = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"
    return (
        f'<?xml version="1.0" encoding="utf-8"?><{root} xmlns="{space}">{"".join(series)}</{root}>'
    )


def market_day(day):
    """The quarter hours of a day in Central Europe, each with a made-up price per MWh."""
    start, end = (datetime.combine(day + timedelta(n), time(), CET).astimezone(UTC) for n in (0, 1))
    times = (start + n * QUARTER for n in range((end - start) // QUARTER))
    return [(each, price_at(each)) for each in times]


def price_at(moment):
    """It repeats for half an hour, and is at times zero or negative."""
    return int(moment.timestamp()) // 1800 % 23 * 10 - 20


def energy_charts(request, slots):
    since, until = (datetime.fromisoformat(request.query[edge]) for edge in ("start", "end"))
    slots = [slot for slot in slots if since <= slot[0] <= until]
    seconds, prices = [int(t.timestamp()) for t, _ in slots], [price for _, price in slots]
    return {"unix_seconds": seconds, "price": prices, "unit": "EUR / MWh", "deprecated": False}


def entsoe(request, slots):
    since, until = (
        datetime.strptime(request.query[edge] + "Z", "%Y%m%d%H%M%z")
        for edge in ("periodStart", "periodEnd")
    )
    days = groupby(
        (s for s in slots if since <= s[0] < until), lambda s: s[0].astimezone(CET).date()
    )
    series = []
    for times, prices in (zip(*day, strict=True) for _, day in days):
        series += [entsoe_series(times[0], 15, [999] * len(prices), sequence=2)]
        series += [entsoe_series(times[0], 15, prices)]
    reason = "<Reason><code>999</code><text>No matching data found</text></Reason>"
    nothing = entsoe_document(reason, root="Acknowledgement_MarketDocument")
    return entsoe_document(*series) if series else nothing


def nord_pool(request, slots):
    area, day = request.query["deliveryArea"], request.query["date"]
    entries = [
        {"deliveryStart": zulu(t), "deliveryEnd": zulu(t + QUARTER), "entryPerArea": {area: price}}
        for t, price in slots
        if str(t.astimezone(CET).date()) == day
    ]
    block = {"blockName": "Peak", "deliveryStart": day, "averagePricePerArea": {area: {"min": 1}}}
    return entries and {
        "deliveryDateCET": day,
        "deliveryAreas": [area],
        "multiAreaEntries": entries,
        "blockPriceAggregates": [block],
        "currency": request.query["currency"],
        "areaAverages": [{"areaCode": area, "price": 999}],
    }


def awattar(request, slots):
    since, until = (int(request.query[edge]) for edge in ("start", "end"))
    data = [
        {"start_timestamp": ms, "end_timestamp": ms + 900_000, "marketprice": p, "unit": "Eur/MWh"}
        for t, p in slots
        if since <= (ms := int(t.timestamp() * 1000)) < until
    ]
    return {"object": "list", "data": data, "url": "/at/v1/marketdata"}


def octopus(request, slots):
    since, until = (datetime.fromisoformat(request.query[f"period_{e}"]) for e in ("from", "to"))
    rates = [
        {"value_exc_vat": 999, "value_inc_vat": price / 10, "payment_method": None}
        | {"valid_from": zulu(t), "valid_to": zulu(t + QUARTER)}
        for t, price in reversed(slots)
        if since <= t < until
    ]
    page = int(request.query.get("page", 1))
    # As through a proxy, the link names another server. Nothing listens there.
    link = request.url.with_port(1).update_query(page=page + 1) if len(rates) > 80 * page else None
    results = rates[80 * (page - 1) : 80 * page]
    return {"count": len(rates), "next": link and str(link), "previous": None, "results": results}


def tibber(request, slots):
    entries = [
        {"startsAt": t.astimezone(CET).isoformat("T", "milliseconds"), "total": p / 1000}
        | {"energy": p / 2000}
        for t, p in slots
    ]
    days = [list(day) for _, day in groupby(entries, lambda entry: entry["startsAt"][:10])]
    info = dict(zip(("today", "tomorrow"), [*days, [], []], strict=False))
    homes = [
        {"id": "1", "appNickname": "Sold", "currentSubscription": None},
        {"id": "2", "appNickname": "Home", "currentSubscription": {"priceInfo": info}},
    ]
    return {"data": {"viewer": {"homes": homes}}}


def spreadsheet(request, slots):
    return "\n".join(["start;EUR/MWh", *(f"{zulu(t)};{price}" for t, price in slots)])


def zulu(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"
