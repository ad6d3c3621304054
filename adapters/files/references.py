"""Reads the values that a benchmark's results are compared with."""

from pathlib import Path

from adapters.files.errors import located
from adapters.files.hints import NO_HINTS
from adapters.files.layout import parse_table
from adapters.files.numbers import MISSING, decimal_mark, parse_number
from adapters.files.table import Field
from adapters.files.text import read_text
from adapters.files.units import words
from sim.benchmarks.scores import REFERENCE_COLUMNS, References

_INSTANCE = Field("instance", ["instance|name"])


def read_references(folder: Path) -> References:
    """The known columns of the folder's `reference.csv`, if it has one."""
    path = folder / "reference.csv"
    if not path.is_file():
        return {}
    text = read_text(path)
    references: References = {}
    with located(path):
        table = parse_table(text, [_INSTANCE])
        instance = table.require(_INSTANCE, NO_HINTS, [0])
        for column, title in enumerate(table.names):
            if (name := "_".join(words(title))) not in REFERENCE_COLUMNS:
                continue
            decimal = decimal_mark(table.cells(column)) or table.usual_decimal
            for row in table.rows:
                if row.cell(column).lower() not in MISSING:
                    with located(f"{row.place}: {name}"):
                        value = parse_number(row.cell(column), decimal).value
                    references.setdefault(name, {})[row.cell(instance)] = value
    return references
