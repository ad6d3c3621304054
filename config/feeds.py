"""Settings of what is fetched: prices, and the forecast of PV."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from config.section import Section
from config.site import TimeOfUseSettings

PriceSource = Literal[
    "energy-charts", "entso-e", "nord-pool", "awattar", "octopus", "tibber", "url"
]
PvSource = Literal["forecast-solar", "open-meteo"]

COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
# What each source cannot do without.
NEEDS: dict[PriceSource, tuple[str, ...]] = {
    "energy-charts": ("area",),
    "entso-e": ("area", "token"),
    "nord-pool": ("area",),
    "awattar": (),
    "octopus": ("tariff",),
    "tibber": ("token",),
    "url": ("url",),
}


def _letters(name: object) -> str:
    return re.sub("[^a-z]", "", str(name).lower())


def _read_source(name: object) -> object:
    """Nord Pool, nordpool and nord-pool are one."""
    known = (*get_args(PriceSource), *get_args(PvSource))
    return next((each for each in known if _letters(each) == _letters(name)), name)


def _read_area(name: str) -> str:
    name = name.strip().replace("_", "-").upper()
    return "IT-" + name[3:].title() if name.startswith("IT-") else name


def _read_direction(value: object) -> object:
    if not isinstance(value, str) or not _letters(value):
        return value
    point = re.sub("orth|outh|ast|est", "", _letters(value)).upper()
    if point not in COMPASS:
        raise ValueError('it must be a point of the compass, such as "SW", or degrees from north')
    return 45 * COMPASS.index(point)


def _check_url(url: SecretStr) -> SecretStr:
    try:
        parts = urlsplit(url.get_secret_value())
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise ValueError("it must be an address that begins with http:// or https://")
    return url


def _check_tariff(code: str) -> str:
    if not re.fullmatch("E-1R-[A-Z0-9-]+-[A-P]", code.upper()):
        raise ValueError('it must be the code of a tariff, such as "E-1R-AGILE-24-10-01-C"')
    return code.upper()


OctopusTariff = Annotated[str, AfterValidator(_check_tariff)]


class ServiceSettings(Section):
    """How a service is reached. An address may hold a key, so it is a secret too."""

    url: Annotated[SecretStr, AfterValidator(_check_url)] | None = Field(
        None, description="Replaces the service's scheme and host."
    )
    token: SecretStr | None = Field(None, description="Your key to the service.")
    token_file: Path | None = Field(None, description="A file that holds the token.")
    timeout_s: float = Field(20, gt=0, le=300, description="For one request.")

    @model_validator(mode="after")
    def _check_token(self) -> Self:
        if self.token and self.token_file:
            raise ValueError("give token or token_file, not both")
        return self


class ExportSettings(Section):
    """The `[prices.export]` section, with which the export price follows the market."""

    factor: float = Field(1, description="The share of the market's price that you get.")
    markup_per_kwh: float = Field(0, description="Negative for a fee.")
    vat_percent: float = Field(0, ge=0, le=100)
    tariff: OctopusTariff | None = Field(None, description="Octopus's code of the export tariff.")


class PriceSettings(ServiceSettings):
    """The `[prices]` section."""

    source: Annotated[PriceSource, BeforeValidator(_read_source)]
    area: Annotated[str, AfterValidator(_read_area)] = Field("", description="The bidding zone.")
    tariff: OctopusTariff | None = Field(None, description="Octopus's code of the tariff.")
    home: str = Field("", description="Tibber's name or id of the home, if there are several.")
    unit: str | None = Field(None, description="Where a URL's reply states none.")
    where: dict[str, str] = Field({}, description="Read only a URL's rows with these values.")
    columns: dict[Literal["price", "price-start", "price-end"], str] = Field({})
    exchange_rate: float = Field(1, gt=0, description="Your currency for one of the service's.")
    markup_per_kwh: float = Field(0, description="Added to the market's price, before VAT.")
    vat_percent: float = Field(0, ge=0, le=100)
    grid_fees: tuple[TimeOfUseSettings, ...] = Field((), description="The last match counts.")
    export: ExportSettings | None = None

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        for name in NEEDS[self.source]:
            if not (getattr(self, name) or (name == "token" and self.token_file)):
                raise ValueError(f"the source {self.source} needs prices.{name}")
        if self.source == "awattar" and self.area not in ("", "AT", "DE", "DE-LU"):
            raise ValueError("aWATTar has only the areas AT and DE")
        if self.source == "octopus" and self.export and not self.export.tariff:
            raise ValueError("with Octopus, the export price needs prices.export.tariff")
        return self


class RoofSettings(Section):
    """Panels that face one way."""

    peak_kw: float = Field(gt=0, le=100_000, description="The panels' rating, in kWp.")
    tilt_deg: float = Field(30, ge=0, le=90, description="0 is flat.")
    direction: Annotated[float, Field(ge=0, le=360), BeforeValidator(_read_direction)] = Field(
        description='A point such as "SW", or degrees by the compass, in which 180 is south.'
    )


class PvSettings(RoofSettings, ServiceSettings):
    """The `[pv]` section."""

    source: Annotated[PvSource, BeforeValidator(_read_source)]
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    other_roofs: tuple[RoofSettings, ...] = Field((), max_length=5)
    inverter_kw: float | None = Field(None, gt=0, description="The most that all roofs give.")
    losses_percent: float = Field(14, ge=0, lt=100, description="For Open-Meteo.")
