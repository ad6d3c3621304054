"""Reads prices from CSV, workbooks, ENTSO-E's XML and the JSON of markets and suppliers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from adapters.files import formats
from adapters.files.errors import InputError, NoPricesError, located
from adapters.files.hints import NO_HINTS, Hints
from adapters.files.records import Record, RecordList, as_table, find_lists, has_fields
from adapters.files.rows import Row
from adapters.files.signatures import is_workbook
from adapters.files.slots import END_NAMES, START_NAMES, SpanFields
from adapters.files.spans import SpanReader, Spans
from adapters.files.table import Field, Table
from adapters.files.text import decode_text, read_bytes
from adapters.files.units import per_kilowatt_hour

FIELDS = SpanFields(
    Field("price-start", START_NAMES, is_time=True),
    Field("price-end", END_NAMES, is_time=True),
    Field(
        "price",
        [
            "value inc vat|day ahead price",
            "(market ?|spot ?|import |unit )?price|preis|pris",
            "total|rate|tariff|value|",
        ],
        is_money=True,
    ),
)

_CURRENCY = Field("currency", ["currency|währung|valuta"])
_JSON_FIX = '--price-unit or a top-level "unit" key'
_PER_AREA = "entryPerArea"
# In most currencies, prices per kWh stay below this and prices per MWh above it.
_HIGHEST_LIKELY_PRICE = 10.0
_SMALL_CURRENCIES = re.compile("huf|ft|isk|jpy|¥|krw|₩|inr|₹|rsd|czk|kč|ct|c|p|[øö]re", re.I)


class _Habit(NamedTuple):
    """A source that states no unit, known by the place of its list and by its keys."""

    source: str
    place: str
    keys: set[str]
    unit: str = "per kWh"


# The suppliers' interfaces fix the unit, so it counts as stated.
_FIXED_UNITS = {frozenset({"value_inc_vat"}): "p/kWh", frozenset({"startsat", "total"}): "per kWh"}
_NORD_POOL_AREAS = "AT|BE|BG|DK[12]|EE|FI|FR|GER|LT|LV|NL|NO[1-5]|PL|SE[1-4]|SYS|TEL"
_HABITS = (
    _Habit("evcc", "|rates", {"start", "end", "value"}),
    _Habit("evcc", "|rates", {"start", "end", "price"}),
    _Habit("the ENTSO-E sensor", "prices_to(day|morrow)", {"time", "price"}),
    _Habit("the Tibber action", r"prices\..+", {"start_time", "price"}),
    _Habit("the Nord Pool action", _NORD_POOL_AREAS, {"start", "end", "price"}, "per MWh"),
)


def read_prices(path: Path, hints: Hints = NO_HINTS) -> Spans:
    """Spans in whole currency units per kWh."""
    with located(path):
        return prices_from_bytes(read_bytes(path), hints)


def prices_from_bytes(data: bytes, hints: Hints = NO_HINTS) -> Spans:
    hints = hints.picking_by("--prices-where")
    if is_workbook(data):
        return _read_table(formats.read_table(data, FIELDS, hints), hints)
    text = decode_text(data, hints.encoding, hints.notify)
    if formats.is_json(text):
        return prices_from_json(formats.json_document(text), hints)
    if formats.is_markup(text):
        from adapters.files.entsoe import entsoe_table

        return _read_table(entsoe_table(text, hints), hints)
    return _read_table(formats.delimited_table(text, FIELDS), hints)


def prices_from_json(document: Any, hints: Hints = NO_HINTS) -> Spans:
    """Gather every list of timed prices in parsed JSON, wherever it is nested."""
    hints = hints.picking_by("--prices-where")

    def is_price(record: Record) -> bool:
        return _PER_AREA in record or has_fields(record, (FIELDS.start, FIELDS.value), hints)

    lists = [each for found in find_lists(document, is_price) for each in _by_area(found)]
    if not lists:
        raise NoPricesError("it holds no list of prices, each with a start time and a price")
    table = as_table(lists)
    keys = {name.lower() for name in table.names}
    units = [found.unit for found in lists if per_kilowatt_hour(found.unit)]
    units += [unit for needed, unit in _FIXED_UNITS.items() if needed <= keys]
    is_stated = hints.unit or units or "unit" in keys or any(map(per_kilowatt_hour, keys))
    for habit in () if is_stated or "unit_of_measurement" in keys else _HABITS:
        if habit.keys <= keys and re.fullmatch(rf"(.*\.)?({habit.place})", lists[0].place):
            return _read_by_habit(table, hints, habit)
    return _read_table(replace(table, unit=units[0] if units else ""), hints, _JSON_FIX)


def looks_per_mwh(prices_per_kwh: Sequence[float], currency: str = "") -> str | None:
    """A warning, if prices are too high to be per kWh."""
    usual = median(map(abs, prices_per_kwh)) if prices_per_kwh else 0.0
    if usual <= _HIGHEST_LIKELY_PRICE * (30 if _SMALL_CURRENCIES.fullmatch(currency) else 1):
        return None
    return f"the usual price is {usual:g} per kWh, which looks like a price per MWh or in cents"


def _by_area(found: RecordList) -> Iterator[RecordList]:
    """Nord Pool's own interface gives each time once, with a price per MWh for each area."""
    areas: dict[str, list[Any]] = {}
    for entry in found.entries:
        if isinstance(entry, dict) and isinstance(prices := entry.get(_PER_AREA), dict):
            for area, price in prices.items():
                times = {key: entry.get(key) for key in ("deliveryStart", "deliveryEnd")}
                areas.setdefault(area, []).append(times | {"price": price})
    if not areas and not any(_PER_AREA in each for each in found.entries if isinstance(each, dict)):
        yield found
    for area, entries in areas.items():
        yield RecordList(area, area, entries, "per MWh")


def _read_by_habit(table: Table, hints: Hints, habit: _Habit) -> Spans:
    prices = _read_table(replace(table, unit=habit.unit), hints, _JSON_FIX)
    values = [span.value for span in prices.spans]
    assumed = f"no unit is stated, and {habit.source} usually gives prices {habit.unit}"
    if looks_per_mwh(values):
        raise InputError(f"{assumed}, but these are too high for that; give {_JSON_FIX}")
    if habit.unit == "per MWh" and 0 < max(map(abs, values)) < 0.001:
        raise InputError(f"{assumed}, but these are too low for that; give {_JSON_FIX}")
    hints.notify(f"{assumed}; if these are not, give --price-unit")
    return prices


def _read_table(table: Table, hints: Hints, flag: str = "--price-unit") -> Spans:
    reader = SpanReader(table, FIELDS, hints)
    column, unit_column = reader.column, table.unit_column(reader.column.column)
    column.note_overruled_unit(per_kilowatt_hour, hints)
    row_units = set() if unit_column is None else set(filter(None, table.cells(unit_column)))
    currencies = _CURRENCY.columns(table.names)
    file_unit = row_units.pop() if len(row_units) == 1 else table.unit

    def price_per_kwh(row: Row) -> float:
        own_unit = "" if unit_column is None else row.cell(unit_column)
        # A column of currencies may say that the prices are in cents.
        stated = (" ".join([*map(row.cell, currencies), unit]) for unit in (own_unit, file_unit))
        price = column.read(row, per_kilowatt_hour, *stated, hints.unit or "")
        if price is None:
            raise column.unstated_unit(flag, "EUR/MWh, ct/kWh or EUR/kWh")
        return price

    return reader.spans(reader.values(price_per_kwh))
