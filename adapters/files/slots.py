"""Reads the start and the end that each row of a series states."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import NamedTuple

from adapters.files.columns import TimeColumn, read_rows
from adapters.files.errors import InputError, RowError
from adapters.files.hints import Hints
from adapters.files.intervals import Slot, Stamp
from adapters.files.rows import Row
from adapters.files.spellings import split_range
from adapters.files.table import WHEN, Field, Table
from adapters.files.times import date_alone, is_counted_time, is_time
from adapters.files.units import words

_OF = "((valid|period|interval|delivery) )?"
START_NAMES = (
    f"{_OF}(starts?|from|begin|beginn|von|van|fra|från){WHEN}|mtu",
    "(date|time|datum|zeit) (start|from|von)|startzeit",
    "timestamp|date ?time|time|measured on|zeit|uhrzeit|zeitstempel",
    "date|datum|hour",
    "unix seconds|last changed",
)
END_NAMES = (
    f"{_OF}(ends?|to|till|until|ende|bis|tot|til){WHEN}",
    "(date|time|datum|zeit) (end|to|bis)|endzeit",
)

_END_WORDS = {"end", "ending", "ende"}
_HOUR = timedelta(hours=1)
_DAY = timedelta(days=1)


class SpanFields(NamedTuple):
    start: Field
    end: Field
    value: Field


def time_columns(table: Table) -> list[int]:
    return table.columns_of(is_time) or table.columns_of(is_counted_time)


class SlotReader:
    """Reads the times of a table.

    Attributes:
        slots: In the file's order, and with only the ends that it states.
        stamp: What the time of a row without an end marks.
    """

    def __init__(self, table: Table, fields: SpanFields, hints: Hints) -> None:
        start, end = _edges(table, fields, hints)
        is_said = end is not None or fields.start.name in hints.columns
        self.stamp = _stamp(table.names[start], is_start=is_said)
        self.columns = [start] if end is None else [start, end]
        self._start = TimeColumn(table, start, self.columns, hints)
        self._end = None if end is None else TimeColumn(table, end, self.columns, hints)
        self._has_one_date = end is None or table.share_date(start, end)
        rows = [row for _, row in table.selected(hints)]
        self._are_instants = 2 * sum(map(self._ends_as_it_starts, rows)) > len(rows)
        self._newest_first = self._runs_backwards(rows)
        self._seen: set[datetime] = set()
        self._written = Counter(split_range(row.cell(start))[0] for row in rows)
        self.slots, self.skipped = read_rows(table, hints, self._read)
        if any(slot.end > slot.start for slot in self.slots):
            self.stamp = Stamp.START

    def _read(self, number: int, row: Row) -> Slot:
        first, last = self._texts(row)
        written = self._start.written(first)
        meanings = self._start.instants(written)
        # The clocks repeat an hour in autumn; the order of the rows tells the two apart.
        second_pass = self._written[first] > 1 and (written in self._seen) != self._newest_first
        if len(meanings) > 1:
            self._seen.add(written)
        start = meanings[-1 if second_pass else 0]
        has_end = last and not (self._are_instants and last == first)
        end = self._end_of(last, start, repeated=len(meanings) > 1) if has_end else start
        return Slot(start, end, number, row)

    def _texts(self, row: Row) -> tuple[str, str]:
        first, *rest = split_range(row.cell(self._start.column))
        return first, row.cell(self._end.column) if self._end else "".join(rest)

    def _ends_as_it_starts(self, row: Row) -> bool:
        """So does a minute with an inclusive end. A date that does is a whole day."""
        first, last = self._texts(row)
        return first == last and not date_alone(first)

    def _end_of(self, text: str, start: datetime, *, repeated: bool) -> datetime:
        column = self._end or self._start
        written = column.written(text)
        if written.tzinfo is None:
            is_overnight = self._has_one_date and not repeated and written.time() < start.time()
            if written.date() == start.date() and (written.time() == time() or is_overnight):
                written += _DAY
            # On the first pass, "02:00 - 03:00" ends when the clocks go back.
            if repeated and timedelta() < written - start.replace(tzinfo=None) <= _HOUR:
                return written.replace(tzinfo=start.tzinfo)
        meanings = column.instants(written)
        end = next((time for time in meanings if time > start), None)
        if end is None:
            raise RowError(f"it ends at {written}, which is not after its start")
        return end

    def _runs_backwards(self, rows: Sequence[Row]) -> bool:
        cells = (split_range(row.cell(self._start.column))[0] for row in (rows[0], rows[-1]))
        try:
            first, last = (self._start.written(cell).replace(tzinfo=None) for cell in cells)
        except (RowError, InputError):
            return False
        return first > last


def _edges(table: Table, fields: SpanFields, hints: Hints) -> tuple[int, int | None]:
    """The column of the starts, or of a row's only time, and that of the ends."""
    times = time_columns(table)
    # InfluxDB repeats the range of the whole query in each row, as its start and stop.
    fixed = [i for i in times if len(times) > 2 and len(set(table.cells(i))) == 1]
    others = ["" if i in fixed else name for i, name in enumerate(table.names)]
    if not hints.columns.keys() & {fields.start.name, fields.end.name} and any(
        column in times for column in fields.start.columns(others)
    ):
        table = replace(table, names=others)
    end = table.find(fields.end, hints)
    if end is None and len(times) == 2 and len(table.names) > 2 and not any(table.names):
        end = max(times, key=table.rows[0].cell)
    if times == [end] and _stamp(table.names[times[0]]) is Stamp.END:
        end = None
    start = table.require(fields.start, hints, [column for column in times if column != end])
    return start, None if end == start else end


def _stamp(name: str, *, is_start: bool = False) -> Stamp:
    if words(name) == ("last", "changed"):
        return Stamp.CHANGE
    return Stamp.START if is_start or _END_WORDS.isdisjoint(words(name)) else Stamp.END
