"""The feed of PV forecasts, from Forecast.Solar or Open-Meteo."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from adapters.feeds.client import Access, Client, FeedError, Quota
from adapters.feeds.poller import Delivery
from adapters.files.text import decode_text, parse_json
from adapters.files.times import instants, parse_time
from adapters.validation import Number, explain
from scheduler.online import Forecast, PowerSpan

REFRESH = timedelta(hours=1)
STALE_AFTER = timedelta(hours=6)

_STEP_S = 900
_SAMPLES_A_STEP = 15
_KEPT_AHEAD = timedelta(days=4)
_IRRADIANCE = "global_tilted_irradiance_instant"
_RATED_W_PER_M2 = 1000
# The edge of a cloud can lift panels a little above their rating.
_MOST_OF_RATING = 1.5

# Instants in POSIX seconds, each with its kW.
Curve = list[tuple[float, float]]
Shape = TypeVar("Shape", bound=BaseModel)


class Roof(NamedTuple):
    """`direction_deg` is by the compass: 90 is east, and 180 south."""

    peak_kw: float
    tilt_deg: float
    direction_deg: float


@dataclass(frozen=True)
class Plant:
    """`losses_percent` counts only where a service gives the light, and not the power."""

    latitude: float
    longitude: float
    roofs: tuple[Roof, ...]
    inverter_kw: float | None = None
    losses_percent: float = 14.0


class Service(NamedTuple):
    title: str
    ask: Callable[[Client, Access, Plant, Roof], Awaitable[Curve]]
    quota: Quota


class SunFeed:
    """Args: `source` is a key of `SERVICES`."""

    part = "pv"

    def __init__(self, source: str, access: Access, plant: Plant) -> None:
        self.title, self._ask, self.quota = SERVICES[source]
        self.access, self._plant = access, plant
        self.requests = len(plant.roofs)
        self.identity = repr((source, plant))

    async def fetch(self, client: Client, now: datetime) -> AsyncIterator[Delivery]:
        curves = []
        for roof in self._plant.roofs:
            curve = sorted(await self._ask(client, self.access, self._plant, roof))
            if not curve or curve[-1][0] <= now.timestamp() + _STEP_S:
                raise FeedError("the reply holds no forecast")
            if (top := max(kw for _, kw in curve)) > _MOST_OF_RATING * roof.peak_kw:
                raise FeedError(f"the reply promises {top:g} kW from {roof.peak_kw:g} kW of panels")
            curves.append(curve)
        spans = _quarter_hours(curves, now, self._plant.inverter_kw)
        if not spans:
            raise FeedError("the reply holds no forecast for the next days")
        yield Delivery(Forecast(pv=spans), spans[-1].end)

    def next_fetch(self, now: datetime, until: datetime) -> datetime:
        return now + REFRESH

    def lack(self, now: datetime, until: datetime, fetched: datetime) -> str | None:
        if until <= now:
            return "no PV forecast is known"
        return "the PV forecast is out of date" if now - fetched > STALE_AFTER else None


def _quarter_hours(curves: list[Curve], now: datetime, most_kw: float | None) -> list[PowerSpan]:
    """The mean power of all roofs together, with straight lines between the instants."""
    start = max(now.timestamp(), *(curve[0][0] for curve in curves))
    end = min((now + _KEPT_AHEAD).timestamp(), *(curve[-1][0] for curve in curves))
    edges = np.arange(start // _STEP_S, end // _STEP_S + 1) * _STEP_S
    times = edges[:-1, None] + (np.arange(_SAMPLES_A_STEP) + 0.5) * _STEP_S / _SAMPLES_A_STEP
    total = np.sum([np.interp(times, *np.array(curve).clip(0).T) for curve in curves], axis=0)
    means = total.clip(0, most_kw).mean(axis=1).round(3).tolist()
    moments = [datetime.fromtimestamp(edge, UTC) for edge in edges.tolist()]
    return [PowerSpan(a, b, kw) for (a, b), kw in zip(pairwise(moments), means, strict=True)]


class _Watts(BaseModel):
    watts: dict[str, Number]


class _Estimate(BaseModel):
    result: _Watts
    message: dict[str, Any] = {}


async def _forecast_solar(client: Client, access: Access, plant: Plant, roof: Roof) -> Curve:
    place = (plant.latitude, plant.longitude, roof.tilt_deg, _from_south(roof), roof.peak_kw)
    parts = [*filter(None, [access.token]), "estimate", *map(_plain, place)]
    url = access.address("api.forecast.solar", "/" + "/".join(parts)) % {"time": "iso8601"}
    estimate = _parsed((await client.ask(url)).body, _Estimate)
    zone = (estimate.message.get("info") or {}).get("timezone")
    times = _times(estimate.result.watts, ZoneInfo(zone) if zone else None)
    watts = sorted(zip(times, estimate.result.watts.values(), strict=True))
    # It lists sunrise to sunset, and so the nights at either end are known too.
    for (moment, power), days in zip(watts[:1] + watts[-1:], (0, 1), strict=False):
        if power == 0:
            midnight = datetime.combine(moment.date() + timedelta(days), time(), moment.tzinfo)
            watts.append((midnight, 0))
    return [(moment.timestamp(), power / 1000) for moment, power in watts]


class _Quarters(BaseModel):
    time: list[int | str]
    irradiance: list[Number | None] = Field(alias=_IRRADIANCE)


class _Weather(BaseModel):
    minutely_15: _Quarters
    utc_offset_seconds: int = Field(0, gt=-86_400, lt=86_400)


async def _open_meteo(client: Client, access: Access, plant: Plant, roof: Roof) -> Curve:
    query = {
        "latitude": _plain(plant.latitude),
        "longitude": _plain(plant.longitude),
        "tilt": _plain(roof.tilt_deg),
        "azimuth": _plain(_from_south(roof)),
        "minutely_15": _IRRADIANCE,
        "forecast_days": "3",
        "timeformat": "unixtime",
    } | ({"apikey": access.token} if access.token else {})
    host = "customer-api.open-meteo.com" if access.token else "api.open-meteo.com"
    weather = _parsed(
        (await client.ask(access.address(host, "/v1/forecast") % query)).body, _Weather
    )
    quarters, zone = weather.minutely_15, timezone(timedelta(seconds=weather.utc_offset_seconds))
    if len(quarters.time) != len(quarters.irradiance):
        raise FeedError("the reply's lists differ in length")
    kw_per_light = roof.peak_kw * (1 - plant.losses_percent / 100) / _RATED_W_PER_M2
    pairs = zip(_times(quarters.time, zone), quarters.irradiance, strict=True)
    return [(each.timestamp(), light * kw_per_light) for each, light in pairs if light is not None]


SERVICES = {
    "forecast-solar": Service("Forecast.Solar", _forecast_solar, Quota(12, timedelta(hours=1))),
    "open-meteo": Service("Open-Meteo", _open_meteo, Quota(10_000, timedelta(days=1))),
}


def _parsed(body: bytes, model: type[Shape]) -> Shape:
    if not body.strip():
        raise FeedError("the reply holds no forecast")
    try:
        return model.model_validate(parse_json(decode_text(body)))
    except ValidationError as error:
        raise FeedError(f"the reply holds no forecast: {explain(error, model)}") from None


def _times(texts: Iterable[int | str], zone: tzinfo | None) -> list[datetime]:
    return [instants(parse_time(str(text), None), zone)[0] for text in texts]


def _from_south(roof: Roof) -> float:
    """Both services count from the south, with the east negative."""
    return roof.direction_deg % 360 - 180


def _plain(number: float) -> str:
    return f"{number:.4f}".rstrip("0").rstrip(".")
