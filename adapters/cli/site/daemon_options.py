"""Turns settings into the plain values that the daemon takes."""

from datetime import UTC
from pathlib import Path
from typing import get_args

from pydantic import SecretStr

from adapters.cli.site.equipment import device_specs
from adapters.cli.site.jobs import vehicles
from adapters.cli.site.storage import storage_specs
from adapters.daemon import BrokerOptions, DaemonOptions, TlsOptions
from adapters.files.errors import InputError
from adapters.files.text import read_text
from config.mqtt import MqttSettings
from config.settings import Settings
from config.site import TimeOfUseSettings, Weekday
from scheduler.online import DeviceSpec, Site, SiteCircuit, TimeOfUse


def daemon_options(settings: Settings) -> DaemonOptions:
    return DaemonOptions(
        _site(settings),
        site_id=settings.site.id,
        broker=broker_options(settings.mqtt),
        state_dir=settings.state_dir.expanduser(),
        time_limit_s=settings.solver.time_limit_s,
        dry_run=settings.dry_run,
        currency=settings.tariff.currency,
        messages_per_s=settings.limits.messages_per_s,
        vehicles=vehicles(settings),
        learn_habits=settings.site.learn_habits,
        **dict(settings.daemon),
    )


def broker_options(mqtt: MqttSettings) -> BrokerOptions:
    tls = TlsOptions(
        ca_file=_expanded(mqtt.ca_file),
        cert_file=_expanded(mqtt.cert_file),
        key_file=_expanded(mqtt.key_file),
        key_password=read_secret(mqtt.key_password),
    )
    return BrokerOptions(
        host=mqtt.host,
        port=mqtt.port,
        username=mqtt.username,
        password=read_secret(mqtt.password, mqtt.password_file),
        tls=tls if mqtt.tls or mqtt.ca_file or mqtt.cert_file else None,
        client_id=mqtt.client_id,
        mqtt5=mqtt.mqtt5,
        bind=mqtt.bind,
        timeout_s=mqtt.timeout_s,
    )


def read_secret(value: SecretStr | None, file: Path | None = None) -> str | None:
    """A secret that is given directly, or as a file without its closing line break."""
    if file is not None:
        return read_text(file.expanduser()).rstrip("\r\n")
    return value.get_secret_value() if value else None


def _site(settings: Settings) -> Site:
    site, tariff = settings.site, settings.tariff
    if site.capacity_kw is None:
        raise InputError(
            "the grid connection's limit is not set: give site.capacity_kw in the settings file "
            "that `wattloom init` writes, or set WATTLOOM_SITE__CAPACITY_KW"
        )
    return Site(
        zone=site.time_zone or UTC,
        has_grid_meter=site.has_grid_meter or settings.grid_meter is not None,
        circuits=tuple(SiteCircuit(name, **dict(each)) for name, each in settings.circuits.items()),
        devices=device_specs(settings),
        storage=storage_specs(settings),
        default_device=DeviceSpec(**dict(settings.default_device)),
        time_of_use=tuple(map(time_of_use, tariff.time_of_use)),
        **site.model_dump(exclude={"id", "time_zone", "has_grid_meter", "learn_habits"}),
        **tariff.model_dump(exclude={"currency", "time_of_use"}),
        **settings.limits.model_dump(exclude={"messages_per_s"}),
    )


def time_of_use(rule: TimeOfUseSettings) -> TimeOfUse:
    weekdays = tuple(get_args(Weekday).index(day) for day in rule.days)
    return TimeOfUse(rule.price_per_kwh, rule.start, rule.end, weekdays, rule.months)


def _expanded(path: Path | None) -> Path | None:
    return path.expanduser() if path else None
