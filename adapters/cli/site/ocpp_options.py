"""Turns settings into the plain values that the OCPP server takes."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from adapters.cli.site.daemon_options import daemon_options, read_secret
from adapters.cli.site.equipment import equipment
from adapters.cli.site.jobs import job_defaults
from adapters.files.errors import InputError
from adapters.files.text import read_toml
from adapters.ocpp import ConnectorOptions, OcppOptions, StationOptions
from adapters.ocpp.fallback import Fuses
from config.devices import DeviceSettings
from config.ocpp import OcppSettings, StationSettings
from config.settings import Settings

_OF_THE_STATION = {"station", "connector", "password", "upstream_password", "configure_meter"}


def ocpp_options(settings: Settings, ocpp: OcppSettings) -> OcppOptions:
    """Whatever would keep the server from working is refused here, before it starts."""
    sections: dict[str, dict[str, DeviceSettings]] = defaultdict(dict)
    for name, device in settings.devices.items():
        if device.station:
            sections[device.station][name] = device
    passwords = _passwords(ocpp.passwords_file)
    values = {key: _expanded(value) for key, value in ocpp if key != "passwords_file"}
    options = OcppOptions(
        stations=[_station(name, each, passwords, settings) for name, each in sections.items()],
        others_kw={each.id: each.defaults.max_power_kw for each in equipment(settings).devices},
        **values,
    )
    options.server_tls()
    options.upstream_tls()
    if settings.site.capacity_kw is not None:
        fallbacks_a(settings, options)
    return options


def fallbacks_a(settings: Settings, options: OcppOptions) -> dict[str, float]:
    return Fuses(daemon_options(settings).site, options.connectors, options.others_kw).check()


def _station(
    name: str, devices: dict[str, DeviceSettings], passwords: dict[str, str], settings: Settings
) -> StationOptions:
    connectors: dict[int, ConnectorOptions] = {}
    for device_id, device in devices.items():
        if twin := connectors.get(device.connector):
            raise InputError(
                f"devices.{device_id} is connector {device.connector} of station {name!r}, "
                f"but that is devices.{twin.id}"
            )
        overrides = device.model_dump(include=StationSettings.model_fields.keys() - _OF_THE_STATION)
        defaults = job_defaults(device, settings)
        connectors[device.connector] = ConnectorOptions(
            id=device_id, defaults=defaults, number=device.connector, **overrides
        )
    return StationOptions(
        name=name,
        connectors=list(connectors.values()),
        password=_one_secret(name, devices, "password") or passwords.get(name),
        upstream_password=_one_secret(name, devices, "upstream_password"),
        configure_meter=all(device.configure_meter for device in devices.values()),
    )


def _one_secret(station: str, devices: dict[str, DeviceSettings], key: str) -> str | None:
    secrets = {read_secret(getattr(device, key)) for device in devices.values()} - {None}
    if len(secrets) > 1:
        raise InputError(f"the connectors of station {station!r} must not differ in their {key}")
    return next(iter(secrets), None)


def _passwords(path: Path | None) -> dict[str, str]:
    passwords = read_toml(path.expanduser()) if path else {}
    for station, password in passwords.items():
        if not (isinstance(password, str) and password):
            raise InputError(
                f'{path}: each line must be like "CP1" = "secret", but {station} is not'
            )
    return passwords


def _expanded(value: Any) -> Any:
    return value.expanduser() if isinstance(value, Path) else value
