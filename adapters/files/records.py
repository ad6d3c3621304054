"""Turns the lists of records in JSON into a table, wherever they are nested."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from adapters.files.clocks import with_whole_times
from adapters.files.errors import InputError
from adapters.files.hints import Hints
from adapters.files.numbers import unmistakable
from adapters.files.rows import Row, clean
from adapters.files.table import Field, Table
from adapters.files.units import kilowatt_hours, kilowatts

LIST_COLUMN = "list"
MAX_KEYS = 200
ENTRIES_TRIED = 3

_MAX_DEPTH = 10
_MAX_FLATTENED = 3
_MAX_TEXT = 120

Record = dict[str, Any]


class RecordList(NamedTuple):
    """`unit` is the one that the nearest object around the list states."""

    name: str
    place: str
    entries: list[Any]
    unit: str


def find_lists(
    node: Any, fits: Callable[[Record], bool], place: str = "", unit: str = "", depth: int = 0
) -> Iterator[RecordList]:
    """The lists that begin with a fitting record. Lists side by side count as their columns."""
    if depth > _MAX_DEPTH:
        return
    name, shown = place.rpartition(".")[2], place.removeprefix(".")
    if isinstance(node, dict):
        unit = _stated_unit(node) or unit
        columns = {key: child for key, child in node.items() if _is_column(child)}
        if len(columns) > 1 and _any_fits([dict.fromkeys(columns, "")], fits):
            yield RecordList(name, shown, _side_by_side(columns), unit)
        for key, child in node.items():
            if isinstance(child, dict | list):
                yield from find_lists(child, fits, f"{place}.{key[:_MAX_TEXT]}", unit, depth + 1)
    elif isinstance(node, list):
        if _any_fits(node[:ENTRIES_TRIED], fits):
            yield RecordList(name, shown, node, unit)
        for index, child in enumerate(node):
            if isinstance(child, dict | list):
                yield from find_lists(child, fits, f"{place}[{index}]", unit, depth + 1)


def with_lists(node: Any, depth: int = 0) -> Any:
    """The document with a list of records for each table that pandas or a database keyed."""
    if not isinstance(node, dict) or depth > _MAX_FLATTENED:
        return node
    names, rows = node.get("columns"), node.get("data", node.get("values"))
    if _is_column(names) and isinstance(rows, list) and all(isinstance(r, list) for r in rows):
        return [dict(zip(map(str, node["columns"]), row, strict=False)) for row in rows]
    children = list(node.values())
    if len(children) > 1 and all(isinstance(child, dict) and child for child in children):
        if all(key.isdecimal() for key in children[0]):
            return [{name: column.get(key) for name, column in node.items()} for key in children[0]]
        if children[0].keys() == children[1].keys():
            return children
    return {key: with_lists(child, depth + 1) for key, child in node.items()}


def has_fields(record: Record, fields: Sequence[Field], hints: Hints) -> bool:
    keys = [as_cell(key) for key, value in record.items() if not isinstance(value, dict | list)]
    return all(field.columns(keys) or hints.columns.get(field.name) in keys for field in fields)


def as_table(lists: Sequence[RecordList], prepare: Callable[[Record], Record] = dict) -> Table:
    """One row per entry. A last column holds the name of its list, such as a market area."""
    entries = [
        (found, f"{found.place}[{index}]", prepare(entry) if isinstance(entry, dict) else {})
        for found in lists
        for index, entry in enumerate(found.entries)
    ]
    keys = list(dict.fromkeys(key for _, _, entry in entries for key in entry))
    if len(keys) > MAX_KEYS:
        raise InputError(f"its entries have more than {MAX_KEYS} different keys")
    rows = [
        Row(place, [*(as_cell(entry.get(key)) for key in keys), found.name])
        for found, place, entry in entries
    ]
    return with_whole_times(Table([*map(as_cell, keys), LIST_COLUMN], rows))


def flattened(record: Record, depth: int = 0) -> Record:
    """With nested values under names such as `start time`. Of a list, the last object counts."""
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, list) and value and isinstance(value[-1], dict) and not depth:
            flat = flattened(value[-1], depth + 1) | flat
        elif not isinstance(value, dict):
            flat[key] = value
        elif value.keys() == {"value", "unit"}:
            flat[key] = f"{as_cell(value['value'])} {as_cell(value['unit'])}"
        elif depth < _MAX_FLATTENED:
            for inner, item in flattened(value, depth + 1).items():
                # MongoDB wraps a value in its type, as in {"$date": ...}.
                flat[key if inner.startswith("$") else f"{key} {inner}"] = item
    return flat


def as_cell(value: Any) -> str:
    if value is None or isinstance(value, dict | list):
        return ""
    return unmistakable(clean(str(value)[:_MAX_TEXT]))


def _any_fits(entries: list[Any], fits: Callable[[Record], bool]) -> bool:
    return any(isinstance(each, dict) and len(each) <= MAX_KEYS and fits(each) for each in entries)


def _is_column(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not isinstance(node[0], dict | list)


def _side_by_side(columns: dict[str, list[Any]]) -> list[Record]:
    lengths = {key: len(column) for key, column in columns.items()}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{as_cell(key)} has {length}" for key, length in lengths.items())
        raise InputError(f"its lists differ in length: {counts[: 2 * _MAX_TEXT]}")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _stated_unit(node: Record) -> str:
    for key in ("unit_of_measurement", "unit"):
        unit = as_cell(node.get(key))
        if kilowatt_hours(unit) or kilowatts(unit):
            return f"ct/{unit}" if node.get("price_in_cents") is True else unit
    return ""
