import shutil
import tomllib
from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import aiohttp
import pytest

from adapters.cli.site.equipment import names
from adapters.daemon import AcceleratedClock, Daemon, DaemonOptions
from adapters.web import Dashboard, WebOptions
from config.settings import Settings
from scheduler.online import Site
from tests.support.configured import site_daemon
from tests.support.fixtures import IN_CI
from tests.support.probe import PATIENCE_S, until

# The evening before Amsterdam's clocks go forward.
START = datetime(2030, 3, 30, 17, tzinfo=UTC)
TOKEN = "the-owners"
HOME = """
    site = { capacity_kw = 25, time_zone = "Europe/Amsterdam" }
    vehicles.zoe = { name = "Zoe", battery_kwh = 45, target_percent = 60 }
    [tariff]
    currency = "EUR"
    default_price_per_kwh = 0.4
    time_of_use = [{ start = "03:00", end = "07:00", price_per_kwh = 0.1 }]
    [devices.garage]
    name = "Left bay"
    vehicle = "zoe"
    profile = "go-e"
    topic = "go-eCharger/1"
    phases = [1, 2, 3]
    max_current_a = 16
    [devices.carport]
    profile = "go-e"
    topic = "go-eCharger/2"
    phases = [1, 2, 3]
    max_current_a = 16
"""


class Served:
    """A running daemon, its dashboard's address and an HTTP client for it."""

    def __init__(self, daemon, url, http):
        self.daemon = daemon
        self.url = url
        self.http = http

    def at(self, hours):
        return (START + timedelta(hours=hours)).isoformat()

    def job(self, **changes):
        return {"energy_kwh": 20, "deadline": self.at(8), "max_power_kw": 11} | changes

    def spans(self, field, values):
        """One value an hour from the start."""
        return [
            {"start": self.at(hour), "end": self.at(hour + 1), field: value}
            for hour, value in enumerate(values)
        ]

    async def arrive(self, device, **changes):
        self.daemon.submit(f"device/{device}/arrive", self.job(**changes))
        await until(lambda: device in self.statuses)

    @property
    def statuses(self):
        return self.daemon.view.decision.statuses

    async def link(self, device):
        async with self.http.get("/api/link", params={"device": device}) as response:
            return (await response.json())["url"]

    async def open_as_owner(self, page, address=""):
        await page.add_init_script(f"localStorage.setItem('wattloom-token', '{TOKEN}')")
        await page.goto(self.url + address)

    async def overview(self):
        async with self.http.get("/api/site", raise_for_status=True) as response:
            return await response.json()


@pytest.fixture
async def serve(broker):
    """Starts a daemon of 22 kW with a dashboard, on loopback."""
    async with AsyncExitStack() as stack:

        async def start(token=None, speed=1, dry_run=False, **site):
            dashboard = Dashboard(WebOptions(port=0, token=token))
            options = DaemonOptions(
                Site(22, zone=ZoneInfo("Europe/Amsterdam"), **site),
                broker=broker.options,
                time_limit_s=0.05,
                currency="EUR",
                dry_run=dry_run,
            )
            daemon = Daemon(options, clock=AcceleratedClock(START, speed), extensions=[dashboard])
            await stack.enter_async_context(daemon)
            url = await until(lambda: dashboard.url)
            return Served(daemon, url, await stack.enter_async_context(aiohttp.ClientSession(url)))

        yield start


@pytest.fixture
async def home(broker):
    """Starts a daemon from `HOME` and further settings, with a dashboard that needs `TOKEN`."""
    async with AsyncExitStack() as stack:

        async def start(more="", clock=None, **changes):
            text = f"{more}\n{HOME}"
            dashboard = Dashboard(
                WebOptions(port=0, token=TOKEN), names(Settings(**tomllib.loads(text)))
            )
            clock = clock or AcceleratedClock(START)
            daemon = site_daemon(broker, text, clock, [dashboard], **changes)
            await stack.enter_async_context(daemon)
            url, login = await until(lambda: dashboard.url), {"Authorization": f"Bearer {TOKEN}"}
            http = await stack.enter_async_context(aiohttp.ClientSession(url, headers=login))
            return Served(daemon, url, http)

        yield start


@pytest.fixture
async def page():
    """A page of real Chromium, in another time zone than the site. It may raise no error."""
    from playwright.async_api import async_playwright, expect

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if IN_CI else pytest.skip)("chromium is not on PATH")
    expect.set_options(timeout=1000 * PATIENCE_S)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=chromium,
            args=[
                "--disable-background-networking",
                "--disable-component-update",
                "--disable-gpu",
                "--disable-quic",
                "--disable-sync",
            ],
        )
        page = await browser.new_page(timezone_id="America/Los_Angeles")
        page.set_default_timeout(1000 * PATIENCE_S)
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
        await browser.close()
    assert errors == []
