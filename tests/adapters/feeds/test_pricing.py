"""From the settings to the prices that the daemon plans with."""

import asyncio
import tomllib
from datetime import date

import pytest

from adapters.cli.app import main
from adapters.cli.site.feeds import feed_warnings, feeds
from adapters.cli.site.settings import load_settings
from adapters.daemon import SystemClock
from adapters.feeds.poller import Poller
from adapters.files.errors import InputError
from config.settings import Settings
from tests.support.markets import price_at
from tests.support.probe import PATIENCE_S
from tests.support.services import TOKEN, at, fed_site, replying, standing_in
from tests.support.site import SteppedClock, make_daemon

FRIDAY = date(2026, 10, 23)
FEES = """markup_per_kwh = 0.1
vat_percent = 20
exchange_rate = 2
[[prices.grid_fees]]
price_per_kwh = 0.05
[[prices.grid_fees]]
price_per_kwh = 0.01
start = "22:10"
end = "06:00"
days = ["sat"]
[prices.export]
factor = 0.5
markup_per_kwh = -0.01"""


@pytest.mark.parametrize(
    ("hour", "fee"), [(29, 0.05), (46.1, 0.05), (46.2, 0.01), (53.9, 0.01), (54, 0.05)]
)
async def test_markup_grid_fees_and_vat_add_to_the_market_price(hour, fee):
    """The cheap night begins on Saturday, and the clocks go back in it."""
    zone = 'site.time_zone = "Europe/Vienna"'
    async with fed_site("energy-charts", at(FRIDAY, 25), FEES, zone) as site:
        await site.fetch()
    moment = at(FRIDAY, hour)
    market = 2 * price_at(moment) / 1000
    assert site.value(moment) == pytest.approx((market + 0.1 + fee) * 1.2)
    assert site.value(moment, "export_prices") == pytest.approx(market / 2 - 0.01)


@pytest.mark.parametrize(
    ("source", "more", "share"),
    [("tibber", "export = {}", 0.5), ("octopus", 'export.tariff = "E-1R-AGILE-24-10-01-C"', 1)],
)
async def test_export_does_not_follow_a_price_that_includes_tax(source, more, share):
    async with fed_site(source, noon := at(FRIDAY, 12), more) as site:
        await site.fetch()
    assert site.value(noon, "export_prices") == pytest.approx(share * price_at(noon) / 1000)
    assert len(site.service.requests) == {"tibber": 2, "octopus": 6}[source]


async def test_a_url_without_a_unit_names_the_setting_and_a_wrong_one_is_warned_of(caplog):
    rows = "\n".join(f"{at(FRIDAY, hour)},95" for hour in range(24))
    async with fed_site("url", at(FRIDAY, 9)) as site:
        site.service.fault = replying(text=rows)
        await site.fetch()
        assert "give prices.unit" in site.problem
        site.restart('unit = "EUR/kWh"')
        await site.fetch()
        await site.fetch()
    assert caplog.text.count("looks like a price per MWh") == 1


async def test_the_daemon_plans_with_fetched_prices(broker):
    clock = SteppedClock(noon := at(FRIDAY, 12))
    async with standing_in("energy-charts", clock) as service, asyncio.timeout(PATIENCE_S):
        settings = Settings(**tomllib.loads(service.settings("markup_per_kwh = 1")))
        pollers = list(map(Poller, feeds(settings)))
        async with make_daemon(broker, clock=clock, extensions=pollers) as daemon:
            async for view in daemon.changes():
                if view.decision and view.decision.price_per_kwh:
                    break
    assert view.decision.price_per_kwh == pytest.approx(1 + price_at(noon) / 1000)


async def test_check_tries_each_source(broker, tmp_path, capsys):
    clock, path = SystemClock(), tmp_path / "wattloom.toml"
    async with standing_in("entso-e", clock) as prices, standing_in("open-meteo", clock) as pv:
        site = f'site.capacity_kw = 9\nmqtt = {{host = "127.0.0.1", port = {broker.options.port}}}'
        path.write_text(f"{site}\n{prices.settings()}{pv.settings()}")
        command = ["check", "--config", str(path), "--wait", "0"]
        assert await asyncio.to_thread(main, command) == 0
        good = capsys.readouterr().out
        prices.fault = replying(401, text=TOKEN)
        assert await asyncio.to_thread(main, command) == 1
    assert "-0.02 to 0.2 per kWh" in good
    assert "PV forecast: from Open-Meteo until" in good
    assert "Prices: none from ENTSO-E, because the answer was HTTP 401" in capsys.readouterr().out


def test_nothing_is_fetched_unless_it_is_configured():
    assert feeds(Settings()) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('prices.source = "Nord Pool"', "the source nord-pool needs prices.area"),
        ('prices = {source = "entsoe", area = "AT"}', "needs prices.token"),
        ('prices = {source = "entsoe", area = "SE5", token = "a"}', "did you mean 'SE"),
        ('prices = {source = "octopus", tariff = "agile"}', "such as"),
        ('prices = {source = "url", url = "ftp://secret@127.0.0.1"}', "^(?!.*secret).*http://"),
        ('pv = {source = "open-meteo", direction = "up"}', "a point of the compass"),
        ("version = 2\nnovelty = 1", "version is 2, but this Wattloom reads only version 1"),
    ],
)
def test_faulty_settings_are_named(tmp_path, text, message):
    (path := tmp_path / "wattloom.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        feeds(load_settings(path))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ('prices = {source = "tibber", token = "a", vat_percent = 25}', "include VAT"),
        ('prices = {source = "awattar", vat_percent = 0.2}', "for 20%, write 20"),
        ('prices.source = "awattar"\ntariff.currency = "CZK"', "set prices.exchange_rate"),
    ],
)
def test_unlikely_settings_are_warned_of(text, warning):
    (found,) = feed_warnings(Settings(**tomllib.loads(text)))
    assert warning in found
