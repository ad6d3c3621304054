"""Reads a log of charging sessions."""

from datetime import datetime, timedelta
from pathlib import Path

from adapters.files.columns import AmountColumn, TimeColumn, read_rows
from adapters.files.errors import located
from adapters.files.formats import read_table
from adapters.files.hints import NO_HINTS, Hints
from adapters.files.numbers import MISSING
from adapters.files.rows import Row
from adapters.files.session_energy import ENERGY, METER_START, METER_STOP, SessionEnergy
from adapters.files.spellings import split_range
from adapters.files.table import WHEN, Field, Table
from adapters.files.text import read_bytes
from adapters.files.times import is_time
from adapters.files.units import Scale, kilowatt_hours, kilowatts
from adapters.files.writing import unescape
from sim.replay.session import Session, SessionLog

_OF = "((session|charge|charging|transaction) )?"

ARRIVAL = Field(
    "arrival",
    [
        f"(arrival|arrived?|(start )?plug(ged)? ?in|(car )?connect(ion|ed)?|ankunft){WHEN}",
        f"{_OF}(start|started|begin|beginn|from|created){WHEN}",
        "start(zeit|tijd|tid)|ladebeginn|(date de )?début",
    ],
    is_time=True,
)
DEPARTURE = Field(
    "departure",
    [
        f"(departure|departed|(end )?plug ?out|unplug(ged)?|(car )?disconnect(ion|ed)?){WHEN}",
        f"abfahrt{WHEN}",
        f"{_OF}(end|ended|ende|stop|stopped|to|finished){WHEN}",
        "endzeit|eindtijd|slutt?tid|ladeende|(date de )?fin",
    ],
    is_time=True,
)
REQUESTED = Field("requested", ["(energy )?requested( energy)?"])
ESTIMATED_DEPARTURE = Field(
    "estimated-departure", [f"(estimated|expected|requested|planned) departure{WHEN}", "deadline"]
)
MAX_POWER = Field("max-power", ["(max|maximum) power|power max|pmax|max"])
STATION = Field(
    "station",
    [
        "station( id)?",
        "charge ?box id",
        "(evse|charger|charge ?point|device)( id)?",
        "cp id",
        "loadpoint|ladepunkt",
    ],
)
DRIVER = Field(
    "driver",
    [
        "driver( id| name)?|fahrer",
        "user( ?id| ?name)?|nutzer|benutzer",
        "id ?tag|rfid( tag| card)?|(card|tag)( id| number)?|identifier|kennung",
        "vehicle( id| name)?|fahrzeug",
    ],
)

_OPTIONAL = (REQUESTED, ESTIMATED_DEPARTURE, MAX_POWER, STATION)
FIELDS = (ARRIVAL, DEPARTURE, ENERGY, METER_START, METER_STOP, *_OPTIONAL, DRIVER)


def read_sessions(path: Path, hints: Hints = NO_HINTS) -> SessionLog:
    """The sessions in the file's order. The reason for each skipped row starts with its line."""
    hints = hints.picking_by("--sessions-where")
    with located(path):
        table = read_table(read_bytes(path), FIELDS, hints)
        reader = _SessionReader(table, hints)
        sessions, skipped = read_rows(table, hints, reader.read)
    for message in reader.notes:
        hints.notify(message)
    return SessionLog(tuple(sessions), tuple(skipped))


class _SessionReader:
    def __init__(self, table: Table, hints: Hints) -> None:
        self.notes: dict[str, None] = {}
        self._unit = hints.unit or ""
        # One column may hold the whole stay, as a range.
        stays = table.columns_of(lambda cell: is_time(cell) and len(split_range(cell)) > 1)
        arrival, departure = (table.require(field, hints, stays) for field in (ARRIVAL, DEPARTURE))
        requested, estimate, max_power, self._station = (table.find(f, hints) for f in _OPTIONAL)
        self._driver = _driver_column(table, hints)
        times = [column for column in (arrival, departure, estimate) if column is not None]
        self._arrival = TimeColumn(table, arrival, times, hints)
        self._departure = TimeColumn(table, departure, times, hints)
        self._has_one_date = arrival == departure or table.share_date(arrival, departure)
        self._estimate = None if estimate is None else TimeColumn(table, estimate, times, hints)
        self._energy = SessionEnergy(table, hints, self._station)
        self._requested = None if requested is None else AmountColumn(table, requested, hints)
        self._max_power = None if max_power is None else AmountColumn(table, max_power, hints)

    def read(self, index: int, row: Row) -> Session:
        arrival = self._time(self._arrival, row)
        return Session(
            row=index,
            arrival=arrival,
            departure=self._time(self._departure, row, after=arrival),
            energy_kwh=self._energy.read(row),
            requested_kwh=self._optional_amount(self._requested, row, kilowatt_hours),
            estimated_departure=self._estimated_departure(row, arrival),
            max_power_kw=self._optional_amount(self._max_power, row, kilowatts),
            station=None if self._station is None else unescape(row.cell(self._station)) or None,
            driver=None if self._driver is None else _name(row.cell(self._driver)),
        )

    def _time(self, column: TimeColumn, row: Row, after: datetime | None = None) -> datetime:
        written = column.written(split_range(row.cell(column.column))[-1 if after else 0])
        meanings = column.instants(written)
        # With one date for both, a departure that is earlier in the day is on the next.
        if after and self._has_one_date and meanings[-1] < after and written.date() == after.date():
            meanings = column.instants(written + timedelta(days=1))
        possible = [time for time in meanings if after is None or time > after] or meanings
        if len(possible) > 1:
            repeated = f"the clocks showed {possible[0]:%H:%M} twice"
            self.notes[f"{row.place}: {repeated}, and the first was taken"] = None
        return possible[0]

    def _estimated_departure(self, row: Row, arrival: datetime) -> datetime | None:
        if self._estimate is None or row.cell(self._estimate.column).lower() in MISSING:
            return None
        return self._time(self._estimate, row, after=arrival)

    def _optional_amount(self, column: AmountColumn | None, row: Row, scale: Scale) -> float | None:
        if column is None or row.cell(column.column).lower() in MISSING:
            return None
        value = column.read(row, scale, self._unit)
        if value is None:
            self.notes[f"{column.label} was not used; state its unit in its name"] = None
        return value if value is not None and value > 0 else None


def _driver_column(table: Table, hints: Hints) -> int | None:
    """Several columns may name the driver, and any that is filled will do."""
    if DRIVER.name in hints.columns:
        return table.find(DRIVER, hints)
    filled = [name if any(map(_name, table.cells(i))) else "" for i, name in enumerate(table.names)]
    return next(iter(DRIVER.columns(filled)), None)


def _name(cell: str) -> str | None:
    return None if cell.lower() in MISSING else unescape(cell)
