"""The command: it writes nothing unless all of the settings are valid."""

import json
import os
import secrets
import sys
import tomllib
from pathlib import Path
from typing import Annotated
from zoneinfo import available_timezones

import typer
from pydantic import ValidationError

from adapters.cli.flag_groups import with_flag_groups
from adapters.cli.init.answers import (
    Answers,
    BrokerAnswers,
    CarAnswers,
    ChargerAnswers,
    MeterAnswers,
    Secrets,
    SiteAnswers,
    SolarAnswers,
    TariffAnswers,
)
from adapters.cli.init.interview import interview
from adapters.cli.init.sections import STAND_IN_PRICE, lacks_prices, settings_text
from adapters.cli.output import note
from adapters.cli.site.check_stations import station_advice
from adapters.cli.site.daemon_options import daemon_options
from adapters.cli.site.equipment import device_specs, equipment
from adapters.cli.site.headroom import headroom_warning
from adapters.cli.site.settings import DEFAULT_FILE, FILE_VARIABLE, warn_of_private_broker
from adapters.files.errors import InputError
from adapters.ocpp.options import url_of
from adapters.validation import explain
from config.mqtt import MqttSettings
from config.ocpp import OCPP
from config.settings import Settings


@with_flag_groups
def init(
    site: SiteAnswers,
    broker: BrokerAnswers,
    charger: ChargerAnswers,
    car: CarAnswers,
    meter: MeterAnswers,
    tariff: TariffAnswers,
    solar: SolarAnswers,
    config: Annotated[
        Path, typer.Option(envvar=FILE_VARIABLE, metavar="FILE", help="The file to write.")
    ] = DEFAULT_FILE,
    force: Annotated[bool, typer.Option("--force", help="Replace the file.")] = False,
) -> None:
    """Write a commented settings file. On a terminal, with no --capacity-kw or --fuse, it asks."""
    if config.exists() and not force:
        raise InputError(f"{config} exists already: edit it, or replace it with --force")
    site.time_zone = site.time_zone or _machine_zone()
    answers = Answers(site, broker, charger, car, meter, tariff, solar, Secrets())
    if site.capacity_kw is None and site.fuse is None and sys.stdin.isatty():
        interview(answers)
    if charger.ocpp_host and charger.charger != OCPP:
        raise InputError("--ocpp-host needs --charger ocpp")
    text = settings_text(answers, config)
    settings = _validated(text)
    written = [config, *_write_secrets(settings, answers.secrets, config.parent)]
    config.write_text(text, encoding="utf-8")
    print(f"Wrote {' and '.join(map(str, written))}.", flush=True)
    _advise_on_devices(settings)
    _advise_on_site(settings, answers)
    flag = "" if config == DEFAULT_FILE else f" --config {config}"
    note(f"Next: wattloom check{flag}")


def _machine_zone() -> str | None:
    """Only a suggestion, written into the file: a running site never consults the machine."""
    linked = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    names = (os.environ.get("TZ", "").removeprefix(":"), linked)
    return next((name for name in names if name in available_timezones()), None)


def _validated(text: str) -> Settings:
    try:
        settings = Settings(**tomllib.loads(text))
    except tomllib.TOMLDecodeError:
        raise InputError("a number is not finite, or a text holds a control character") from None
    except ValidationError as error:
        raise InputError(explain(error, Settings, "setting")) from None
    device_specs(settings)
    equipment(settings)
    if settings.site.capacity_kw is not None:  # The broker's password is not in its file yet.
        daemon_options(settings.model_copy(update={"mqtt": MqttSettings()}))
    return settings


def _write_secrets(settings: Settings, given: Secrets, folder: Path) -> list[Path]:
    texts = {settings.mqtt.password_file: given.password}
    if settings.prices:
        texts[settings.prices.token_file] = given.token
    if settings.ocpp and (file := settings.ocpp.passwords_file):
        names = (json.dumps(each.station, ensure_ascii=False) for each in settings.devices.values())
        texts[file] = "\n".join(f'{name} = "{secrets.token_hex(10)}"' for name in names)
        note(f"Each charger's password is in {folder / file}.")
    files = {folder / name: text for name, text in texts.items() if name and text}
    for path, text in files.items():
        path.touch(mode=0o600)
        path.chmod(0o600)
        path.write_text(f"{text}\n", encoding="utf-8")
    return list(files)


def _advise_on_devices(settings: Settings) -> None:
    found = equipment(settings)
    endpoints = [*(device.endpoint for device in found.devices[:1]), found.grid_meter]
    for profile in (each.profile for each in endpoints if each and each.profile.setup):
        note(f"{profile.title}: {profile.setup}")
    station = next((each.station for each in settings.devices.values()), None)
    if station and (ocpp := settings.ocpp):
        note(f"{station}: {station_advice(ocpp.host, url_of(ocpp.host, ocpp.port, station))}")
    if any(endpoints):
        warn_of_private_broker(settings)


def _advise_on_site(settings: Settings, answers: Answers) -> None:
    if settings.site.capacity_kw is None:
        note("Set capacity_kw in it, and add your broker and your devices.")
    if settings.mqtt.username and not settings.mqtt.password_file:
        note("Put the password in WATTLOOM_MQTT__PASSWORD, or name its file in password_file.")
    if settings.prices and settings.prices.token_file and not answers.secrets.token:
        note(f"Put your token for the prices in {settings.prices.token_file}, beside the settings.")
    if lacks_prices(answers.tariff, answers.solar):
        note(f"So that cars wait for the sun, a bought kWh counts as {STAND_IN_PRICE:.2f}.")
    if settings.pv and not settings.grid_meter:
        note("Without a grid meter, charging follows the sun's forecast and not the real surplus.")
    if warning := headroom_warning(settings):
        note(f"Warning: {warning}")
