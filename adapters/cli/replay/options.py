"""The flags that describe a replay's site, and the scenario that they make."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Annotated, Any

import typer

from adapters.cli import solver_flags
from adapters.cli.file_options import FileOptions
from adapters.cli.output import note
from adapters.cli.replay.ranges import number_list
from adapters.files.errors import InputError, located
from adapters.files.series import Kind
from scheduler.model.errors import require
from scheduler.online import StorageSpec
from sim.replay.scenario import DEFAULT_ITERATIONS, Foresight, Knowledge, Scenario
from sim.replay.session import SessionLog
from sim.replay.wiring import Wiring
from sim.site.car import CarModel
from sim.site.series import NOTHING, Series, align

_USUAL_METER_PERIOD_S = 10.0
# Forecasts and prices are read a little beyond both ends of the log.
_MARGIN_S = timedelta(days=3).total_seconds()


def _flag(panel: str, text: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, **more)


def _day(name: str, text: str) -> Any:
    return typer.Option(name, help=text, metavar="YYYY-MM-DD", formats=["%Y-%m-%d"])


FirstDay = Annotated[datetime | None, _day("--from", "The first day of arrivals.")]
LastDay = Annotated[datetime | None, _day("--to", "The last day of arrivals.")]


@dataclass(frozen=True)
class ReplayOptions:
    sessions: Annotated[Path, typer.Argument(help="A log of sessions: CSV, xlsx or JSON.")]
    max_power_kw: Annotated[float, typer.Option(help="The most a charger gives.", metavar="X")]
    min_power_kw: Annotated[float, typer.Option(help="The least a car runs on.", metavar="X")] = 0
    knowledge: Annotated[
        Knowledge,
        typer.Option(help="On arrival, learn the truth, the driver's estimates or only who it is."),
    ] = Knowledge.EXACT
    first_day: FirstDay = None
    last_day: LastDay = None
    seed: solver_flags.Seed = 0
    iterations: Annotated[
        int, typer.Option(help="Moves in each search; 0 for no annealing.", metavar="N", min=0)
    ] = DEFAULT_ITERATIONS

    tariff: Annotated[Path | None, _flag("Money", "Prices over time.", "FILE")] = None
    demand_charge: Annotated[float, _flag("Money", "On each month's peak.", "PER_KW")] = 0
    export_price: Annotated[float, _flag("Money", "What surplus PV earns.", "PER_KWH")] = 0

    base_load: Annotated[Path | None, _flag("Building", "Its other load.", "FILE")] = None
    base_load_peak_kw: Annotated[float | None, _flag("Building", "Scale it to this.", "X")] = None
    pv: Annotated[Path | None, _flag("Building", "Its generation.", "FILE")] = None
    pv_peak_kw: Annotated[float | None, _flag("Building", "Scale it to this.", "X")] = None
    forecast: Annotated[Foresight, _flag("Building", "Of both.")] = Foresight.YESTERDAY
    margin_kw: Annotated[float, _flag("Building", "What Wattloom keeps free.", "X")] = 0

    lag: Annotated[float, _flag("Devices", "The longest a car takes to follow.", "SECONDS")] = 0
    taper: Annotated[float, _flag("Devices", "The last share, which is slower.", "SHARE")] = 0
    meter_period: Annotated[
        float | None,
        _flag("Devices", "Between readings: 10 with lag or a building, else 0.", "SECONDS"),
    ] = None

    max_pauses: Annotated[int, _flag("Devices", "How often a car may be stopped.", "N", min=0)] = 0
    phases: Annotated[int | None, _flag("Devices", "Of each charger: 1 or 3.", "N")] = None
    phase_limit_a: Annotated[float | None, _flag("Building", "The main fuse.", "X")] = None
    voltage_v: Annotated[float, _flag("Building", "Between a phase and neutral.", "X")] = 230
    day_ahead: Annotated[
        bool,
        typer.Option(
            "--day-ahead", help="Reveal tomorrow's prices at 13:00.", rich_help_panel="Money"
        ),
    ] = False

    battery_kwh: Annotated[
        str | None, _flag("Battery", "Its size. For sweep, a list or a range.", "X")
    ] = None
    battery_kw: Annotated[float | None, _flag("Battery", "Its power, each way.", "X")] = None
    battery_efficiency: Annotated[float, _flag("Battery", "Each way.", "SHARE")] = 0.95
    unplanned_battery: Annotated[
        bool,
        typer.Option(
            "--unplanned-battery",
            help="It only holds the meter at zero.",
            rich_help_panel="Battery",
        ),
    ] = False

    def batteries(self) -> list[StorageSpec | None]:
        """One for each size that was given. A size of 0 is no battery."""
        if self.battery_kwh is None or self.battery_kw is None:
            require(
                self.battery_kw is None, "--battery-kw", self.battery_kw, "it needs --battery-kwh"
            )
            require(
                self.battery_kwh is None, "--battery-kwh", self.battery_kwh, "it needs --battery-kw"
            )
            return [None]
        powers = self.battery_kw, self.battery_kw, self.battery_efficiency
        return [
            StorageSpec(size_kwh, *powers, is_controlled=not self.unplanned_battery)
            if size_kwh
            else None
            for size_kwh in number_list("--battery-kwh", str(self.battery_kwh))
        ]

    def scenario(self, files: FileOptions, capacity_kw: float) -> Scenario:
        log = files.sessions(self.sessions, self.max_power_kw)
        zone = site_zone(log, files)
        sessions, log = log.sessions, chosen_days(log, zone, self.first_day, self.last_day)
        start, (battery, *others) = log.start, self.batteries()
        require(not others, "--battery-kwh", self.battery_kwh, "only sweep takes several sizes")
        load_kw = _power(files, "load", self.base_load, self.base_load_peak_kw, capacity_kw)
        pv_kw = _power(files, "pv", self.pv, self.pv_peak_kw, capacity_kw).not_negative()
        prices = Series.of(files.prices(self.tariff).spans) if self.tariff else NOTHING
        return Scenario(
            log,
            zone,
            capacity_kw,
            self.max_power_kw,
            self.min_power_kw,
            knowledge=self.knowledge,
            prices=on_days_of(log, zone, self.tariff, prices),
            export_price_per_kwh=self.export_price,
            demand_charge_per_kw=self.demand_charge,
            base_load=on_days_of(log, zone, self.base_load, load_kw),
            pv=on_days_of(log, zone, self.pv, pv_kw),
            foresight=self.forecast,
            cars=CarModel(self.lag, self.taper),
            meter_period_s=self._meter_period_s(),
            margin_kw=self.margin_kw,
            iterations=self.iterations,
            seed=self.seed,
            max_pauses=self.max_pauses,
            wiring=Wiring(self.phases, self.phase_limit_a, self.voltage_v),
            is_day_ahead=self.day_ahead,
            earlier=tuple(each for each in sessions if each.arrival.timestamp() < start),
            battery=battery,
        )

    def _meter_period_s(self) -> float:
        if self.meter_period is not None:
            return self.meter_period
        return _USUAL_METER_PERIOD_S if self.lag or self.base_load or self.pv else 0.0


def site_zone(log: SessionLog, files: FileOptions) -> tzinfo:
    return files.zone or log.sessions[0].arrival.tzinfo or UTC


def chosen_days(
    log: SessionLog, zone: tzinfo, first: datetime | None, last: datetime | None
) -> SessionLog:
    chosen = log.arriving(
        first.date() if first else date.min, last.date() if last else date.max, zone
    )
    if not chosen.sessions:
        start, end = (datetime.fromtimestamp(time, zone).date() for time in (log.start, log.end))
        raise InputError(
            f"no car arrives between --from and --to; the log runs from {start} to {end}"
        )
    return chosen


def on_days_of(log: SessionLog, zone: tzinfo, path: Path | None, series: Series) -> Series:
    """The series that was read from `path`, with recorded days in place of those that it lacks."""
    if path is None or series.covers(log.start, log.end):
        return series
    note(f"{path}: does not cover all of the log, so its own days stand in, weekday for weekday")
    return align(series, log.start - _MARGIN_S, log.end + _MARGIN_S, zone)


def _power(
    files: FileOptions, kind: Kind, path: Path | None, peak_kw: float | None, capacity_kw: float
) -> Series:
    flag = "--base-load" if kind == "load" else "--pv"
    if path is None:
        require(peak_kw is None, f"{flag}-peak-kw", peak_kw, f"it needs {flag}")
        return NOTHING
    if peak_kw is None:
        return Series.of(files.power(path, kind, capacity_kw).spans)
    series = Series.of(files.power(path, kind).spans)
    with located(f"{flag}-peak-kw"):
        return series.scaled_to(peak_kw)
