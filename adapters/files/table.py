"""A table of text, and the column in it for each field that a reader needs."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

from adapters.files.errors import InputError, listed, quoted
from adapters.files.hints import Hints
from adapters.files.numbers import MISSING, is_number
from adapters.files.rows import SAMPLE_ROWS, Row
from adapters.files.units import (
    is_unit,
    kilowatt_hours,
    kilowatts,
    names_money,
    without_unit,
    words,
)

# What may follow the name of a time, in a field's pattern.
WHEN = "( (date|time|datetime|timestamp|at))*"

_MAX_NAMES_SHOWN = 20
_ROWS_SEARCHED = 5000
_BRACKETS = re.compile(r"\([^()]*\)|\[[^][]*\]")
_PERCENTAGE = re.compile(r"[^\d ] ?%")
_ZONE_WORDS = re.compile(r" (utc|gmt|cet|local)$")
_UNIT_NAME = re.compile(r"(.* )?(units?|unit of measure(ment)?|uom|einheit|eenheid|enhet|unité)")


@dataclass(frozen=True)
class Field:
    """Something that a reader needs.

    Args:
        name: What `--column` calls it.
        patterns: Its usual column names, best first, in lower-case words and without units.
        is_money: Whether a column that names a currency, such as `Total (EUR)`, can be it.
        is_time: Whether a column that names an energy, such as `Start (kWh)`, cannot be it.
    """

    name: str
    patterns: Sequence[str]
    is_money: bool = False
    is_time: bool = False

    def columns(self, names: Sequence[str]) -> list[int]:
        """The columns that match the best pattern that any column matches."""
        plain = {
            column: _ZONE_WORDS.sub("", without_unit(_BRACKETS.sub(" ", name)))
            for column, name in enumerate(names)
            if name and (self.is_money or not names_money(name))
            if not (self.is_time and kilowatt_hours(name)) and not _PERCENTAGE.search(name)
        }
        for pattern in self.patterns:
            found = [column for column, name in plain.items() if re.fullmatch(pattern, name)]
            if found:
                return found
        return []


@dataclass(frozen=True)
class Table:
    """Data rows under their column names, which are empty where the file has no header.

    Args:
        unit: The one that the file states for all of its values.
        date_of: For each column of times of day, the column from which it got its dates.
        chosen_by: What the user picked this table by, such as its sheet. It is no column.
    """

    names: Sequence[str]
    rows: Sequence[Row]
    usual_decimal: str = "."
    unit: str = ""
    date_of: Mapping[int, int] = field(default_factory=dict)
    chosen_by: str | None = None

    def cells(self, column: int) -> Iterator[str]:
        return (row.cell(column) for row in self.rows)

    def label(self, column: int) -> str:
        return quoted(self.names[column]) if self.names[column] else f"column {column + 1}"

    def columns_of(self, holds: Callable[[str], bool]) -> list[int]:
        """The columns in which most of the first filled cells pass a test."""
        return [column for column in range(len(self.names)) if self._mostly(column, holds)]

    def find(self, field: Field, hints: Hints) -> int | None:
        """The column that the user named for the field, or else the one with a usual name."""
        if field.name in hints.columns:
            return self.named(hints.columns[field.name])
        found = field.columns(self.names)
        if len(found) > 1:
            labels = " and ".join(map(self.label, found[:_MAX_NAMES_SHOWN]))
            raise InputError(
                f"{labels} could each be the {field.name}; give --column {field.name}=NAME"
            )
        return found[0] if found else None

    def require(self, field: Field, hints: Hints, fallback: Sequence[int] = ()) -> int:
        """As `find`. Failing that, the fallback will do if it is a single column."""
        column = self.find(field, hints)
        if column is None and len(fallback) != 1:
            raise InputError(
                f"no column is known as the {field.name}; give --column {field.name}=NAME, "
                f"with a name or a number from 1. {self._listing()}"
            )
        return fallback[0] if column is None else column

    def named(self, name: str) -> int:
        for spelling in (words, without_unit):
            found = [i for i, own in enumerate(self.names) if spelling(own) == spelling(name)]
            if len(found) == 1 and spelling(name):
                return found[0]
        if name in (numbers := [str(i + 1) for i in range(len(self.names))]):
            return numbers.index(name)
        raise InputError(f"no single column is named {quoted(name)}. {self._listing()}")

    def unit_column(self, values: int) -> int | None:
        """The column that gives each row's unit. Of several, the one next to the values."""

        def is_physical(cell: str) -> bool:
            return bool(kilowatts(cell) or kilowatt_hours(cell))

        numeric = self.columns_of(is_number)
        found = self.columns_of(lambda cell: is_unit(cell) and is_physical(cell)) or [
            column
            for column, name in enumerate(self.names)
            if _UNIT_NAME.fullmatch(" ".join(words(name)))
            and column not in numeric
            and any(map(is_physical, self.cells(column)))
        ]
        return min(found, key=lambda column: abs(column - values - 0.25), default=None)

    def share_date(self, one: int, other: int) -> bool:
        return one in self.date_of and self.date_of[one] == self.date_of.get(other)

    def selections(self, hints: Hints) -> list[tuple[str, str]]:
        return [pair for pair in hints.selections if pair[0].casefold() != self.chosen_by]

    def selected(self, hints: Hints) -> list[tuple[int, Row]]:
        """The rows that the user wants, each with its number among all data rows.

        A row must hold one of the wanted values in each column for which there are any.
        """
        wanted: dict[int, list[str]] = defaultdict(list)
        for name, value in self.selections(hints):
            wanted[self.named(name)].append(value)
        kept = list(enumerate(self.rows))
        for column, values in wanted.items():
            present = dict.fromkeys(row.cell(column) for _, row in kept)
            folded = {value.casefold() for value in values}
            kept = [(index, row) for index, row in kept if row.cell(column).casefold() in folded]
            if not kept:
                place = f"{quoted(values[0])} under {self.label(column)}"
                raise InputError(f"no row has {place}, which has {listed(present)}")
        return kept

    def _mostly(self, column: int, holds: Callable[[str], bool]) -> bool:
        cells = islice(self.cells(column), _ROWS_SEARCHED)
        filled = (cell for cell in cells if cell.lower() not in MISSING)
        sample = list(islice(filled, SAMPLE_ROWS))
        return 2 * sum(map(holds, sample)) > len(sample)

    def _listing(self) -> str:
        shown = range(min(len(self.names), _MAX_NAMES_SHOWN))
        return f"The file has {', '.join(map(self.label, shown))}"
