"""Joins times of day to their dates and zones, where a table gives each a column of its own."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from adapters.files.errors import RowError
from adapters.files.rows import SAMPLE_ROWS, Row
from adapters.files.spellings import split_range
from adapters.files.table import Table
from adapters.files.times import date_alone, is_counted_time, is_time, parse_time, zone_named_in
from adapters.files.units import words

_MINUTES_A_DAY = 1440
_DATE_WORDS = {"date", "datum", "day", "tag"}
_ZONE_WORDS = {"zone", "timezone", "tz"}
_TIME_WORDS = {"time", "timestamp", *_DATE_WORDS, *_ZONE_WORDS}
# Databases and spreadsheets give a time of day the first date that they know.
_DUMMY_DATE = r"(?:(?:1899-12-3[01]|1900-01-01|1970-01-01|12/30/1899|30[./]12[./]1899)[T ])?"
_TIME_OF_DAY = re.compile(
    rf"{_DUMMY_DATE}(\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?: ?[a-z]{{1,4}}|\+\d\d:\d\d)?)",
    re.IGNORECASE,
)
_TIGHT_RANGE = re.compile(r"(?<![\d:])(\d\d?):(\d\d)-(\d\d?):(\d\d)$")


def with_whole_times(table: Table) -> Table:
    """The table with a date before each time of day, and without the columns of those dates."""
    return _with_zones(_with_dates(_with_spaced_ranges(table)))


def _with_dates(table: Table) -> Table:
    clocks = table.columns_of(lambda cell: bool(_TIME_OF_DAY.fullmatch(split_range(cell)[0])))
    dates = _date_columns(table) if clocks else []
    if not dates:
        return table
    if len(dates) == 1 and 2 * sum(map(bool, table.cells(dates[0]))) < len(table.rows):
        table = _filled_down(table, dates[0], clocks)
    date_of = {clock: _date_column_for(clock, dates, table.names) for clock in clocks}

    def joined(row: Row, column: int) -> str:
        if column in date_of and row.cell(column):
            date = row.cell(date_of[column])
            parts = split_range(row.cell(column))
            return " - ".join(f"{_date(date)} {_clock(part)}" for part in parts)
        return "" if column in date_of.values() else row.cell(column)

    rows = [Row(row.place, [joined(row, i) for i in range(len(row.cells))]) for row in table.rows]
    names = ["" if i in date_of.values() else name for i, name in enumerate(table.names)]
    return replace(table, names=names, rows=rows, date_of=date_of)


def _filled_down(table: Table, column: int, clocks: Sequence[int]) -> Table:
    """A report may give the date only beside a day's first row, as merged cells do."""
    rows, date, last_clock = [], "", ""
    for row in table.rows:
        clock = row.cell(clocks[0]).zfill(len("00:00"))
        # Once the times start over, the day is no longer known.
        date, last_clock = row.cell(column) or (date if clock >= last_clock else ""), clock
        rows.append(_with_cell(row, column, date) if date != row.cell(column) else row)
    return replace(table, rows=rows)


def _with_zones(table: Table) -> Table:
    """`Start time zone` belongs to `Start date`. A plain `Time zone` may be only the site's."""
    subjects = [set(words(name)) - _TIME_WORDS for name in table.names]
    zones = [i for i, name in enumerate(table.names) if _ZONE_WORDS.intersection(words(name))]
    for column in table.columns_of(is_time) if zones else ():
        own = [i for i in zones if i != column and subjects[i] and subjects[i] == subjects[column]]
        if own and not zone_named_in(table.names[column]):
            zoned = ((row, f"{row.cell(column)} {row.cell(own[0])}") for row in table.rows)
            rows = [
                _with_cell(row, column, text) if _has_zone(text) else row for row, text in zoned
            ]
            table = replace(table, rows=rows)
    return table


def _has_zone(text: str) -> bool:
    for day_first in (True, False):
        with suppress(RowError):
            return parse_time(text, day_first).tzinfo is not None
    return False


def _with_cell(row: Row, column: int, text: str) -> Row:
    width = max(len(row.cells), column + 1)
    return Row(row.place, [text if i == column else row.cell(i) for i in range(width)])


def _clock(text: str) -> str:
    match = _TIME_OF_DAY.fullmatch(text)
    return match[1] if match else text


def _date(text: str) -> str:
    return (
        f"{parse_time(text, None):%Y-%m-%d}" if _is_day_number(text) else date_alone(text) or text
    )


def _is_day_number(text: str) -> bool:
    return len(text) == len("45365") and is_counted_time(text)


def _date_columns(table: Table) -> list[int]:
    """A date may come with a dummy midnight, but then all of them do."""
    written = [
        column
        for column in table.columns_of(is_time)
        if all(date_alone(cell) or not is_time(cell) for cell in table.cells(column))
    ]
    day_numbers = table.columns_of(_is_day_number)
    return written or [i for i in day_numbers if _DATE_WORDS.intersection(words(table.names[i]))]


def _date_column_for(clock: int, dates: Sequence[int], names: Sequence[str]) -> int:
    """`End time` goes with `End date`; otherwise a time goes with the nearest date."""

    def kinship(date: int) -> tuple[int, int]:
        return len(set(words(names[date])) & set(words(names[clock]))), -abs(clock - date)

    return max(dates, key=kinship)


def _with_spaced_ranges(table: Table) -> Table:
    columns = [
        column
        for column in table.columns_of(lambda cell: bool(_TIGHT_RANGE.search(cell)))
        if _are_ranges([row.cell(column) for row in table.rows[:SAMPLE_ROWS]])
    ]
    if not columns:
        return table

    def spaced(column: int, cell: str) -> str:
        return _TIGHT_RANGE.sub(r"\1:\2 - \3:\4", cell) if column in columns else cell

    rows = [Row(row.place, [spaced(*each) for each in enumerate(row.cells)]) for row in table.rows]
    return replace(table, rows=rows)


def _are_ranges(cells: Sequence[str]) -> bool:
    """`08:00-08:15` could be a time and its offset, but an offset does not move with the time."""
    found = [match for match in map(_TIGHT_RANGE.search, cells) if match]
    if all(match.start() == 0 for match in found):
        return True
    ranges = {tuple(map(int, match.groups())) for match in found}
    lengths = Counter((60 * (c - a) + d - b) % _MINUTES_A_DAY for a, b, c, d in ranges)
    return 2 * max(lengths.values()) > max(len(ranges), 2)
