"""The questions that `wattloom init` asks on a terminal. What a flag gave is not asked again."""

from collections.abc import Callable
from typing import Any
from zoneinfo import available_timezones

import typer
from pydantic import BaseModel, TypeAdapter, ValidationError

from adapters.cli.init import reading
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
from adapters.devices import Endpoint
from adapters.devices.catalogue import shipped_profiles
from adapters.devices.profile import Profile
from config.feeds import NEEDS, PriceSettings, PvSettings
from config.ocpp import OCPP
from scheduler.online import DeviceSpec

_MOST_CHARGERS = 2000


def interview(answers: Answers) -> None:
    _about_site(answers.site)
    _about_broker(answers.broker, answers.secrets)
    _about_charger(answers.charger)
    if answers.charger.charger:
        _about_drivers(answers.site, answers.charger, answers.car)
    _about_meter(answers.meter)
    _about_tariff(answers.tariff, answers.secrets)
    _about_solar(answers.solar, answers.tariff)


def _about_site(site: SiteAnswers) -> None:
    question = "Your main fuse, such as 3x25, or the most that may be drawn in kW"
    _ask(site, "capacity_kw", question, _as_typed(reading.connection))
    if isinstance(fuse := reading.connection(site.capacity_kw or ""), tuple) and fuse.lines == 2:
        _ask(site, "voltage_v", "The voltage between a line and neutral", reading.positive, "120")
    guess, site.time_zone = site.time_zone or "UTC", None
    _ask(site, "time_zone", "Time zone", reading.one_of(available_timezones()), guess)


def _about_broker(broker: BrokerAnswers, secrets: Secrets) -> None:
    question = "The broker's host (empty for one of Wattloom's own)"
    _ask(broker, "mqtt_host", question, reading.host, "")
    if broker.mqtt_host:
        _ask(broker, "mqtt_port", "Its port", reading.port, "1883")
        _ask(broker, "mqtt_username", "Your user name there (empty for none)", str, "")
    if broker.mqtt_username:
        secrets.password = _secret("Your password (empty to give it in the environment)")


def _about_charger(charger: ChargerAnswers) -> None:
    profiles = _profiles("charger")
    question = f"Your charger: {', '.join([OCPP, *profiles])} (empty for none)"
    _ask(charger, "charger", question, reading.one_of([OCPP, *profiles]), "")
    if charger.charger is None:
        return
    if charger.charger == OCPP:
        question = "The name with which it connects, such as CP1, or CP{n} for several"
        _ask(charger, "station", question, reading.station)
    elif profile := profiles.get(charger.charger):
        _ask_topic(charger, "topic", profile)
    if "{n" in (charger.station or charger.topic or ""):
        _ask(charger, "count", "How many there are", reading.whole(_MOST_CHARGERS))
    _ask(charger, "phases", "How many phases it has, 1 or 3", reading.whole(3))
    _ask(charger, "max_current_a", "Its highest current, in A", _current, "16")
    if charger.charger == OCPP:
        question = "The address to listen on (0.0.0.0 for a charger on the network)"
        _ask(charger, "ocpp_host", question, reading.host, "127.0.0.1")


def _about_drivers(site: SiteAnswers, charger: ChargerAnswers, car: CarAnswers) -> None:
    usual = "yes" if (charger.count or 1) > 1 else "no"
    _ask(site, "shared", "Do several drivers share the site", reading.yes_or_no, usual)
    if not site.shared:
        _ask(car, "vehicle", "Your car's name, to charge it to a percentage (or empty)", str, "")
    if car.vehicle:
        _ask(car, "battery_kwh", "The size of its battery, in kWh", reading.between(1, 1e5))
        _ask(car, "target_percent", "Charge it to, in percent", reading.between(1, 100), "80")
        question = "A topic with its state of charge (empty if the charger or you will tell)"
        _ask(car, "soc_topic", question, _topic, "")
    _ask(charger, "ready_by", "Ready on weekdays by", reading.clock_time, "07:00")
    _ask(charger, "weekend_ready_by", "And at weekends by", reading.clock_time, charger.ready_by)


def _about_meter(meter: MeterAnswers) -> None:
    profiles = _profiles("meter")
    question = (
        f"The meter at the grid connection: {', '.join(profiles)}; "
        "or W or kW, for any topic with the power in that unit (empty for none)"
    )
    _ask(meter, "meter", question, reading.one_of([*profiles, "W", "kW"]), "")
    if profile := profiles.get(meter.meter or ""):
        _ask_topic(meter, "meter_topic", profile)
    elif meter.meter:
        _ask(meter, "meter_topic", "The topic of the power, with import positive", _topic)
        _ask(meter, "meter_path", "Its keys in JSON, joined by dots (empty for a number)", str, "")


def _about_tariff(tariff: TariffAnswers, secrets: Secrets) -> None:
    if tariff.price_per_kwh is None:
        question = f"The source of dynamic prices: {', '.join(NEEDS)} (empty for a fixed tariff)"
        _ask(tariff, "prices", question, _setting(PriceSettings, "source"), "")
    if tariff.prices:
        _about_market(tariff, secrets)
    else:
        _ask(tariff, "price_per_kwh", "Your price per kWh (empty to skip)", reading.number, "")
    if tariff.price_per_kwh is not None:
        question = "The hours of a night rate, such as 23:00-07:00 (empty for none)"
        _ask(tariff, "night", question, reading.hours, "")
    if tariff.night:
        _ask(tariff, "night_price_per_kwh", "The price per kWh at night", reading.number)
    if tariff.prices or tariff.price_per_kwh is not None:
        usual = "GBP" if tariff.prices == "octopus" else "EUR"
        _ask(tariff, "currency", "The currency", _currency, usual)


def _about_market(tariff: TariffAnswers, secrets: Secrets) -> None:
    needs = next((names for source, names in NEEDS.items() if source == tariff.prices), ())
    if "area" in needs or tariff.prices == "awattar":
        _ask(tariff, "area", "Your bidding zone, such as AT, DE-LU, NL or SE3", str)
    if "tariff" in needs:
        question = "Your tariff's code, such as E-1R-AGILE-24-10-01-C"
        _ask(tariff, "octopus_tariff", question, _setting(PriceSettings, "tariff"))
    if "url" in needs:
        _ask(tariff, "prices_url", "Their address", _as_typed(_setting(PriceSettings, "url")))
    if "token" in needs:
        secrets.token = _secret("Your token for that service (empty to add it later)")
    if tariff.prices not in ("octopus", "tibber"):  # These give what the customer pays.
        question = "Markup, grid fees and levies per kWh, before VAT"
        _ask(tariff, "markup_per_kwh", question, reading.number, "0")
        _ask(tariff, "vat_percent", "VAT, in percent", reading.between(0, 100), "0")


def _about_solar(solar: SolarAnswers, tariff: TariffAnswers) -> None:
    question = "Your solar panels' rating in kWp, to fetch a forecast (empty for none)"
    _ask(solar, "pv_peak_kw", question, reading.between(0.01, 1e5), "")
    if solar.pv_peak_kw is None:
        return
    _ask(solar, "latitude", "Latitude, such as 52.1", reading.between(-90, 90))
    _ask(solar, "longitude", "Longitude, negative in the west", reading.between(-180, 180))
    _ask(solar, "pv_tilt_deg", "Their tilt in degrees; 0 is flat", reading.between(0, 90), "30")
    direction, usual = _setting(PvSettings, "direction"), "N" if (solar.latitude or 0) < 0 else "S"
    _ask(solar, "pv_direction", "Where they face, such as S or SW", _as_typed(direction), usual)
    _ask(tariff, "export_price_per_kwh", "What an exported kWh earns", reading.number, "0")


def _ask(
    answers: object,
    key: str,
    question: str,
    read: Callable[[str], object],
    default: str | None = None,
) -> None:
    """Ask until the answer can be read, so that a slip does not cost the earlier answers."""
    while getattr(answers, key) is None:
        text = typer.prompt(question, default, show_default=bool(default), err=True).strip()
        if not text and default == "":
            return
        try:
            setattr(answers, key, read(text))
        except ValueError as error:
            typer.echo(f"Please try again: {error}", err=True)


def _ask_topic(answers: object, key: str, profile: Profile) -> None:
    question = f"Its base topic, such as {profile.example_topic}"
    _ask(answers, key, question, lambda text: Endpoint(profile, text).topic)


def _secret(question: str) -> str | None:
    return typer.prompt(question, "", hide_input=True, show_default=False, err=True) or None


def _profiles(kind: str) -> dict[str, Profile]:
    return {name: each for name, each in shipped_profiles().items() if each.kind == kind}


def _setting(section: type[BaseModel], name: str) -> Callable[[str], Any]:
    """Reads an answer by the rule of the setting that it becomes."""
    adapter: TypeAdapter[Any] = TypeAdapter(section.model_fields[name].rebuild_annotation())

    def read(text: str) -> Any:
        try:
            return adapter.validate_python(text)
        except ValidationError as error:
            rule = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise ValueError(rule.replace("Input should", "it should")) from None

    return read


def _as_typed(check: Callable[[str], object]) -> Callable[[str], str]:
    def read(text: str) -> str:
        check(text)
        return text

    return read


def _current(text: str) -> float | None:
    return DeviceSpec(max_current_a=reading.positive(text)).max_current_a


def _topic(text: str) -> str:
    if not text or set(text) & set("+#"):
        raise ValueError("give one topic, without + or #")
    return text


def _currency(text: str) -> str:
    if len(text) > 8:
        raise ValueError("give its code, such as EUR")
    return text.upper() if len(text) == 3 else text
