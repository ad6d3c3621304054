"""Turns answers into the values of the example file's sections."""

import re
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path
from typing import Any, TypeVar

from adapters.addresses import is_loopback
from adapters.cli.init import reading
from adapters.cli.init.answers import (
    Answers,
    CarAnswers,
    ChargerAnswers,
    MeterAnswers,
    SiteAnswers,
    SolarAnswers,
    TariffAnswers,
)
from adapters.devices.catalogue import load_profile
from adapters.files.errors import InputError
from adapters.validation import shorten, unquoted
from adapters.wishes.defaults import CAR_KWH, READY_BY
from config.example import filled_example
from config.feeds import NEEDS
from config.ocpp import OCPP, OcppSettings
from config.settings import VERSION
from config.site import SiteSettings

Section = dict[str, Any]
Value = TypeVar("Value")

# Enough to wait out a dear evening and a night without sun, and gentle on a car's contactor.
PAUSES = 3
# Without any price the sun would be no cheaper than the grid, and nothing would wait for it.
STAND_IN_PRICE = 0.30
_UNITS = {"w": "W", "kw": "kW"}


def settings_text(answers: Answers, path: Path) -> str:
    """Files with secrets get the name of `path`, with suffixes of their own."""
    site, broker, charger, car, meter, tariff, solar, secrets = answers
    vehicle = _vehicle_id(car)
    mqtt = {"host": broker.mqtt_host, "port": broker.mqtt_port, "username": broker.mqtt_username}
    mqtt["password_file"] = path.with_suffix(".password").name if secrets.password else None
    sections = {
        "": {"version": VERSION},
        "site": _site(site, charger),
        "mqtt": mqtt,
        "devices.bay" if charger.charger == OCPP else "devices.garage": _charger(charger, vehicle),
        "ocpp": _ocpp(charger, path),
        "vehicles.car": _vehicle(car),
        "grid_meter": _meter(meter),
        "tariff": _tariff(tariff, solar),
        "tariff.time_of_use": _night(tariff),
        "prices": _prices(tariff, path),
        "pv": _solar(solar),
        "home_assistant": {"enabled": site.home_assistant or None},
    }
    return filled_example(sections, {"vehicles.car": f"vehicles.{vehicle}"})


def lacks_prices(tariff: TariffAnswers, solar: SolarAnswers) -> bool:
    return solar.pv_peak_kw is not None and tariff.prices is None and tariff.price_per_kwh is None


def _read(flag: str, text: str, read: Callable[[str], Value]) -> Value:
    try:
        return read(text)
    except ValueError as error:
        raise InputError(f"--{flag} is {shorten(text)!r}, but {error}") from None


def _is_empty(answers: Any) -> bool:
    return all(value is None for value in astuple(answers))


def _site(site: SiteAnswers, charger: ChargerAnswers) -> Section:
    section: Section = {"voltage_v": site.voltage_v, "time_zone": site.time_zone}
    is_shared = (charger.count or 1) > 1 if site.shared is None else site.shared
    section["learn_habits"] = is_shared or None
    limit, fuse = site.capacity_kw, site.fuse
    if limit is not None and reading.is_fuse(limit) and fuse is None:
        limit, fuse = None, limit
    if fuse is not None:
        lines, amps = _read("fuse", fuse, reading.fuse)
        fused_kw = round(lines * amps * (site.voltage_v or SiteSettings().voltage_v) / 1000, 6)
        section |= {"capacity_kw": fused_kw, "phase_limit_a": amps, "phase_count": lines}
    if limit is not None:
        section["capacity_kw"] = _read("capacity-kw", limit, reading.number)
    return section


def _charger(charger: ChargerAnswers, vehicle: str | None) -> Section:
    if _is_empty(charger):
        return {}
    is_ocpp = charger.charger == OCPP
    address, other = ("station", "topic") if is_ocpp else ("topic", "station")
    section = {"profile": charger.charger, address: getattr(charger, address)}
    section |= {"phases": charger.phases, "max_current_a": charger.max_current_a}
    if getattr(charger, other) is not None or None in section.values():
        flags = f"--charger, --{address}, --phases and --max-current-a"
        raise InputError(f"a charger needs {flags}, and this one no --{other}")
    if not is_ocpp and (kind := load_profile(section["profile"]).kind) != "charger":
        raise InputError(f"{charger.charger!r} is a {kind}: add it by editing the file")
    if (charger.count or 1) > 1 and "{n" not in section[address]:
        raise InputError(f"with --count, --{address} needs {{n}} for each charger's number")
    weekdays = _read("ready-by", charger.ready_by or f"{READY_BY:%H:%M}", reading.clock_time)
    weekend = _read("weekend-ready-by", charger.weekend_ready_by or weekdays, reading.clock_time)
    return section | {
        "count": charger.count,
        "phases": [1, 2, 3][: charger.phases],
        "energy_kwh": round(CAR_KWH),
        "ready_by": {"weekdays": weekdays, "weekend": weekend},
        "max_pauses": PAUSES,
        "vehicle": vehicle,
    }


def _ocpp(charger: ChargerAnswers, path: Path) -> Section:
    if charger.charger != OCPP:
        return {}
    is_open = not is_loopback(charger.ocpp_host or "localhost")
    passwords_file = path.with_suffix(".stations").name if is_open else None
    return {
        "port": OcppSettings().port,
        "host": charger.ocpp_host,
        "passwords_file": passwords_file,
    }


def _vehicle_id(car: CarAnswers) -> str | None:
    if _is_empty(car):
        return None
    return re.sub(r"[^a-z0-9]+", "-", (car.vehicle or "").lower()).strip("-")[:40] or "car"


def _vehicle(car: CarAnswers) -> Section:
    if _is_empty(car):
        return {}
    if car.battery_kwh is None:
        raise InputError("a vehicle needs --battery-kwh")
    target_percent = 80 if car.target_percent is None else car.target_percent
    sizes = {"battery_kwh": car.battery_kwh, "target_percent": target_percent}
    return {"name": car.vehicle, **sizes, "soc_topic": car.soc_topic}


def _meter(meter: MeterAnswers) -> Section:
    if _is_empty(meter):
        return {}
    if meter.meter is None or meter.meter_topic is None:
        raise InputError("a grid meter needs --meter and --meter-topic")
    unit = _UNITS.get(meter.meter.lower())
    kind = {"unit": unit} if unit else {"profile": meter.meter}
    return kind | {"topic": meter.meter_topic, "path": meter.meter_path}


def _tariff(tariff: TariffAnswers, solar: SolarAnswers) -> Section:
    price = STAND_IN_PRICE if lacks_prices(tariff, solar) else tariff.price_per_kwh
    prices = {"default_price_per_kwh": price, "export_price_per_kwh": tariff.export_price_per_kwh}
    return {"currency": tariff.currency, **prices}


def _night(tariff: TariffAnswers) -> Section:
    if tariff.night is None and tariff.night_price_per_kwh is None:
        return {}
    if tariff.night is None or None in (tariff.night_price_per_kwh, tariff.price_per_kwh):
        raise InputError("a night rate needs --night, --night-price-per-kwh and --price-per-kwh")
    start, end = _read("night", tariff.night, reading.hours).split("-")
    return {"start": start, "end": end, "price_per_kwh": tariff.night_price_per_kwh}


def _prices(tariff: TariffAnswers, path: Path) -> Section:
    section: Section = {"area": tariff.area, "tariff": tariff.octopus_tariff}
    section |= {"markup_per_kwh": tariff.markup_per_kwh, "vat_percent": tariff.vat_percent}
    section["url"] = tariff.prices_url
    if tariff.prices is None:
        if any(value is not None for value in section.values()):
            raise InputError("a dynamic tariff needs --prices, which names its source")
        return {}
    source = _read("prices", tariff.prices, reading.one_of(NEEDS))
    needs_token = any(name == source and "token" in needs for name, needs in NEEDS.items())
    token_file = path.with_suffix(".token").name if needs_token else None
    return section | {"source": source, "token_file": token_file}


def _solar(solar: SolarAnswers) -> Section:
    if _is_empty(solar):
        return {}
    if solar.pv_peak_kw is None or solar.latitude is None or solar.longitude is None:
        raise InputError("solar panels need --pv-peak-kw, --latitude and --longitude")
    return {
        "source": solar.pv_source or "forecast-solar",
        "latitude": solar.latitude,
        "longitude": solar.longitude,
        "peak_kw": solar.pv_peak_kw,
        "tilt_deg": solar.pv_tilt_deg,
        "direction": unquoted(solar.pv_direction)
        if solar.pv_direction
        else _equator(solar.latitude),
        "url": solar.pv_url,
    }


def _equator(latitude: float) -> str:
    return "N" if latitude < 0 else "S"
