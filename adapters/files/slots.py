"""Finds the stretch of time for which each row of a series holds."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from adapters.files.columns import TimeColumn, read_rows
from adapters.files.errors import InputError, RowError
from adapters.files.hints import Hints
from adapters.files.rows import Row
from adapters.files.spellings import split_range
from adapters.files.table import WHEN, Field, Table
from adapters.files.times import is_counted_time, is_time

_OF = "((valid|period|interval|delivery) )?"
START_NAMES = (
    f"{_OF}(starts?|from|begin|beginn|von){WHEN}|mtu",
    "(date|time|datum|zeit) (from|von)|startzeit",
    "timestamp|date ?time|time|measured on|zeit|uhrzeit|zeitstempel",
    "date|datum|hour",
    "unix seconds|last changed",
)
END_NAMES = (
    f"{_OF}(ends?|to|till|until|ende|bis){WHEN}",
    "(date|time|datum|zeit) (to|bis)|endzeit",
)

_SECOND = timedelta(seconds=1)
_MINUTE = timedelta(minutes=1)
_HOUR = timedelta(hours=1)
_DAY = timedelta(days=1)


class SpanFields(NamedTuple):
    start: Field
    end: Field
    value: Field


class Slot(NamedTuple):
    """`number` counts the data rows from 0. Until it is known, the end equals the start."""

    start: datetime
    end: datetime
    number: int
    row: Row


def time_columns(table: Table) -> list[int]:
    return table.columns_of(is_time) or table.columns_of(is_counted_time)


class SlotReader:
    """Attributes: `slots` are in the file's order, and have only the ends that it states."""

    def __init__(self, table: Table, fields: SpanFields, hints: Hints) -> None:
        times, end = time_columns(table), table.find(fields.end, hints)
        if end is None and len(times) == 2 and len(table.names) > 2 and not any(table.names):
            end = max(times, key=table.rows[0].cell)
        start = table.require(fields.start, hints, [column for column in times if column != end])
        self.columns = [start] if end is None else [start, end]
        self._start = TimeColumn(table, start, self.columns, hints)
        self._end = None if end is None else TimeColumn(table, end, self.columns, hints)
        self._has_one_date = end is None or table.share_date(start, end)
        rows = [row for _, row in table.selected(hints)]
        self._newest_first = self._runs_backwards(rows)
        self._seen: set[datetime] = set()
        self._written = Counter(split_range(row.cell(start))[0] for row in rows)
        self.slots, self.skipped = read_rows(table, hints, self._read)

    def _read(self, number: int, row: Row) -> Slot:
        first, *rest = split_range(row.cell(self._start.column))
        written = self._start.written(first)
        meanings = self._start.instants(written)
        # The clocks repeat an hour in autumn; the order of the rows tells the two apart.
        second_pass = self._written[first] > 1 and (written in self._seen) != self._newest_first
        if len(meanings) > 1:
            self._seen.add(written)
        start = meanings[-1 if second_pass else 0]
        last = row.cell(self._end.column) if self._end else "".join(rest)
        end = self._end_of(last, start, repeated=len(meanings) > 1) if last else start
        return Slot(start, end, number, row)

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


def completed(slots: Sequence[Slot]) -> list[Slot]:
    """In order of time, and each with the end at which its value stops holding."""
    slots = sorted(slots, key=lambda slot: slot.start)
    starts = list(dict.fromkeys(slot.start for slot in slots))
    stated = [slot for slot in slots if slot.end > slot.start]
    steps = _steps(starts) if len(stated) < len(slots) else {}
    tick, taken = _inclusive_tick(stated), set(starts)

    def end_of(slot: Slot) -> datetime:
        if slot.end == slot.start:
            return slot.start + steps[slot.start]
        return slot.end if slot.end in taken else slot.end + tick

    return [slot._replace(end=end_of(slot)) for slot in slots]


def _inclusive_tick(slots: Sequence[Slot]) -> timedelta:
    """What ends lack that name a slot's last second, minute or day, as in 00:00 to 00:14."""
    following: Sequence[Slot | None] = slots[1:] or (None,)
    ticks = Counter(map(_shortfall, slots, following))
    return max(ticks, key=lambda tick: (ticks[tick], -tick), default=timedelta())


def _shortfall(slot: Slot, following: Slot | None) -> timedelta:
    length = slot.end - slot.start
    if timedelta() < (rest := -length % _MINUTE) <= _SECOND:
        return rest
    gap = following.start - slot.end if following else None
    if gap == _MINUTE or (gap != timedelta() and -length % (5 * _MINUTE) == _MINUTE):
        return _MINUTE
    are_dates = slot.start.time() == slot.end.time() == time()
    is_next_day = following and following.start.date() - slot.end.date() == _DAY
    return _DAY if are_dates and is_next_day and length > 1.5 * _DAY else timedelta()


def _steps(starts: Sequence[datetime]) -> dict[datetime, timedelta]:
    """How long a value holds if it has no end: until the next, unless rows are missing there."""
    gaps = [later - earlier for earlier, later in pairwise(starts)]
    if not gaps:
        raise InputError("one time alone does not say how long its value holds; add an end")
    usual = median_low(gaps)
    regular = usual <= _HOUR and 2 * gaps.count(usual) > len(gaps)
    steps = []
    for index, gap in enumerate(gaps):
        # A long step that repeats is a change of resolution, such as from 15 minutes to an hour.
        repeats = gap <= _HOUR and gaps[max(index - 2, 0) : index + 3].count(gap) > 2
        steps.append(usual if regular and gap > 1.5 * usual and not repeats else gap)
    return dict(zip(starts, [*steps, steps[-1]], strict=True))
