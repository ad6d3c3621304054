"""Turns the XML of ENTSO-E's transparency platform into a table of prices."""

import io
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from adapters.files.errors import InputError, NoPricesError, RowError, located, quoted
from adapters.files.formats import unsupported_markup
from adapters.files.hints import Hints
from adapters.files.numbers import unmistakable
from adapters.files.rows import Row
from adapters.files.table import Table
from adapters.files.times import parse_time

MAX_DEPTH = 12

_NAMES = ("start", "end", "price", "unit", "area", "contract", "sequence", "resolution")
_DAY_AHEAD = "A01"
_RESOLUTION = re.compile(r"PT?([1-9]\d{0,3})([MHD])")
_MINUTES = {"M": 1, "H": 60, "D": 1440}


class _Price(NamedTuple):
    """`auction` is the contract and the sequence; `labels` follow `price` in the table."""

    step: timedelta
    start: datetime
    end: datetime
    place: str
    amount: str
    auction: tuple[str, str]
    labels: tuple[str, ...]


def entsoe_table(text: str, hints: Hints) -> Table:
    """Unless the user picks a series: the main day-ahead auction, at its finest resolution."""
    root = _parse(text)
    if root.tag == "Acknowledgement_MarketDocument":
        reason = _text(root, "Reason/text")
        kind = NoPricesError if "no matching data" in reason.lower() else InputError
        raise kind(f"ENTSO-E gives no prices, and says {reason[:200]!r}")
    if root.tag != "Publication_MarketDocument":
        raise unsupported_markup(text)
    prices: list[_Price] = []
    for number, series in enumerate(root.findall("TimeSeries"), 1):
        with located(f"series {number}"):
            prices += _prices(series, f"series {number}")
    if not prices:
        raise NoPricesError("the document holds no prices")
    picked = {column.casefold() for column, _ in hints.selections}
    if picked.isdisjoint(("contract", "sequence", "resolution")):
        prices = _of_main_auction(prices, hints)
    if not picked:
        prices = _finest(prices)
    rows = [
        Row(each.place, [each.start.isoformat(), each.end.isoformat(), each.amount, *each.labels])
        for each in prices
    ]
    return Table(_NAMES, rows)


def _parse(text: str) -> Element:
    """The tree, without namespaces. Entities are declared in a DTD, which ENTSO-E never sends."""
    depth = 0
    try:
        events = iterparse(io.StringIO(text.lstrip()), ("start", "end"), forbid_dtd=True)
        for event, element in events:
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise InputError(f"the XML is nested more than {MAX_DEPTH} levels deep")
            element.tag = element.tag.rpartition("}")[2]
    except (DefusedXmlException, ParseError) as error:
        if "HTML" in str(page := unsupported_markup(text)):
            raise page from None
        if isinstance(error, ParseError):
            raise InputError(f"it is not valid XML: {error}") from None
        raise InputError("the XML declares a DTD or entities, which are not allowed") from None
    root: Element = element
    return root


def _prices(series: Element, place: str) -> Iterator[_Price]:
    unit = f"{_text(series, 'currency_Unit.name')}/{_text(series, 'price_Measure_Unit.name')}"
    auction = (
        _text(series, "contract_MarketAgreement.type") or _DAY_AHEAD,
        _text(series, "classificationSequence_AttributeInstanceComponent.position") or "1",
    )
    area = _text(series, "in_Domain.mRID")
    for period in series.findall("Period"):
        start, end = (_time(period, f"timeInterval/{edge}") for edge in ("start", "end"))
        resolution = _text(period, "resolution")
        step = _step(resolution)
        points = sorted(_point(each, (end - start) / step) for each in period.findall("Point"))
        # A position that is left out repeats the price before it, up to the period's end.
        for (position, amount), (following, _) in pairwise([*points, (0, "")]):
            if following == position:
                raise InputError(f"position {position} is given twice in one period")
            until = start + (following - 1) * step if following else end
            since, labels = start + (position - 1) * step, (unit, area, *auction, resolution)
            yield _Price(step, since, until, f"{place}, point {position}", amount, auction, labels)


def _point(point: Element, count: float) -> tuple[int, str]:
    position = _text(point, "position")
    if not (position.isdecimal() and 0 <= int(position) - 1 < count):
        raise InputError(f"the position {quoted(position)} is not in its period of {count:g} steps")
    return int(position), unmistakable(_text(point, "price.amount"))


def _step(resolution: str) -> timedelta:
    match = _RESOLUTION.fullmatch(resolution)
    if match is None or resolution.startswith("PT") == resolution.endswith("D"):
        raise InputError(f"the resolution is {quoted(resolution)}, not one such as PT15M")
    return timedelta(minutes=int(match[1]) * _MINUTES[match[2]])


def _time(period: Element, path: str) -> datetime:
    try:
        time = parse_time(_text(period, path), day_first=True)
    except RowError as error:
        raise InputError(f"{path} {error}") from None
    if time.tzinfo is None:
        raise InputError(f"{path} is {time}, which has no offset")
    return time


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()[:300]


def _of_main_auction(prices: list[_Price], hints: Hints) -> list[_Price]:
    auctions = sorted({price.auction for price in prices})
    if len(auctions) > 1:
        column = "sequence" if auctions[0][0] == auctions[1][0] else "contract"
        other = hints.how_to_pick(column, auctions[1][column == "sequence"])
        hints.notify(f"it holds {len(auctions)} auctions, and the main one was read; {other}")
    return [price for price in prices if price.auction == auctions[0]]


def _finest(prices: list[_Price]) -> list[_Price]:
    """Coarser prices count only where an area has no finer ones."""
    kept: list[_Price] = []
    prices.sort(key=lambda price: (price.labels[:2], price.step))
    for _, of_area in groupby(prices, lambda price: price.labels[:2]):
        finer: list[_Price] = []
        for _, level in groupby(of_area, lambda price: price.step):
            finer += [part for price in level for part in _outside(price, finer)]
            finer.sort(key=lambda price: price.end)
        kept += finer
    return kept


def _outside(price: _Price, others: Sequence[_Price]) -> Iterator[_Price]:
    start = price.start
    index = bisect_right(others, start, key=lambda other: other.end)
    while index < len(others) and others[index].start < price.end:
        if start < others[index].start:
            yield price._replace(start=start, end=others[index].start)
        start, index = others[index].end, index + 1
    if start < price.end:
        yield price._replace(start=start)
