import shutil
import tomllib
from contextlib import AsyncExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import aiohttp
import pytest
import pytest_asyncio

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


# The page asks the daemon once a second, which is most of what a test would wait for.
QUICK_TIMERS = "{ const wait = setTimeout; window.setTimeout = (call, ms) => wait(call, ms / 4); }"


def pytest_collection_modifyitems(items):
    """These tests share one browser, and so the event loop on which it was started."""
    for item in items:
        if pytest_asyncio.is_async_test(item) and item.path.parent == Path(__file__).parent:
            item.add_marker(pytest.mark.asyncio(loop_scope="session"), append=False)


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


@pytest_asyncio.fixture(loop_scope="session")
async def serve(broker):
    """Starts a daemon of 22 kW with a dashboard, on loopback."""
    async with AsyncExitStack() as stack:

        async def start(token=None, speed=1, dry_run=False, **site):
            dashboard = Dashboard(WebOptions(port=0, token=token))
            options = DaemonOptions(
                Site(22, zone=ZoneInfo("Europe/Amsterdam"), **site),
                broker=broker.options,
                time_limit_s=0.05,
                status_interval_s=0.5,
                currency="EUR",
                dry_run=dry_run,
            )
            daemon = Daemon(options, clock=AcceleratedClock(START, speed), extensions=[dashboard])
            await stack.enter_async_context(daemon)
            url = await until(lambda: dashboard.url)
            return Served(daemon, url, await stack.enter_async_context(aiohttp.ClientSession(url)))

        yield start


@pytest_asyncio.fixture(loop_scope="session")
async def home(broker):
    """Starts a daemon from `HOME` and further settings, with a dashboard that needs `TOKEN`."""
    async with AsyncExitStack() as stack:

        async def start(more="", clock=None, **changes):
            text = f"{more}\n{HOME}"
            dashboard = Dashboard(
                WebOptions(port=0, token=TOKEN), names(Settings(**tomllib.loads(text)))
            )
            clock = clock or AcceleratedClock(START)
            daemon = site_daemon(broker, text, clock, [dashboard], status_interval_s=0.5, **changes)
            await stack.enter_async_context(daemon)
            url, login = await until(lambda: dashboard.url), {"Authorization": f"Bearer {TOKEN}"}
            http = await stack.enter_async_context(aiohttp.ClientSession(url, headers=login))
            return Served(daemon, url, http)

        yield start


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def browser():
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
        yield browser
        await browser.close()


@pytest_asyncio.fixture(loop_scope="session")
async def page(browser):
    """A page of real Chromium, in another time zone than the site. It may raise no error."""
    page = await browser.new_page(timezone_id="America/Los_Angeles")
    page.set_default_timeout(1000 * PATIENCE_S)
    await page.add_init_script(QUICK_TIMERS)
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    await page.close()
    assert errors == []
