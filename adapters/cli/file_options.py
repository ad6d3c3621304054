"""The flags that say what a file does not, for every command that reads logs, prices or series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import typer

from adapters.cli.output import note
from adapters.files import plausibility, prices, series, sessions, units
from adapters.files.errors import InputError, located
from adapters.files.hints import Hints
from adapters.files.spans import Spans
from sim.replay.session import SessionLog, SkippedRow

_SKIPPED_ROWS_SHOWN = 5
_LINES_LISTED = 50
_FIELDS = [
    field.name
    for fields in (sessions.FIELDS, prices.FIELDS, *series.FIELDS.values())
    for field in fields
]


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Energies(StrEnum):
    COUNTER = "counter"
    INTERVAL = "interval"


def _flag(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Where a file does not say")


def _where(rows: str) -> Any:
    return _flag(f"Read only {rows}; may be repeated.", "COLUMN=VALUE")


@dataclass(frozen=True)
class FileOptions:
    """Reads files with the user's hints, and shows what was skipped or assumed."""

    time_zone: Annotated[str | None, _flag("Such as Europe/Oslo.", "ZONE")] = None
    date_order: Annotated[DateOrder | None, _flag("For dates like 01/02/2024.")] = None
    decimal: Annotated[DecimalMark | None, _flag("For numbers like 1,234.")] = None
    encoding: Annotated[str | None, _flag("A legacy code page, such as cp1250.", "NAME")] = None
    column: Annotated[
        list[str] | None,
        _flag(f"A column by name or number. Fields: {', '.join(_FIELDS)}.", "FIELD=NAME"),
    ] = None
    energy_unit: Annotated[str | None, _flag("Of the sessions: kWh or Wh.", "UNIT")] = None
    price_unit: Annotated[str | None, _flag("Such as EUR/MWh or ct/kWh.", "UNIT")] = None
    load_unit: Annotated[str | None, _flag("kW, W, kWh or Wh.", "UNIT")] = None
    pv_unit: Annotated[str | None, _flag("kW, W, kWh or Wh.", "UNIT")] = None
    load_energy: Annotated[Energies | None, _flag("A running total, or per interval.")] = None
    pv_energy: Annotated[Energies | None, _flag("A running total, or per interval.")] = None
    sessions_where: Annotated[list[str] | None, _where("these sessions")] = None
    prices_where: Annotated[list[str] | None, _where("these prices")] = None
    load_where: Annotated[list[str] | None, _where("this load")] = None
    pv_where: Annotated[list[str] | None, _where("this PV")] = None

    def __post_init__(self) -> None:
        _check_unit("--energy-unit", self.energy_unit, "kWh", units.kilowatt_hours)
        _check_unit("--price-unit", self.price_unit, "EUR/MWh", units.per_kilowatt_hour)
        _check_unit("--load-unit", self.load_unit, "kW", units.kilowatts, units.kilowatt_hours)
        _check_unit("--pv-unit", self.pv_unit, "kW", units.kilowatts, units.kilowatt_hours)

    @property
    def zone(self) -> ZoneInfo | None:
        if self.time_zone is None:
            return None
        try:
            return ZoneInfo(self.time_zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise _unknown("--time-zone", self.time_zone, sorted(available_timezones())) from None

    def sessions(self, path: Path, charger_kw: float = plausibility.FAST_CHARGER_KW) -> SessionLog:
        hints = self._hints(path, self.energy_unit, "--sessions-where", self.sessions_where)
        log = sessions.read_sessions(path, hints)
        with located(path):
            log = plausibility.without_absurd_sessions(log, charger_kw)
        _show_skipped(path, log.skipped)
        return log

    def prices(self, path: Path) -> Spans:
        hints = self._hints(path, self.price_unit, "--prices-where", self.prices_where)
        read = prices.read_prices(path, hints)
        _show_skipped(path, read.skipped)
        if warning := prices.looks_per_mwh([span.value for span in read.spans]):
            hints.notify(f"{warning}; check its header and --price-unit")
        return read

    def power(self, path: Path, kind: series.Kind, capacity_kw: float | None = None) -> Spans:
        """The load or the PV. With the site's capacity, one that is absurd for it is refused."""
        unit, energy, where = {
            "load": (self.load_unit, self.load_energy, self.load_where),
            "pv": (self.pv_unit, self.pv_energy, self.pv_where),
        }[kind]
        hints = self._hints(path, unit, f"--{kind}-where", where)
        is_counter = None if energy is None else energy is Energies.COUNTER
        read = series.read_power(path, replace(hints, is_counter=is_counter), kind)
        _show_skipped(path, read.skipped)
        if capacity_kw is not None:
            with located(path):
                plausibility.check_power(read, capacity_kw, kind)
        return read

    def _hints(self, path: Path, unit: str | None, flag: str, where: list[str] | None) -> Hints:
        columns = dict(_pair("--column", text) for text in self.column or ())
        for field in columns.keys() - _FIELDS:
            raise _unknown("the field of --column", field, _FIELDS)
        return Hints(
            zone=self.zone,
            day_first=None if self.date_order is None else self.date_order == DateOrder.DAY_FIRST,
            decimal={DecimalMark.POINT: ".", DecimalMark.COMMA: ",", None: None}[self.decimal],
            unit=unit,
            columns=columns,
            where=[_pair(flag, text) for text in where or ()],
            encoding=self.encoding,
            notify=lambda message: note(f"{path}: {message}"),
        )


def _check_unit(flag: str, unit: str | None, example: str, *scales: units.Scale) -> None:
    if unit is not None and not any(scale(unit) for scale in scales):
        raise InputError(f"{flag} is {unit!r}, but it must be a unit such as {example}")


def _pair(flag: str, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{flag} is {text!r}, but it needs two parts with = between them")
    return name.strip(), value.strip()


def _unknown(place: str, name: str, known: Sequence[str]) -> InputError:
    from difflib import get_close_matches

    (nearest,) = get_close_matches(name, known, n=1, cutoff=0)
    return InputError(f"{place} is {name!r}, which is unknown (did you mean '{nearest}'?)")


def _show_skipped(path: Path, skipped: Sequence[SkippedRow]) -> None:
    if not skipped:
        return
    note(f"{path}: skipped {len(skipped)} {'row' if len(skipped) == 1 else 'rows'}")
    for row in skipped[:_SKIPPED_ROWS_SHOWN]:
        note(f"  {row.reason}")
    if others := skipped[_SKIPPED_ROWS_SHOWN:]:
        places = (row.reason.partition(": ")[0] for row in others[:_LINES_LISTED])
        listed = ", ".join(places).replace(", line", ",")
        rest = len(others) - _LINES_LISTED
        note(f"  also {listed}" + (f", and {rest} more" if rest > 0 else ""))
