"""Finds each session's energy: in a column of its own, or between two readings of a meter."""

from collections import defaultdict
from contextlib import suppress
from itertools import pairwise

from adapters.files.columns import AmountColumn
from adapters.files.errors import InputError, RowError
from adapters.files.hints import Hints
from adapters.files.numbers import is_number, parse_number
from adapters.files.rows import Row
from adapters.files.table import Field, Table
from adapters.files.units import kilowatt_hours

_METER = "(meter ?)?(meter|value|reading|counter|register|energy|zählerstand|meterstand)"
_START, _STOP = (
    "(start|begin|beginn|initial|anfangs?|before|opening)",
    "(stop|end|ende|eind|final|after|closing)",
)
_ROWS_COMPARED = 500

ENERGY = Field(
    "energy",
    [
        "(energy )?(delivered|charged)( energy)?",
        "(total )?(energy|energie|el|consumption|consumed)( total| consumed)?",
        "(total)?",
        "(l )?énergie|verbrauch|usage|(geladene )?energiemenge|lademenge",
        "(charge )?(energy )?added( energy)?",
    ],
)
METER_START, METER_STOP = (
    Field(f"meter-{name}", [f"{edge} ?{_METER}|{_METER} ?(at )?{edge}( value| reading)?", edge])
    for name, edge in (("start", _START), ("stop", _STOP))
)


class SessionEnergy:
    def __init__(self, table: Table, hints: Hints, station: int | None) -> None:
        self._table, self._hints = table, hints
        start, last = _columns(table, hints, station)
        self._last = AmountColumn(table, last, hints)
        self._start = None if start is None else AmountColumn(table, start, hints)
        self._unit_column = table.unit_column(last)
        self._last.note_overruled_unit(kilowatt_hours, hints)
        if self._start:
            hints.notify(f"each energy is {self._last.label} less {self._start.label}")

    def read(self, row: Row) -> float:
        kwh = self._kwh(self._last, row)
        if self._start is None:
            return kwh
        before = self._kwh(self._start, row)
        if kwh < before:
            raise RowError(f"its meter fell from {before:g} to {kwh:g} kWh, as after a reset")
        return round(kwh - before, 9)

    def _kwh(self, column: AmountColumn, row: Row) -> float:
        own = "" if self._unit_column is None else row.cell(self._unit_column)
        kwh = column.read(row, kilowatt_hours, own, self._table.unit, self._hints.unit or "")
        if kwh is None:
            raise column.unstated_unit("--energy-unit", "kWh or Wh")
        return kwh


def _columns(table: Table, hints: Hints, station: int | None) -> tuple[int | None, int]:
    """A meter's start and stop, or None and the energy."""
    if METER_START.name in hints.columns or METER_STOP.name in hints.columns:
        return table.require(METER_START, hints), table.require(METER_STOP, hints)
    numeric = table.columns_of(is_number)
    starts, stops = (
        [column for column in field.columns(table.names) if column in numeric]
        for field in (METER_START, METER_STOP)
    )
    named = (starts[0], stops[0]) if len(starts) == len(stops) == 1 else None
    energy = table.find(ENERGY, hints)
    if named and (energy is None or energy in named):
        return named
    try:
        energy = table.require(ENERGY, hints)
    except InputError as error:
        readings = "--column meter-start=NAME --column meter-stop=NAME"
        raise InputError(
            f"{error}. If it has a meter's readings instead, give {readings}"
        ) from None
    pairs = (pair for other in numeric for pair in ((other, energy), (energy, other)))
    return next((pair for pair in pairs if _are_chained(table, *pair, station)), (None, energy))


def _are_chained(table: Table, start: int, stop: int, station: int | None) -> bool:
    """Under any names, a meter starts each session where it stopped the one before."""
    sessions: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for row in table.rows[:_ROWS_COMPARED]:
        with suppress(RowError):
            first, last = (parse_number(row.cell(i), table.usual_decimal)[0] for i in (start, stop))
            sessions["" if station is None else row.cell(station)].append((first, last))
    pairs = [sorted(pair) for each in sessions.values() for pair in pairwise(each)]
    links = {one for one, other in pairs if one[0] < one[1] == other[0] < other[1]}
    return len(links) > 2 and 2 * len(links) > len(pairs)
