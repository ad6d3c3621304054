"""Tells a file's format by its content, and finds the table in it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from adapters.files.errors import InputError
from adapters.files.hints import Hints
from adapters.files.layout import parse_table
from adapters.files.records import (
    ENTRIES_TRIED,
    Record,
    as_cell,
    as_table,
    find_lists,
    flattened,
    with_lists,
)
from adapters.files.signatures import is_workbook
from adapters.files.table import Field, Table
from adapters.files.text import decode_text, parse_json
from adapters.files.times import is_counted_time, is_time

_JSON_START = re.compile(r"\s*(//|\{|\[\s*([]{]|\[\s*[]{]|//))")
_JSON_LINES = re.compile(r"\s*\{.*\} *\n\s*\{")
_MARKUP_START = re.compile(r"\s*<(\?xml|!|[\w:]+(\s+[\w:-]+=|>\s*<))", re.IGNORECASE)
_WEB_PAGE = re.compile(r"<(!doctype html|html|table|body)\b", re.IGNORECASE)
_YAML_LIST = re.compile(r"\s*(---\s*)?([\w\"' -]+:\s*\n\s*)*- \w+: .*\n\s+\w+: ")
_HEAD = 2000


def read_table(data: bytes, fields: Sequence[Field], hints: Hints) -> Table:
    """The table in CSV, a workbook or JSON. The first three fields are those that matter most."""
    if is_workbook(data):
        from adapters.files.workbook import workbook_table  # openpyxl is slow to import.

        return workbook_table(data, fields, hints)
    text = decode_text(data, hints.encoding, hints.notify)
    if is_json(text):
        return _json_table(json_document(text), fields[:3], hints)
    return delimited_table(text, fields)


def delimited_table(text: str, fields: Sequence[Field]) -> Table:
    if is_markup(text):
        raise unsupported_markup(text)
    if _YAML_LIST.match(text[:_HEAD]):
        raise InputError("it is YAML, which is not supported; save it as JSON")
    return parse_table(text, fields)


def is_json(text: str) -> bool:
    return _JSON_START.match(text) is not None


def is_markup(text: str) -> bool:
    return _MARKUP_START.match(text) is not None


def unsupported_markup(text: str) -> InputError:
    if _WEB_PAGE.search(text, 0, _HEAD):
        return InputError("it is a web page (HTML), which is not supported; export the data as CSV")
    return InputError(
        "it is XML, which is not supported except for ENTSO-E's prices; export the data as CSV"
    )


def json_document(text: str) -> Any:
    """One document, or the list of those that stand on a line each."""
    if _JSON_LINES.match(text):
        lines = (f"{line}," if line.strip() else line for line in text.split("\n"))
        text = "[" + "\n".join(lines) + "]"
    return parse_json(text)


def _json_table(document: Any, needed: Sequence[Field], hints: Hints) -> Table:
    """Of the lists of records with a time, those in which the most needed fields are known."""

    def known(record: Any) -> int:
        keys = list(map(as_cell, flattened(record, depth=1))) if isinstance(record, dict) else []
        return sum(bool(f.columns(keys)) or hints.columns.get(f.name) in keys for f in needed)

    def fits(record: Record) -> bool:
        cells = list(map(as_cell, flattened(record, depth=1).values()))
        is_timed = any(is_time(cell) or is_counted_time(cell) for cell in cells)
        return (is_timed and len(cells) > 1) or known(record) > 1

    lists = list(find_lists(document, fits)) or list(find_lists(with_lists(document), fits))
    if not lists:
        raise InputError("it is JSON, but holds no list of entries that each have a time")
    scores = [max(map(known, found.entries[:ENTRIES_TRIED])) for found in lists]
    best = max(scores)
    lists = [found for found, score in zip(lists, scores, strict=True) if score == best]
    units = {found.unit for found in lists}
    return replace(as_table(lists, flattened), unit=units.pop() if len(units) == 1 else "")
