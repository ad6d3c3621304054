"""Reads a building's load or its PV production over time."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Literal

from adapters.files.counters import Reading, Verdict, judge, mean_powers
from adapters.files.errors import InputError, RowError, located, quoted
from adapters.files.formats import read_table
from adapters.files.hints import NO_HINTS, Hints
from adapters.files.intervals import Slot
from adapters.files.rows import Row
from adapters.files.slots import END_NAMES, START_NAMES, SpanFields
from adapters.files.spans import Span, SpanReader, Spans
from adapters.files.table import Field, Table
from adapters.files.text import read_bytes
from adapters.files.units import kilowatt_hours, kilowatts

Kind = Literal["load", "pv"]

_OWN_NAMES = {
    "load": "(base |building )?(load|demand|consumption|verbrauch)( power)?",
    "pv": "(pv|solar|production|generation|erzeugung)( power)?",
}
_LAST_NAMES = {"load": "usage", "pv": "yield"}
FIELDS = {
    kind: SpanFields(
        Field(f"{kind}-start", START_NAMES, is_time=True),
        Field(f"{kind}-end", END_NAMES, is_time=True),
        Field(
            kind,
            [names, "(ac |active )?power|leistung", "value|state|energy|", _LAST_NAMES[kind]],
        ),
    )
    for kind, names in _OWN_NAMES.items()
}

_HOUR = timedelta(hours=1)
_NOTES_SHOWN = 5


def read_power(path: Path, hints: Hints = NO_HINTS, kind: Kind = "load") -> Spans:
    """Spans in kW. Energy per interval and a meter's running total become the mean power."""
    hints = hints.picking_by(f"--{kind}-where")
    with located(path):
        return _PowerReader(read_table(read_bytes(path), FIELDS[kind], hints), hints, kind).read()


class _PowerReader:
    def __init__(self, table: Table, hints: Hints, kind: Kind) -> None:
        self._table, self._hints, self._kind = table, hints, kind
        self._reader = SpanReader(table, FIELDS[kind], hints)
        self._reader.labels.require_no_twins(self._reader.timed_rows)
        self._column = self._reader.column
        self._unit_column = table.unit_column(self._column.column)
        self._column.note_overruled_unit(kilowatts, hints)

    def read(self) -> Spans:
        amounts = self._reader.values(self._amount)
        are_energies = all(is_energy for _, (_, is_energy) in amounts)
        if self._hints.is_counter and not are_energies:
            raise InputError(f"a counter holds energy; give --{self._kind}-unit kWh or Wh")
        if are_energies:
            readings = self._readings([(slot, kwh) for slot, (kwh, _) in amounts])
            if self._is_counter(readings):
                return self._counted(readings)
        return self._reader.spans(
            [
                (slot, value / ((slot.end - slot.start) / _HOUR) if is_energy else value)
                for slot, (value, is_energy) in amounts
            ]
        )

    def _amount(self, row: Row) -> tuple[float, bool]:
        """In kW or kWh, and whether it is the latter."""
        own = "" if self._unit_column is None else row.cell(self._unit_column)
        if own and not (kilowatts(own) or kilowatt_hours(own)):
            raise RowError(f"its unit is {quoted(own)}, neither a power nor an energy")
        for unit in [own] if own else ["", self._table.unit, self._hints.unit or ""]:
            for scale in [kilowatt_hours] if kilowatt_hours(own) else [kilowatts, kilowatt_hours]:
                if (value := self._column.read(row, scale, unit)) is not None:
                    return value, scale is kilowatt_hours
        flag = f"--{self._kind}-unit"
        raise self._column.unstated_unit(flag, "kW, W, or kWh for a counter or energy per interval")

    def _readings(self, energies: Sequence[tuple[Slot, float]]) -> list[Reading]:
        """Beside an interval, a meter's reading is the one at its end."""
        readings: list[Reading] = []
        for index, (slot, kwh) in enumerate(energies):
            time = slot.end if self._reader.have_ends else slot.start
            if not readings or time > readings[-1].time:
                readings.append(Reading(time, kwh, slot.row.place))
            elif time == readings[-1].time and kwh != readings[-1].kwh:
                raise self._reader.labels.clash(energies[index - 1][0].row, slot.row, slot.start)
        return readings

    def _is_counter(self, readings: Sequence[Reading]) -> bool:
        if self._hints.is_counter is not None:
            return self._hints.is_counter
        verdict = judge(readings, self._table.names[self._column.column])
        label, flag = self._column.label, f"--{self._kind}-energy"
        if verdict is Verdict.COUNTER:
            self._hints.notify(
                f"{label} was read as a counter, a meter's running total; "
                f"if it is none, give {flag} interval"
            )
        elif verdict is Verdict.UNCLEAR and self._reader.have_ends:
            self._hints.notify(
                f"{label} keeps rising, but was read as the energy of each interval; "
                f"if it is a meter's running total, give {flag} counter"
            )
        elif verdict is Verdict.UNCLEAR:
            raise InputError(
                f"{label} keeps rising, so it may be a counter (a meter's running total) or the "
                f"energy of each interval; give {flag} counter or {flag} interval"
            )
        return verdict is Verdict.COUNTER

    def _counted(self, readings: Sequence[Reading]) -> Spans:
        notes: list[str] = []
        spans = tuple(Span(*each) for each in mean_powers(readings, notes))
        if not spans:
            raise InputError("a counter needs two readings, of which the later is not the lower")
        for note in notes[:_NOTES_SHOWN]:
            self._hints.notify(note)
        if len(notes) > _NOTES_SHOWN:
            self._hints.notify(f"the counter has {len(notes) - _NOTES_SHOWN} more such faults")
        return Spans(spans, self._reader.skipped)
