"""`wattloom check`: validates the settings, tries the broker and listens for the devices."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Annotated

import aiomqtt
import typer

from adapters.cli.output import note, print_table
from adapters.cli.site.check_stations import report_stations
from adapters.cli.site.daemon_options import daemon_options
from adapters.cli.site.equipment import equipment
from adapters.cli.site.feeds import feed_warnings, feeds, try_feeds
from adapters.cli.site.headroom import headroom_warning
from adapters.cli.site.ocpp_options import fallbacks_a, ocpp_options
from adapters.cli.site.settings import ConfigFile, load_settings, warn_of_private_broker
from adapters.daemon import BrokerError, DaemonOptions
from adapters.devices import DeviceOptions, Endpoint
from adapters.devices.survey import Sighting, survey
from adapters.logs import configure_logging
from adapters.mqtt.client import client_arguments, explain_failure
from adapters.mqtt.outbound import ONLINE
from adapters.mqtt.topics import Topics
from adapters.ocpp import ConnectorOptions, OcppOptions
from adapters.ocpp.survey import Findings
from adapters.ocpp.survey import survey as survey_stations
from config.settings import Settings

UNHEARD = 1

_FLAGS = {
    "online": ("offline", ""),
    "plugged": ("no car", "car plugged in"),
    "enabled": ("off", "on"),
}
_STATUS_WAIT_S = 2.0


def check(
    config: ConfigFile = None,
    wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to listen for devices.")
    ] = 35,
) -> None:
    """Check the settings, the feeds, the broker and the devices. It switches nothing."""
    settings = load_settings(config)
    options, quiet = daemon_options(settings), _quiet_endpoints(settings)
    endpoints = _endpoints(settings) | quiet
    sources = feeds(settings)
    ocpp = ocpp_options(settings, settings.ocpp) if settings.ocpp else None
    configure_logging("error")
    site = options.site
    print(f"Settings: valid. Site {options.site_id}, {site.capacity_kw:g} kW, {site.zone}.")
    for warning in _warnings(settings) + feed_warnings(settings):
        note(f"Warning: {warning}")
    are_fed = try_feeds(sources, site.zone)
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        sightings, findings = runner.run(_listen_to_all(options, endpoints, ocpp, wait))
    if sightings or not (ocpp and ocpp.stations):
        _report(sightings)
    are_connected = not ocpp or report_stations(ocpp, findings, fallbacks_a(settings, ocpp))
    if not all(sighting.is_live or name in quiet for name, sighting in sightings.items()):
        warn_of_private_broker(settings)
        raise typer.Exit(UNHEARD)
    if not (are_fed and are_connected):
        raise typer.Exit(UNHEARD)


def _endpoints(settings: Settings) -> dict[str, Endpoint]:
    found = equipment(settings)
    endpoints = {device.id: device.endpoint for device in found.devices}
    endpoints |= {f"(battery {name})": each for name, each in found.batteries.items()}
    return endpoints | {"(grid meter)": found.grid_meter} if found.grid_meter else endpoints


def _quiet_endpoints(settings: Settings) -> dict[str, Endpoint]:
    """These may have no news for days, so their silence is shown, and is no fault."""
    found = equipment(settings)
    vehicles = {f"(vehicle {name})": each for name, each in found.vehicles.items()}
    return vehicles | {f"(limit {name})": each.endpoint for name, each in found.grid_limits.items()}


def _warnings(settings: Settings) -> list[str]:
    site, stations = settings.site, settings.ocpp and ocpp_options(settings, settings.ocpp)
    devices: list[DeviceOptions | ConnectorOptions] = [*equipment(settings).devices]
    devices += stations.connectors if stations else []
    warnings = [
        f"{device.id} needs at least {device.defaults.min_power_kw:g} kW, which the site's "
        "capacity never leaves it"
        for device in devices
        if device.defaults.min_power_kw > (site.capacity_kw or 0) - site.margin_kw
    ]
    warnings += filter(None, [headroom_warning(settings)])
    if site.time_zone is None and (devices or settings.tariff.time_of_use):
        warnings.append("site.time_zone is not set, so times of day are in UTC")
    if settings.dry_run:
        warnings.append("dry_run is on, so no device is commanded, or asked to report")
    return warnings


async def _listen_to_all(
    options: DaemonOptions,
    endpoints: Mapping[str, Endpoint],
    ocpp: OcppOptions | None,
    wait_s: float,
) -> tuple[dict[str, Sighting], Findings]:
    if ocpp is None:
        return await _listen(options, endpoints, wait_s), Findings()
    note(f"Waiting up to {wait_s:g} s for stations at {ocpp.url('')}<station>...")
    stations = survey_stations(ocpp, options.state_path, wait_s)
    return await asyncio.gather(_listen(options, endpoints, wait_s), stations)


async def _listen(
    options: DaemonOptions, endpoints: Mapping[str, Endpoint], wait_s: float
) -> dict[str, Sighting]:
    try:
        async with _connected(options) as client:
            owner = "" if options.broker.host else " (Wattloom's own)"
            print(f"Broker: connected to {options.broker.address}{owner}.", flush=True)
            if endpoints:
                note(f"Listening for up to {wait_s:g} s...")
            found = await survey(client, list(endpoints.values()), wait_s, ask=not options.dry_run)
    except aiomqtt.MqttError as error:
        raise BrokerError(explain_failure(error, options.broker)) from None
    return dict(zip(endpoints, found, strict=True))


@asynccontextmanager
async def _connected(options: DaemonOptions) -> AsyncIterator[aiomqtt.Client]:
    """The embedded broker is started for the check, unless this site's daemon already runs it."""
    async with AsyncExitStack() as stack:
        broker = options.broker
        if broker.host is None:
            from adapters.mqtt.embedded import embedded_broker

            try:
                broker = await stack.enter_async_context(embedded_broker(broker))
            except BrokerError:
                if not await _is_running(options):
                    raise
        yield await stack.enter_async_context(aiomqtt.Client(**client_arguments(broker)))


async def _is_running(options: DaemonOptions) -> bool:
    with suppress(aiomqtt.MqttError, TimeoutError):
        async with aiomqtt.Client(**client_arguments(options.broker)) as client:
            await client.subscribe(Topics(options.site_id).site("status"))
            status = await asyncio.wait_for(anext(client.messages), _STATUS_WAIT_S)
            return bool(status.payload == ONLINE.encode())
    return False


def _report(sightings: Mapping[str, Sighting]) -> None:
    if not sightings:
        print("Devices: none has a profile. Any device can still use Wattloom's own topics.")
        return
    rows = [
        (name, each.endpoint.profile.title, each.endpoint.topic, _finding(each))
        for name, each in sightings.items()
    ]
    print()
    print_table(("Device", "Profile", "Topic", "Result"), rows, labels=4)
    for name, sighting in sightings.items():
        if not sighting.is_live:
            note(f"\n{name}: {_advice(sighting)}")


def _finding(sighting: Sighting) -> str:
    readings = sighting.readings
    facts = [words[bool(readings[name])] for name, words in _FLAGS.items() if name in readings]
    if "power" in readings:
        facts.append(f"{readings['power']:.2f} kW")
    if "soc" in readings:
        facts.append(f"{readings['soc']:.0f}%")
    if sighting.is_live:
        verdict = "heard"
    else:
        verdict = "only old (retained) messages" if readings else "not heard"
    return ", ".join(filter(None, [verdict, *facts]))


def _advice(sighting: Sighting) -> str:
    if sighting.lookalikes:
        others = ", ".join(sorted(sighting.lookalikes))
        return f"a device like it uses the topic {others}. Is that the one?"
    if sighting.readings:
        return (
            "its topic is right, but it said nothing new. It is offline, or it reports only "
            "changes: plug it in or switch it while check listens."
        )
    expected = f"Nothing usable came on {', '.join(sighting.endpoint.topics[:3])}."
    return f"{expected} {sighting.endpoint.profile.setup}".strip()
