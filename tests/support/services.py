"""A local stand-in for the price and PV services, and a site that is fed by it."""

import asyncio
import math
import tomllib
from contextlib import asynccontextmanager
from datetime import UTC, datetime, time, timedelta

from aiohttp import web
from aiohttp.test_utils import RawTestServer

from adapters.cli.site.feeds import feeds
from adapters.feeds.poller import Poller
from config.settings import Settings
from scheduler.online import RollingScheduler, Site
from tests.support import markets
from tests.support.markets import CET
from tests.support.site import SteppedClock

TOKEN = "k3y-0f-the+user"
AGILE = "E-1R-AGILE-24-10-01-C"
ROOF = 'latitude = 48.2\nlongitude = 16.37\npeak_kw = 10\ntilt_deg = 35\ndirection = "SE"'


def sun_kw(moment):
    """What 10 kW of panels give."""
    hour = moment.timestamp() / 3600 % 24
    return max(8 * math.sin((hour - 5) / 12 * math.pi), 0) if 5 < hour < 17 else 0


def forecast_solar(request, slots):
    instants = [t for t, _ in slots if 5 <= t.hour + t.minute / 60 <= 17 and t.minute != 15]
    watts = {t.astimezone(CET).isoformat(): round(1000 * sun_kw(t)) for t in instants}
    message = {"code": 0, "type": "success", "info": {"timezone": "Europe/Vienna"}}
    return {"result": {"watts": watts, "watt_hours_day": {}}, "message": message}


def open_meteo(request, slots):
    light = [round(sun_kw(t) * 100 / 0.86, 1) or -0.4 for t, _ in slots]
    quarters = {"time": [int(t.timestamp()) for t, _ in slots]}
    return {
        "utc_offset_seconds": 0,
        "minutely_15_units": {"time": "unixtime", "global_tilted_irradiance_instant": "W/m²"},
        "minutely_15": quarters | {"global_tilted_irradiance_instant": light},
    }


# For each source: its other settings, the path at which it answers, and how.
PRICE_SOURCES = {
    "energy-charts": ('area = "at"', "/price", markets.energy_charts),
    "entso-e": (f'area = "AT"\ntoken = "{TOKEN}"', "/api", markets.entsoe),
    "nord-pool": ('area = "AT"', "/api/DayAheadPrices", markets.nord_pool),
    "awattar": ("", "/v1/marketdata", markets.awattar),
    "octopus": (
        f'tariff = "{AGILE}"',
        f"/v1/products/AGILE-24-10-01/electricity-tariffs/{AGILE}/standard-unit-rates/",
        markets.octopus,
    ),
    "tibber": (f'token = "{TOKEN}"', "/v1-beta/gql", markets.tibber),
    "url": (f'token = "{TOKEN}"', "/", markets.spreadsheet),
}
PV_SOURCES = {
    "forecast-solar": (ROOF, "/estimate/48.2/16.37/35/-45/10", forecast_solar),
    "open-meteo": (ROOF, "/v1/forecast", open_meteo),
}
SOURCES = PRICE_SOURCES | PV_SOURCES


class StandIn:
    """Publishes `days` days from the clock's. With a `fault`, that answers in its place."""

    def __init__(self, source, clock):
        self.source, self.clock = source, clock
        self.days, self.fault, self.url = 2, None, None
        self.requests, self.times = [], []

    def settings(self, more=""):
        section = "pv" if self.source in PV_SOURCES else "prices"
        own = SOURCES[self.source][0]
        return f'[{section}]\nsource = "{self.source}"\nurl = "{self.url}"\n{own}\n{more}\n'

    def slots(self):
        today = self.clock.now().astimezone(CET).date()
        return [slot for n in range(self.days) for slot in markets.market_day(today + timedelta(n))]

    async def answer(self, request):
        self.requests.append(request)
        self.times.append(self.clock.now())
        if self.fault:
            return await self.fault(request)
        _, path, shape = SOURCES[self.source]
        if request.path != path:
            return web.Response(status=404)
        reply = shape(request, self.slots())
        if isinstance(reply, dict):
            return web.json_response(reply)
        return web.Response(text=reply) if reply else web.Response(status=204)


@asynccontextmanager
async def standing_in(source, clock):
    service = StandIn(source, clock)
    async with RawTestServer(service.answer, host="127.0.0.1", handler_cancellation=True) as server:
        service.url = f"http://127.0.0.1:{server.port}"
        yield service


def replying(status=200, **reply):
    async def fault(request):
        return web.Response(status=status, **reply)

    return fault


async def stall(request):
    """Begins an answer, and never ends it."""
    response = web.StreamResponse()
    await response.prepare(request)
    await response.write(b'{"')
    await asyncio.Event().wait()


class FedSite:
    """The daemon as a poller sees it, on a clock that jumps from one fetch to the next."""

    def __init__(self, service, more="", before=""):
        self.service, self.clock = service, service.clock
        self.events, self.problems, self.kept = [], {}, {}
        self.report, self.keep, self.recall = (
            self.problems.__setitem__,
            self.kept.__setitem__,
            self.kept.get,
        )
        self._scheduler = RollingScheduler(Site(10))
        self.restart(more, before)

    def restart(self, more="", before=""):
        (feed,) = feeds(Settings(**tomllib.loads(before + "\n" + self.service.settings(more))))
        self.poller = Poller(feed)
        self.poller.resume(self)

    def apply(self, event):
        self._scheduler.apply(event, self.clock.now())
        self.events.append(event)

    @property
    def problem(self):
        return next(iter(self.problems.values()))

    async def fetch(self):
        self.clock.time = max(self.clock.time, self.poller.due)
        await self.poller.step(self)

    async def run_until(self, moment):
        while self.poller.due < moment:
            await self.fetch()
        self.clock.time = moment
        await self.poller.step(self)

    def value(self, moment, kind="prices"):
        spans = (span for event in reversed(self.events) for span in getattr(event, kind))
        return next((value for start, end, value in spans if start <= moment < end), None)


def at(day, hour=0):
    """By the clock in Central Europe."""
    return (datetime.combine(day, time(), CET) + timedelta(hours=hour)).astimezone(UTC)


@asynccontextmanager
async def fed_site(source, now, more="", before=""):
    async with standing_in(source, SteppedClock(now)) as service:
        yield FedSite(service, more, before)
