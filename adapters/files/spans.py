"""Turns a table of times and values into sorted spans. Prices and power series share it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, TypeVar

from adapters.files.columns import AmountColumn, require_usable
from adapters.files.errors import InputError, RowError
from adapters.files.hints import Hints
from adapters.files.intervals import Slot, Stamp, completed
from adapters.files.labels import Labels
from adapters.files.numbers import is_number
from adapters.files.rows import Row
from adapters.files.slots import SlotReader, SpanFields, time_columns
from adapters.files.table import Table
from sim.replay.session import SkippedRow

Value = TypeVar("Value")


class Span(NamedTuple):
    start: datetime
    end: datetime
    value: float


@dataclass(frozen=True)
class Spans:
    """Spans in order of time, with gaps where the file has no value."""

    spans: tuple[Span, ...]
    skipped: tuple[SkippedRow, ...]


class SpanReader:
    """Reads one series.

    Attributes:
        column: The values: the field's column, or under any other name the only one of numbers.
        have_ends: Whether the file says when each value stops holding.
        timed_rows: Each row with its start, in the file's order.
    """

    def __init__(self, table: Table, fields: SpanFields, hints: Hints) -> None:
        times = time_columns(table)
        numeric = [column for column in table.columns_of(is_number) if column not in times]
        self.column = AmountColumn(table, table.require(fields.value, hints, numeric), hints)
        # A row without a value still ends the one before it, so all times are read first.
        reader = SlotReader(table, fields, hints)
        self._skipped = reader.skipped
        self.have_ends = all(slot.end > slot.start for slot in reader.slots)
        self.labels = Labels(table, [*reader.columns, self.column.column], hints)
        self.timed_rows = [(slot.start, slot.row) for slot in reader.slots]
        self.labels.require_one_series(self.timed_rows, have_ends=self.have_ends)
        self._slots = completed(reader.slots, reader.stamp)
        self.have_ends |= reader.stamp is Stamp.END

    @property
    def skipped(self) -> tuple[SkippedRow, ...]:
        return tuple(sorted(self._skipped, key=lambda row: row.row))

    def values(self, read: Callable[[Row], Value]) -> list[tuple[Slot, Value]]:
        """In order of time. A row whose value is faulty is skipped."""
        values = []
        for slot in self._slots:
            try:
                values.append((slot, read(slot.row)))
            except RowError as error:
                self._skipped.append(SkippedRow(slot.number, f"{slot.row.place}: {error}"))
            except InputError as error:
                raise InputError(f"{slot.row.place}: {error}") from None
        require_usable(values, self.skipped)
        return values

    def spans(self, values: Sequence[tuple[Slot, float]]) -> Spans:
        """Rows that repeat each other count once."""
        kept: list[Span] = []
        last_row = values[0][0].row
        for (start, end, _, row), value in values:
            if kept and start < kept[-1].end and value != kept[-1].value:
                raise self.labels.clash(last_row, row, start)
            if not kept or end > kept[-1].end:
                kept.append(Span(max(start, kept[-1].end) if kept else start, end, value))
                last_row = row
        return Spans(tuple(kept), self.skipped)
