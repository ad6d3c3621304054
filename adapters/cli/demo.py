"""`wattloom demo`: a simulated site, run by the real daemon."""

import math
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli import solver_flags, solving
from adapters.cli.file_options import FileOptions
from adapters.cli.flag_groups import with_flag_groups
from adapters.cli.replay import report
from adapters.cli.replay.options import FirstDay, LastDay, chosen_days, on_days_of, site_zone
from adapters.cli.site.serve import run_until_signal
from adapters.demo.show import Demo
from adapters.demo.site import SimulatedSite
from adapters.logs import configure_logging
from adapters.web import WebOptions
from scheduler.model.errors import require
from sim.replay.measure import measure
from sim.replay.run import PolicyName, Replay, replay
from sim.replay.scenario import Scenario
from sim.replay.session import SessionLog
from sim.site.series import DAY_S, Series, align
from sim.site.working_day import (
    CURRENCY,
    EXPORT_PRICE_PER_KWH,
    day_prices,
    office_load,
    roof_pv,
    working_day,
)

_USUAL_CHARGER_KW = 7.4
_SIX_AMPS_KW = 1.38
_FASTEST = 100_000


@with_flag_groups
def demo(
    files: FileOptions,
    sessions: Annotated[
        Path | None, typer.Option(help="A real log, in place of a made-up day.", metavar="FILE")
    ] = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    tariff: Annotated[Path | None, typer.Option(help="Prices over time.", metavar="FILE")] = None,
    speed: Annotated[
        float, typer.Option(help="At most this many times as fast as life.", metavar="N")
    ] = 240,
    duration: Annotated[
        float | None,
        typer.Option(
            help="Stop after this.", metavar="SECONDS", callback=solver_flags.check_seconds
        ),
    ] = None,
    capacity_kw: Annotated[
        float | None, typer.Option(help="By default, half the uncontrolled peak.", metavar="X")
    ] = None,
    http_port: Annotated[
        int,
        typer.Option(
            help="The dashboard's, if free.", envvar="WATTLOOM_HTTP__PORT", min=0, max=65535
        ),
    ] = WebOptions.port,
    seed: solver_flags.Seed = 0,
    ocpp: Annotated[bool, typer.Option("--ocpp", help="The chargers speak OCPP.")] = False,
) -> None:
    """Watch the daemon run a car park with an office and panels, over MQTT and on a fast clock."""
    require(0 < speed <= _FASTEST, "--speed", speed, f"it must be above 0 and at most {_FASTEST}")
    today = datetime.now(files.zone).astimezone(files.zone)
    midnight = datetime.combine(today, time(), today.tzinfo)
    log = files.sessions(sessions) if sessions else working_day(midnight, seed=seed)
    log = chosen_days(log, site_zone(log, files), first_day, last_day)
    scenario = _scenario(log, files, tariff)
    scenario = _sized(scenario if sessions else _at_the_office(scenario, midnight), capacity_kw)

    solving.prepare_solver()
    configure_logging("warning")
    web = WebOptions(port=http_port, or_any_port=True)
    show = Demo(scenario, speed, duration, web, currency="" if tariff else CURRENCY, over_ocpp=ocpp)
    run_until_signal(show.site.daemon)
    if show.failed:
        raise typer.Exit(1)
    print()
    if not show.site.devices.have_all_left:
        _print_progress(show.site)
    elif visits := show.site.devices.arrived:
        figures = measure(scenario, visits)
        report.print_summary(Replay(scenario, PolicyName.WATTLOOM, visits, figures, ()))


def _print_progress(site: SimulatedSite) -> None:
    """Cars that are still plugged in have time left, so nothing is missing for them yet."""
    scenario, arrived, present = site.scenario, site.devices.arrived, site.devices.present
    now = site.daemon.clock.now().astimezone(scenario.zone)
    print(f"The demo stopped at {now:%a %H:%M}, before the end of its day. So far:")
    cars = f"{len(arrived)} of {len(scenario.log.sessions)} arrived"
    lines = {"Cars": f"{cars}, {len(present)} still plugged in"}
    if arrived:
        figures = measure(scenario, arrived)
        lines["Delivered"] = f"{figures.delivered_kwh:,.1f} kWh"
        rows = {visit.session.row for visit in present.values()}
        if left := [visit for visit in arrived if visit.session.row not in rows]:
            share = measure(scenario, left).delivered_share
            lines["Delivered"] += f"; the cars that have left got {share:.1%} of their need"
        lines["Peak"] = f"{figures.peak_kw:,.1f} of {scenario.capacity_kw:g} kW"
        lines["Overload"] = f"{figures.overload_kwh:,.2f} kWh" if figures.overload_kwh else "none"
        lines["Interruptions"] = f"{figures.interruptions:,}"
    for name, text in lines.items():
        print(f"{name:<18}{text}")


def _scenario(log: SessionLog, files: FileOptions, tariff: Path | None) -> Scenario:
    zone = site_zone(log, files)
    if tariff:
        prices = on_days_of(log, zone, tariff, Series.of(files.prices(tariff).spans))
    else:
        midnight = datetime.combine(datetime.fromtimestamp(log.start, zone), time(), zone)
        prices = align(day_prices(midnight), log.start, log.end + DAY_S, zone)
    max_kw = max(session.max_power_kw or _USUAL_CHARGER_KW for session in log.sessions)
    return Scenario(log, zone, max_kw, max_kw, min(_SIX_AMPS_KW, max_kw), prices=prices)


def _at_the_office(scenario: Scenario, midnight: datetime) -> Scenario:
    load, pv = (
        align(series(midnight), scenario.start - DAY_S, scenario.end + 2 * DAY_S, scenario.zone)
        for series in (office_load, roof_pv)
    )
    return replace(scenario, base_load=load, pv=pv, export_price_per_kwh=EXPORT_PRICE_PER_KWH)


def _sized(scenario: Scenario, capacity_kw: float | None) -> Scenario:
    if capacity_kw is None:
        peak_kw = replay(scenario, PolicyName.UNCONTROLLED).figures.peak_kw
        capacity_kw = 5 * math.ceil(max(peak_kw / 2, scenario.max_power_kw) / 5)
    return replace(scenario, capacity_kw=capacity_kw)
