"""Finds the table in an Excel workbook (xlsx)."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime, time, timedelta
from zipfile import ZipFile

from openpyxl import load_workbook

from adapters.files.errors import InputError, listed, quoted
from adapters.files.hints import Hints
from adapters.files.layout import find_table
from adapters.files.numbers import unmistakable
from adapters.files.rows import Row, as_row, without_totals
from adapters.files.table import Field, Table

SHEET = "sheet"
MAX_UNPACKED_BYTES = 256 * 2**20

# A few bytes can place a cell far out, and all the empty ones before it are then walked through.
_MAX_CELLS = 20_000_000
_FIRST_DAY = datetime.fromisoformat("1899-12-31")
_SECOND = timedelta(seconds=1)


def workbook_table(data: bytes, fields: Sequence[Field], hints: Hints) -> Table:
    """The table of the sheet that the user named, or else of the one with the most known names."""
    sheets = _sheets(data)
    wanted = [value for column, value in hints.selections if column.casefold() == SHEET]
    if wanted:
        name = next((name for name in sheets if name.casefold() == wanted[-1].casefold()), None)
        if name is None:
            raise InputError(f"no sheet is named {quoted(wanted[-1])}; it has {listed(sheets)}")
        return replace(find_table(sheets[name], fields), chosen_by=SHEET)
    tables = {}
    for name, rows in sheets.items():
        with suppress(InputError):
            tables[name] = find_table(rows, fields)
    if not tables:
        raise InputError("no sheet has data rows")
    known = {
        name: sum(bool(f.columns(each.names)) for f in fields) for name, each in tables.items()
    }
    most = max(known.values())
    best = [name for name in tables if known[name] == most]
    if len(best) > 1:
        raise InputError(
            f"it has several sheets with data: {listed(best)}; {hints.how_to_pick(SHEET, best[0])}"
        )
    if len(tables) > 1:
        hints.notify(f"only the sheet {quoted(best[0])} was read")
    return tables[best[0]]


def _sheets(data: bytes) -> dict[str, list[Row]]:
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES >> 20
                raise InputError(f"unpacked, it is larger than the limit of {limit} MiB; split it")
        # openpyxl warns of each style and extension that it ignores.
        with (
            warnings.catch_warnings(action="ignore"),
            closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book,
        ):
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Many programs state a wrong size.
                cells = sheet.iter_rows(values_only=True)
                sheets[sheet.title] = without_totals(list(_rows(cells, len(book.worksheets))))
            return sheets
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise InputError(f"it is a damaged workbook: {quoted(str(error))}") from None


def _rows(sheet: Iterable[Sequence[object]], sheets: int) -> Iterator[Row]:
    walked = 0
    for number, values in enumerate(sheet, 1):
        walked += len(values) + 10
        if walked * sheets > _MAX_CELLS * min(sheets, 3):
            raise InputError(f"row {number} is beyond the most cells that are read; split it")
        if values and (row := as_row(f"row {number}", map(_as_text, values))):
            yield row


def _as_text(value: object) -> str:
    """A spreadsheet keeps times as fractions of a day, so they are rounded to the second."""
    if isinstance(value, datetime) and value.year > _FIRST_DAY.year + 1:
        return (value.min + round((value - value.min) / _SECOND) * _SECOND).isoformat(" ")
    if isinstance(value, time):
        value = datetime.combine(_FIRST_DAY, value)
    if isinstance(value, datetime):
        value -= _FIRST_DAY
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value / _SECOND), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, float):
        return unmistakable(f"{value:.15g}")
    return "" if value is None else str(value)
