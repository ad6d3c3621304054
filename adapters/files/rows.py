"""Splits delimited text into rows of cells."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from adapters.files.errors import InputError
from adapters.files.numbers import is_number
from adapters.files.times import is_time

SAMPLE_ROWS = 60
MAX_COLUMNS = 1000

# In a tie the first wins: a comma may be a decimal mark, and the others cannot.
_SEPARATORS = ";\t|,"
_MAX_LINES_IN_A_ROW = 20
_NOT_DATA = re.compile(r'#( |$)|"?sep=."?\s*$', re.IGNORECASE)
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt):?", re.IGNORECASE)


class Row(NamedTuple):
    """`place` says where a person finds the row, such as "line 12"."""

    place: str
    cells: Sequence[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def split_rows(text: str, separators: str = _SEPARATORS) -> tuple[list[Row], str]:
    """The rows and their separator, without empty rows, comments and a closing row of totals."""
    lines = ["" if _NOT_DATA.match(line) else line for line in text.split("\n")]
    separator = max(separators, key=lambda candidate: _values_found(lines, candidate))
    rows = list(_parse(lines, separator))
    if not rows:
        raise InputError("it is empty")
    return without_totals(rows), separator


def without_totals(rows: list[Row]) -> list[Row]:
    return rows[:-1] if rows and _TOTAL.fullmatch(next(filter(None, rows[-1].cells))) else rows


def as_row(place: str, raw: Iterable[str]) -> Row | None:
    """The row without its empty last cells, or None if it has no others."""
    cells = [clean(cell) for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    if len(cells) > MAX_COLUMNS:
        raise InputError(f"{place} has more than {MAX_COLUMNS} columns")
    return Row(place, cells) if cells else None


def clean(cell: str) -> str:
    """Trim a cell, and turn no-break spaces and full-width characters into plain ones."""
    return (cell if cell.isascii() else unicodedata.normalize("NFKC", cell)).strip()


def is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell)


def _values_found(lines: list[str], separator: str) -> tuple[int, int]:
    """The right separator leaves the most cells that are whole numbers or times."""
    values = cells = 0
    try:
        for row in islice(_parse(lines, separator), SAMPLE_ROWS):
            if len(row.cells) > 1:
                values += sum(map(is_value, row.cells))
                cells += 1
    except InputError:
        pass  # If this is the separator, the full parse reports the fault.
    return values, cells


def _parse(lines: list[str], separator: str) -> Iterator[Row]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for raw in reader:
            place = f"line {done + 1}"
            if reader.line_num > done + 1 and _is_runaway(lines[done : reader.line_num]):
                raise InputError(f"{place} opens a quote that is never closed")
            done = reader.line_num
            if row := as_row(place, raw):
                yield row
    except csv.Error as error:
        raise InputError(f"line {done + 1} is not valid CSV: {error}") from None


def _is_runaway(lines: list[str]) -> bool:
    return len(lines) > _MAX_LINES_IN_A_ROW or sum(line.count('"') for line in lines) % 2 == 1
