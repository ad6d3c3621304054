"""Typed views of a table's columns. Each settles its spelling from the whole column, once."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from itertools import chain
from typing import TypeVar

from adapters.files.errors import InputError, RowError, quoted
from adapters.files.hints import Hints
from adapters.files.numbers import decimal_mark, parse_number
from adapters.files.rows import SAMPLE_ROWS, Row
from adapters.files.table import Table
from adapters.files.times import day_comes_first, instants, parse_time, zone_named_in
from adapters.files.units import Scale, words
from scheduler.model.errors import ModelError
from sim.replay.session import SkippedRow

Item = TypeVar("Item")

# Beyond any real energy, power or price, and far from overflowing a sum.
_LARGEST = 1e12
_DIGITS_KEPT = 15


class TimeColumn:
    """Reads times. `siblings` are the table's columns of times, which share one date order."""

    def __init__(self, table: Table, column: int, siblings: Iterable[int], hints: Hints) -> None:
        self.column = column
        self._label = table.label(column)
        self._zone = zone_named_in(table.names[column]) or hints.zone
        self._day_first = day_comes_first(chain.from_iterable(map(table.cells, siblings)))
        if self._day_first is None:
            # The market time units of ENTSO-E's exports always have the day first.
            self._day_first = "mtu" in words(table.names[column]) or hints.day_first

    def written(self, text: str) -> datetime:
        """The time as it stands in the file: naive if it has no offset."""
        try:
            return parse_time(text, self._day_first)
        except RowError as error:
            raise RowError(f"{self._label} {error}") from None

    def instants(self, written: datetime) -> list[datetime]:
        return instants(written, self._zone)


class AmountColumn:
    """Reads numbers, and converts them by the unit in the cell, or else by the column's."""

    def __init__(self, table: Table, column: int, hints: Hints) -> None:
        self.column = column
        self.label = table.label(column)
        self._name = table.names[column]
        self._usual_decimal = table.usual_decimal
        sample = chain.from_iterable(row.cells for row in table.rows[:SAMPLE_ROWS])
        self._decimal = decimal_mark(table.cells(column)) or hints.decimal or decimal_mark(sample)

    def read(self, row: Row, scale: Scale, *other_units: str) -> float | None:
        """The converted value, or None if neither the file nor `other_units` has a fitting unit."""
        text = row.cell(self.column)
        try:
            value, unit = parse_number(text, self._decimal, self._usual_decimal)
        except RowError as error:
            raise RowError(f"{self.label} {error}") from None
        if abs(value) > _LARGEST:
            raise RowError(f"{self.label} is {quoted(text)}, beyond any real value")
        # A cell may hold half of its unit, as 25 ct does under "Price per kWh".
        units = (unit, *(f"{unit} {other}" for other in (self._name, *other_units)))
        factor = next(filter(None, map(scale, units)), None)
        if factor is None:
            return None
        # Rounding undoes the binary noise of the conversion: 16.45 per MWh is 0.01645 per kWh.
        return value if factor == 1 else float(f"{value * factor:.{_DIGITS_KEPT}g}")

    def unstated_unit(self, flag: str, examples: str) -> InputError:
        return InputError(
            f"the unit of {self.label} is not stated; give {flag}, such as {examples}"
        )

    def note_overruled_unit(self, scale: Scale, hints: Hints) -> None:
        if hints.unit and scale(self._name) not in (None, scale(hints.unit)):
            hints.notify(f"{self.label} states its own unit, so {hints.unit} was not applied")


def read_rows(
    table: Table, hints: Hints, read: Callable[[int, Row], Item]
) -> tuple[list[Item], list[SkippedRow]]:
    """Read each selected row. One that is faulty is skipped; an ambiguity stops everything."""
    items, skipped = [], []
    for index, row in table.selected(hints):
        try:
            if len(row.cells) > len(table.names):
                raise RowError(f"it has {len(row.cells)} cells for {len(table.names)} columns")
            items.append(read(index, row))
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from None
        except ModelError as error:
            skipped.append(SkippedRow(index, f"{row.place}: {error}"))
    require_usable(items, skipped)
    return items, skipped


def require_usable(items: Sequence[object], skipped: Sequence[SkippedRow]) -> None:
    if not items:
        raise InputError(f"no row can be used; {skipped[0].reason}")
