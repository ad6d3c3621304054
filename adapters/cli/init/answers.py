"""What `wattloom init` is told, by topic. Each field is a flag, and can be asked for."""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import typer

from config.feeds import NEEDS


def _flags_of(panel: str) -> Any:
    def flag(text: str, metavar: str | None = None, *names: str, **options: Any) -> Any:
        return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, **options)

    return flag


_site, _broker, _charger = _flags_of("Site"), _flags_of("Broker"), _flags_of("Charger")
_car, _meter, _tariff, _solar = map(_flags_of, ("Car", "Grid meter", "Tariff", "Solar panels"))


@dataclass
class SiteAnswers:
    capacity_kw: Annotated[str | None, _site("The connection's limit.", "KW")] = None
    fuse: Annotated[str | None, _site("The main fuse, which gives that limit.", "3x25")] = None
    voltage_v: Annotated[float | None, _site("From phase to neutral, if not 230.")] = None
    time_zone: Annotated[str | None, _site("The default is this machine's.")] = None
    shared: Annotated[
        bool | None, _site("Several drivers charge here: learn their habits.", None, "--shared")
    ] = None
    home_assistant: Annotated[bool, _site("Switch on its discovery.", None, "--home-assistant")] = (
        False
    )


@dataclass
class BrokerAnswers:
    mqtt_host: Annotated[str | None, _broker("The broker.")] = None
    mqtt_port: Annotated[int | None, _broker("The broker's port.")] = None
    mqtt_username: Annotated[str | None, _broker("The login at the broker.")] = None


@dataclass
class ChargerAnswers:
    charger: Annotated[str | None, _charger("ocpp, openevse, go-e or evcc.")] = None
    topic: Annotated[str | None, _charger("The charger's base topic.")] = None
    station: Annotated[str | None, _charger("An OCPP charger's name.")] = None
    count: Annotated[
        int | None, _charger("How many alike, with {n} in the name or topic.", min=1)
    ] = None
    ocpp_host: Annotated[
        str | None, _charger("0.0.0.0 opens OCPP to the network, with new passwords.")
    ] = None
    phases: Annotated[int | None, _charger("How many phases it has.", min=1, max=3)] = None
    max_current_a: Annotated[float | None, _charger("The charger's, per phase.")] = None
    ready_by: Annotated[str | None, _charger("On weekdays, if not 07:00.", "HH:MM")] = None
    weekend_ready_by: Annotated[str | None, _charger("If it differs.", "HH:MM")] = None


@dataclass
class CarAnswers:
    vehicle: Annotated[str | None, _car("The car that usually stands at the charger.")] = None
    battery_kwh: Annotated[float | None, _car("The size of its battery.")] = None
    target_percent: Annotated[float | None, _car("What it is charged to, if not 80.")] = None
    soc_topic: Annotated[str | None, _car("A topic with its state of charge.")] = None


@dataclass
class MeterAnswers:
    meter: Annotated[
        str | None, _meter("dsmr-reader, shelly-3em or shelly-em; W or kW for any topic.")
    ] = None
    meter_topic: Annotated[str | None, _meter("Its base topic, or that of the power.")] = None
    meter_path: Annotated[str | None, _meter("Where the power stands in JSON.")] = None


@dataclass
class TariffAnswers:
    price_per_kwh: Annotated[float | None, _tariff("A fixed price, or that by day.")] = None
    night: Annotated[str | None, _tariff("When the night rate holds.", "23:00-07:00")] = None
    night_price_per_kwh: Annotated[float | None, _tariff("The night rate.")] = None
    prices: Annotated[str | None, _tariff(f"Fetch them: {', '.join(NEEDS)}.", "SOURCE")] = None
    area: Annotated[str | None, _tariff("The bidding zone, such as NL.")] = None
    octopus_tariff: Annotated[str | None, _tariff("Octopus's code of the tariff.")] = None
    prices_url: Annotated[str | None, _tariff("Replaces the service's address.")] = None
    markup_per_kwh: Annotated[float | None, _tariff("Added to the market's price.")] = None
    vat_percent: Annotated[float | None, _tariff("Added to both.")] = None
    export_price_per_kwh: Annotated[float | None, _tariff("What exporting earns.")] = None
    currency: Annotated[str | None, _tariff("Such as EUR.")] = None


@dataclass
class SolarAnswers:
    pv_peak_kw: Annotated[float | None, _solar("The panels' rating. Fetches a forecast.")] = None
    latitude: Annotated[float | None, _solar("In degrees north.")] = None
    longitude: Annotated[float | None, _solar("In degrees east.")] = None
    pv_tilt_deg: Annotated[float | None, _solar("0 is flat; the default is 30.")] = None
    pv_direction: Annotated[str | None, _solar("Such as SW; by default, the equator's.")] = None
    pv_source: Annotated[str | None, _solar("forecast-solar, the default, or open-meteo.")] = None
    pv_url: Annotated[str | None, _solar("Replaces the service's address.")] = None


@dataclass
class Secrets:
    """These have no flags, and go into files of their own."""

    password: str | None = None
    token: str | None = None


class Answers(NamedTuple):
    site: SiteAnswers
    broker: BrokerAnswers
    charger: ChargerAnswers
    car: CarAnswers
    meter: MeterAnswers
    tariff: TariffAnswers
    solar: SolarAnswers
    secrets: Secrets
