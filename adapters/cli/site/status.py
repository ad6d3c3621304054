"""`wattloom status`: the running site, as its dashboard shows it."""

import asyncio
from collections.abc import Callable
from datetime import datetime
from http import HTTPStatus
from typing import Annotated
from zoneinfo import ZoneInfo

import aiohttp
import typer
from pydantic import ValidationError

from adapters.cli.output import number, print_table
from adapters.cli.site.settings import ConfigFile, load_settings
from adapters.cli.site.web_options import web_options
from adapters.files.errors import InputError
from adapters.web.batteries import Battery
from adapters.web.devices import Device
from adapters.web.overview import Overview

TIMEOUT = aiohttp.ClientTimeout(total=10)
_COLUMNS = ("Device", "State", "Reason", "kW", "kWh", "Of", "Short", "Ready", "Due")


def status(
    config: ConfigFile = None,
    url: Annotated[
        str | None, typer.Option(help="The dashboard's address, if not the one in the settings.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show the running site: its health, its plan and each device."""
    http = load_settings(config).http
    if url is None and not (http.enabled and http.port):
        raise InputError("status asks the dashboard, which is off or has no fixed port: give --url")
    options = web_options(http)
    site = asyncio.run(_fetch(url or options.url, options.token))
    if as_json:
        print(site.model_dump_json())
    else:
        _show(site)


async def _fetch(url: str, token: str | None) -> Overview:
    address = url if "://" in url else f"http://{url}"
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    try:
        async with (
            aiohttp.ClientSession(headers=headers, timeout=TIMEOUT) as session,
            session.get(f"{address.rstrip('/')}/api/site", allow_redirects=False) as answer,
        ):
            if answer.status == HTTPStatus.UNAUTHORIZED:
                raise InputError(f"{url} wants its token: set WATTLOOM_HTTP__TOKEN to it")
            if answer.status != HTTPStatus.OK:
                raise InputError(f"{url} answers {answer.status} {answer.reason}")
            return Overview.model_validate_json(await answer.read())
    except (aiohttp.ClientError, TimeoutError) as error:
        is_refused = isinstance(getattr(error, "os_error", None), ConnectionRefusedError)
        cause = "nothing listens there" if is_refused else str(error) or "no answer in time"
        raise InputError(f"cannot reach {url} ({cause}). Is `wattloom serve` running?") from None
    except ValidationError:
        raise InputError(f"{url} is not the dashboard of this version of Wattloom") from None


def _show(site: Overview) -> None:
    def when(moment: datetime | None) -> str:
        # A zone without a name, which only an embedding application can set, comes as an offset.
        zone = site.now.tzinfo if site.time_zone[0] in "+-" else ZoneInfo(site.time_zone)
        return moment.astimezone(zone).strftime("%a %H:%M") if moment else "-"

    mode = ", dry run" if site.dry_run else ""
    grid = "" if site.grid_kw is None else f", grid {number(site.grid_kw, '.1f')} kW"
    heading = (site.site, f"{when(site.now)} in {site.time_zone}{mode}")
    lines = [
        *((check.name, ("" if check.ok else "FAULT: ") + check.detail) for check in site.health),
        ("Power", f"{site.power_kw:.1f} of {site.available_kw:.1f} kW for the devices"),
        ("Limit", f"{site.limit_kw:g} kW{grid}"),
        ("Plan", _costs(site)),
        *((battery.name, _charge(battery)) for battery in site.batteries),
    ]
    print_table(heading, lines, labels=2)
    print()
    if site.devices:
        print_table(_COLUMNS, (_row(device, when) for device in site.devices), labels=3)
    else:
        print("No jobs.")


def _costs(site: Overview) -> str:
    if site.plan is None:
        return "no prices yet"
    cost, saving = (
        f"{number(x)} {site.currency}".strip() for x in (site.plan.cost, site.plan.saving)
    )
    gap = "" if site.plan.gap is None else f", {site.plan.gap:.1%} above the bound"
    return f"costs {cost}, saves {saving} versus charging at once{gap}"


def _charge(battery: Battery) -> str:
    charge = "charge unknown" if battery.soc_percent is None else f"{battery.soc_percent:.0f}%"
    return f"{charge}. {battery.reason or battery.outlook}".strip()


def _row(device: Device, when: Callable[[datetime | None], str]) -> list[str]:
    figures = (device.power_kw, device.delivered_kwh, device.energy_kwh, device.shortfall_kwh)
    return [
        device.id,
        device.state,
        device.reason,
        *(number(figure, ".1f") for figure in figures),
        when(device.expected_completion),
        when(device.deadline),
    ]
