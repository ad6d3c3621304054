"""`wattloom init`: writes a commented settings file."""

import json
import os
import secrets
import sys
import tomllib
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import available_timezones

import typer
from pydantic import ValidationError

from adapters.addresses import is_loopback
from adapters.cli.output import note
from adapters.cli.site.check_stations import station_advice
from adapters.cli.site.equipment import device_specs, equipment
from adapters.cli.site.interview import (
    ask_about_broker,
    ask_about_charger,
    ask_about_ocpp,
    ask_about_site,
)
from adapters.cli.site.settings import DEFAULT_FILE, FILE_VARIABLE, warn_of_private_broker
from adapters.devices.catalogue import load_profile
from adapters.files.errors import InputError
from adapters.ocpp.options import url_of
from adapters.validation import explain
from config.example import filled_example
from config.ocpp import OCPP, OcppSettings
from config.settings import Settings

_CHARGER, _STATION = "devices.garage", "devices.bay"
_PHASES = {1: [1], 2: [1, 2], 3: [1, 2, 3]}


def init(
    config: Annotated[
        Path, typer.Option(envvar=FILE_VARIABLE, metavar="FILE", help="The file to write.")
    ] = DEFAULT_FILE,
    capacity_kw: Annotated[float | None, typer.Option(help="The connection's limit.")] = None,
    time_zone: Annotated[str | None, typer.Option(help="The default is this machine's.")] = None,
    mqtt_host: Annotated[str | None, typer.Option(help="The broker.")] = None,
    mqtt_port: Annotated[int | None, typer.Option(help="The broker's port.")] = None,
    mqtt_username: Annotated[str | None, typer.Option(help="The login at the broker.")] = None,
    charger: Annotated[str | None, typer.Option(help="ocpp, openevse, go-e or evcc.")] = None,
    topic: Annotated[str | None, typer.Option(help="The charger's base topic.")] = None,
    station: Annotated[str | None, typer.Option(help="An OCPP charger's name.")] = None,
    ocpp_host: Annotated[
        str | None, typer.Option(help="0.0.0.0 opens OCPP to the network, with a new password.")
    ] = None,
    phases: Annotated[
        int | None, typer.Option(min=1, max=3, help="How many phases the charger has.")
    ] = None,
    max_current_a: Annotated[float | None, typer.Option(help="The charger's, per phase.")] = None,
    home_assistant: Annotated[
        bool, typer.Option("--home-assistant", help="Switch on its discovery.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace the file.")] = False,
) -> None:
    """Write a commented settings file. On a terminal and without --capacity-kw, it asks."""
    if config.exists() and not force:
        raise InputError(f"{config} exists already: edit it, or replace it with --force")
    site = {"capacity_kw": capacity_kw, "time_zone": time_zone or _machine_zone()}
    mqtt = {"host": mqtt_host, "port": mqtt_port, "username": mqtt_username}
    device = {"profile": charger, "topic": topic, "phases": phases, "max_current_a": max_current_a}
    device["station"], ocpp = station, {"host": ocpp_host}
    password, password_file = None, config.with_suffix(".password")
    if capacity_kw is None and sys.stdin.isatty():
        ask_about_site(site)
        password = ask_about_broker(mqtt)
        ask_about_charger(device)
        ask_about_ocpp(device, ocpp)
    is_ocpp, stations_file = device["profile"] == OCPP, config.with_suffix(".stations")
    is_open = is_ocpp and not is_loopback(ocpp["host"] or "localhost")
    if ocpp_host and not is_ocpp:
        raise InputError("--ocpp-host needs --charger ocpp")
    ocpp |= {"passwords_file": stations_file.name if is_open else None}
    text = filled_example(
        {
            "site": site,
            "mqtt": mqtt | {"password_file": password_file.name if password else None},
            _STATION if is_ocpp else _CHARGER: _charger_section(device),
            "ocpp": ocpp | {"port": OcppSettings().port} if is_ocpp else {},
            "home_assistant": {"enabled": home_assistant or None},
        }
    )
    settings = _validated(text)
    if password:
        _write_secret(password_file, password)
    if is_open:
        name = json.dumps(device["station"], ensure_ascii=False)
        _write_secret(stations_file, f'{name} = "{secrets.token_hex(10)}"')
        note(f"The charger's password is in {stations_file}.")
    config.write_text(text, encoding="utf-8")
    print(f"Wrote {config} and {password_file}." if password else f"Wrote {config}.", flush=True)
    _say_what_is_next(settings, config)


def _machine_zone() -> str | None:
    """Only a suggestion, written into the file: a running site never consults the machine."""
    linked = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    names = (os.environ.get("TZ", "").removeprefix(":"), linked)
    return next((name for name in names if name in available_timezones()), None)


def _write_secret(path: Path, secret: str) -> None:
    path.touch(mode=0o600)
    path.chmod(0o600)
    path.write_text(f"{secret}\n", encoding="utf-8")


def _charger_section(device: dict[str, Any]) -> dict[str, Any]:
    if all(value is None for value in device.values()):
        return {}
    is_ocpp = device["profile"] == OCPP
    address, other = ("station", "topic") if is_ocpp else ("topic", "station")
    if device.pop(other) is not None or None in device.values():
        flags = f"--charger, --{address}, --phases and --max-current-a"
        raise InputError(f"a charger needs {flags}, and this one no --{other}")
    if not is_ocpp and (kind := load_profile(device["profile"]).kind) != "charger":
        raise InputError(f"{device['profile']!r} is a {kind}: add it by editing the file")
    return device | {"phases": _PHASES[device["phases"]], "energy_kwh": 20, "ready_by": "07:00"}


def _validated(text: str) -> Settings:
    try:
        settings = Settings(**tomllib.loads(text))
    except tomllib.TOMLDecodeError:
        raise InputError("a number is not finite, or a text holds a control character") from None
    except ValidationError as error:
        raise InputError(explain(error, Settings, "setting")) from None
    device_specs(settings)
    equipment(settings)
    return settings


def _say_what_is_next(settings: Settings, path: Path) -> None:
    if settings.site.capacity_kw is None:
        note("Set capacity_kw in it, and add your broker and your devices.")
    if settings.mqtt.username and not settings.mqtt.password_file:
        note("Put the password in WATTLOOM_MQTT__PASSWORD, or name its file in password_file.")
    for device in equipment(settings).devices:
        note(f"{device.endpoint.profile.title}: {device.endpoint.profile.setup}")
    for station in (each.station for each in settings.devices.values()):
        if station and (ocpp := settings.ocpp):
            note(f"{station}: {station_advice(ocpp.host, url_of(ocpp.host, ocpp.port, station))}")
    if equipment(settings).devices:
        warn_of_private_broker(settings)
    flag = "" if path == DEFAULT_FILE else f" --config {path}"
    note(f"Next: wattloom check{flag}")
