"""`wattloom serve`: runs a site."""

import asyncio
import gc
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.site import equipment
from adapters.cli.site.daemon_options import daemon_options
from adapters.cli.site.feeds import feeds
from adapters.cli.site.ocpp_options import ocpp_options
from adapters.cli.site.settings import ConfigFile, load_settings
from adapters.cli.site.web_options import web_options
from adapters.daemon import Daemon, Extension
from adapters.feeds.poller import Poller
from adapters.logs import configure_logging, get_logger
from adapters.ocpp import OcppServer
from adapters.web import Dashboard
from config.settings import Settings

log = get_logger(__name__)

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# By default a busy search thread keeps the interpreter for 5 ms at each of the loop's many turns.
SWITCH_INTERVAL_S = 0.0002
# Young generations stay small enough to scan in milliseconds, and the oldest is scanned seldom.
COLLECTION_THRESHOLDS = (10_000, 1, 100)


def serve(
    config: ConfigFile = None,
    site_id: Annotated[str | None, typer.Option(help="The site's name in topics.")] = None,
    capacity_kw: Annotated[float | None, typer.Option(help="The connection's limit.")] = None,
    mqtt_host: Annotated[
        str | None, typer.Option(help="The broker. Without one, a broker is embedded.")
    ] = None,
    mqtt_port: Annotated[int | None, typer.Option(help="The broker's port.")] = None,
    http_port: Annotated[int | None, typer.Option(help="The dashboard's port.")] = None,
    state_dir: Annotated[Path | None, typer.Option(help="Where state is stored.")] = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds for one re-optimisation.")
    ] = None,
    dry_run: Annotated[
        bool | None,
        typer.Option("--dry-run/--no-dry-run", help="Plan and show, but command no device."),
    ] = None,
    log_level: Annotated[str | None, typer.Option(help="debug, info, warning or error.")] = None,
) -> None:
    """Run a site: requests come in over MQTT, and setpoints go out."""
    flags = {
        "site.id": site_id,
        "site.capacity_kw": capacity_kw,
        "mqtt.host": mqtt_host,
        "mqtt.port": mqtt_port,
        "http.port": http_port,
        "solver.time_limit_s": time_limit,
        "state_dir": state_dir,
        "dry_run": dry_run,
        "log_level": log_level,
    }
    settings = load_settings(config, flags)
    daemon = Daemon(daemon_options(settings), extensions=_extensions(settings))
    configure_logging(settings.log_level)
    if settings.dry_run:
        log.warning("this is a dry run, so no device is commanded")
    run_until_signal(daemon)


def run_until_signal(daemon: Daemon) -> None:
    """Give the process to the daemon. One signal stops it cleanly, and a second at once."""
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    # aiomqtt needs the selector loop, which is not the default on Windows.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        loop = runner.get_loop()

        def stop(*_: object) -> None:
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_DFL)
            loop.call_soon_threadsafe(daemon.stop)

        for number in STOP_SIGNALS:
            signal.signal(number, stop)
        runner.run(daemon.run())


def _extensions(settings: Settings) -> list[Extension]:
    http, names = settings.http, equipment.names(settings)
    dashboard = [Dashboard(web_options(http), names)] if http.enabled else []
    stations = [OcppServer(ocpp_options(settings, settings.ocpp))] if settings.ocpp else []
    return [
        *equipment.extensions(settings),
        *stations,
        *map(Poller, feeds(settings)),
        *dashboard,
        _freeze_heap,
    ]


async def _freeze_heap(daemon: Daemon) -> None:
    """Collections pause control: keep them short, and the libraries' objects out of them."""
    async for view in daemon.changes():
        if view.decision is not None:
            gc.collect()
            gc.freeze()
            gc.set_threshold(*COLLECTION_THRESHOLDS)
            return
