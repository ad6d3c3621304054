"""Finds the table among a file's rows: its header below titles and notes, and its data."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from adapters.files.clocks import with_whole_times
from adapters.files.errors import InputError
from adapters.files.numbers import MISSING
from adapters.files.rows import SAMPLE_ROWS, Row, is_value, split_rows
from adapters.files.table import Field, Table
from adapters.files.times import is_time
from adapters.files.units import is_unit

_USUAL_DECIMAL = {";": ","}


def parse_table(text: str, fields: Sequence[Field]) -> Table:
    """The table in delimited text."""
    rows, separator = split_rows(text)
    return find_table(rows, fields, _USUAL_DECIMAL.get(separator, "."))


def find_table(rows: list[Row], fields: Sequence[Field], usual_decimal: str = ".") -> Table:
    """The fields' usual names help to tell the header from a title."""
    names, body = _split_header(rows, fields)
    if body and _is_units_row(body[0]):
        pairs = zip_longest(names, body.pop(0).cells, fillvalue="")
        names = [
            f"{name} ({unit})" if is_unit(unit.strip("()[]")) else name for name, unit in pairs
        ]
    if not body:
        raise InputError("it has no data rows")
    return with_whole_times(Table(names, body, usual_decimal))


def _split_header(rows: list[Row], fields: Sequence[Field]) -> tuple[list[str], list[Row]]:
    """The header is the row with the most known names, and in a tie the last above the data."""
    head = rows[:SAMPLE_ROWS]
    start = _data_start(head)
    known = {
        index: sum(bool(field.columns(row.cells)) for field in fields)
        for index, row in enumerate(head[:start])
        if _may_be_header(row) and not (index and _are_units_of(row, head[index - 1]))
    }
    if known:
        header = max(reversed(known), key=known.__getitem__)
        return list(rows[header].cells), rows[header + 1 :]
    body = rows[start:] if start < len(head) else []
    widths = Counter(len(row.cells) for row in body if len(row.cells) > 1)
    return [""] * max(widths, key=widths.__getitem__, default=0), body


def _data_start(head: Sequence[Row]) -> int:
    """The first data row. Export details such as `Period;2024-01-01;2024-01-31` are not one."""
    shapes = {i: tuple(map(is_value, row.cells)) for i, row in enumerate(head) if _is_data(row)}
    if not shapes:
        return len(head)
    usual = Counter(reversed(shapes.values())).most_common(1)[0][0]
    start = min(index for index, shape in shapes.items() if shape == usual)
    above = [index for index in range(start) if _may_be_header(head[index])]
    return min(index for index in shapes if index > max(above, default=-1))


def _is_data(row: Row) -> bool:
    """Whether it holds two values, or a time alone whose value is missing."""
    filled = [cell for cell in row.cells if cell.lower() not in MISSING]
    return sum(map(is_value, filled)) > 1 or (len(filled) == 1 and is_time(filled[0]))


def _may_be_header(row: Row) -> bool:
    return len(row.cells) > 1 and not any(map(is_value, row.cells))


def _are_units_of(row: Row, above: Row) -> bool:
    are_units = all(
        is_unit(cell) or cell in ("", "-") or cell[0] + cell[-1] == "[]" for cell in row.cells
    )
    return are_units and _may_be_header(above) and len(above.cells) >= len(row.cells)


def _is_units_row(row: Row) -> bool:
    if any(map(is_value, row.cells)):
        return False
    return any(is_unit(cell) for cell in row.cells) or set(row.cells) <= {"", "-"}
