"""Each source against a local server that answers in the service's shape, or fails."""

import json
import logging
from datetime import date, timedelta

import pytest
from aiohttp import web

from adapters.feeds import client
from tests.support import markets
from tests.support.markets import QUARTER, market_day
from tests.support.services import (
    PRICE_SOURCES,
    PV_SOURCES,
    SOURCES,
    TOKEN,
    at,
    fed_site,
    replying,
    stall,
    sun_kw,
)

DAY = date(2026, 6, 9)
NOON = at(DAY, 12)
CLOCK_CHANGES = [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)]


@pytest.mark.parametrize(("day", "hours"), CLOCK_CHANGES)
@pytest.mark.parametrize("source", PRICE_SOURCES)
async def test_every_price_of_a_short_or_long_day_arrives(source, day, hours):
    async with fed_site(source, at(day - timedelta(1), 22)) as site:
        await site.fetch()
    slots = market_day(day)
    assert (len(slots), site.problem) == (4 * hours, None)
    assert [site.value(start) for start, _ in slots] == [price / 1000 for _, price in slots]
    assert site.value(slots[-1][0] + QUARTER) is None
    assert len(site.service.requests) == {"nord-pool": 2, "octopus": 3}.get(source, 1)


@pytest.mark.parametrize(("day", "hours"), CLOCK_CHANGES)
@pytest.mark.parametrize("source", PV_SOURCES)
async def test_the_sun_of_a_short_or_long_day_arrives(source, day, hours):
    async with fed_site(source, at(day - timedelta(1), 22)) as site:
        await site.fetch()
    starts = [start for start, _ in market_day(day)][:-1]
    expected = [sun_kw(start + QUARTER / 2) for start in starts]
    assert [site.value(start, "pv") for start in starts] == pytest.approx(expected, abs=0.03)


async def echo(request):
    return web.Response(text=f"start,price\n{request.url} {request.headers.get('Authorization')},1")


async def hang_up(request):
    request.transport.close()
    return web.Response()


FAULTS = {
    "no body": replying(),
    "500": replying(500, text="Oops"),
    "401": replying(401),
    "a web page": replying(text="<!DOCTYPE html><html><body>Sign in<br></body></html>"),
    "bytes": replying(body=bytes(range(256))),
    "half of it": replying(text='{"data": [{"start'),
    "another shape": replying(text='{"data": 7, "results": [3], "result": {"watts": []}}'),
    "too much": replying(body=b" " * 200_000),
    "an echo": echo,
    "a hang-up": hang_up,
    "empty lists": None,
}


@pytest.mark.parametrize("source", SOURCES)
async def test_a_fault_changes_nothing_and_is_shown_when_the_data_runs_out(
    source, caplog, monkeypatch
):
    monkeypatch.setattr(client, "MAX_REPLY_BYTES", 100_000)
    caplog.set_level(logging.DEBUG, "adapters")
    async with fed_site(source, NOON) as site:
        await site.fetch()
        good = list(site.events)
        site.service.days = 0
        for name, site.service.fault in FAULTS.items():
            caplog.clear()
            await site.fetch()
            assert site.events == good, name
            assert "a fetch failed" in caplog.text, name
            assert TOKEN[:6] not in caplog.text + json.dumps(site.kept), name
            assert "cannot be read" not in caplog.text, name
            assert site.problem is None or source in PV_SOURCES
        site.clock.time += timedelta(days=3)
        site.service.fault = replying(500)
        await site.fetch()
        assert "HTTP 500" in site.problem
        site.service.fault, site.service.days = None, 2
        await site.fetch()
        assert site.problem is None


@pytest.mark.parametrize("source", SOURCES)
async def test_a_stall_ends_with_the_timeout(source):
    async with fed_site(source, NOON, "timeout_s = 0.05") as site:
        site.service.fault = stall
        await site.fetch()
    assert "no answer came within 0.05 s" in site.problem


LATER = NOON + timedelta(hours=2)


@pytest.mark.parametrize(
    "reply",
    [
        {"headers": {"Retry-After": "7200"}},
        {"headers": {"Retry-After": f"{LATER:%a, %d %b %Y %T} GMT"}},
        {"text": json.dumps({"message": {"ratelimit": {"retry-at": LATER.isoformat()}}})},
    ],
    ids=["seconds", "date", "body"],
)
@pytest.mark.parametrize("source", SOURCES)
async def test_a_429_is_waited_out_even_over_a_restart(source, reply):
    async with fed_site(source, NOON) as site:
        site.service.fault = replying(429, **reply)
        await site.fetch()
        assert "HTTP 429" in site.problem
        site.restart()
        await site.fetch()
    assert site.service.times == [NOON, LATER]


async def test_each_service_is_asked_for_the_right_thing():
    asked = {}
    for source in SOURCES:
        async with fed_site(source, NOON, before='tariff.currency = "SEK"') as site:
            await site.fetch()
            asked[source] = site.service.requests[0]
    assert asked["energy-charts"].query["bzn"] == "AT"
    entsoe = asked["entso-e"].query
    assert entsoe["in_Domain"] == entsoe["out_Domain"] == "10YAT-APG------L"
    assert (entsoe["documentType"], entsoe["securityToken"]) == ("A44", TOKEN)
    assert asked["nord-pool"].query["currency"] == "SEK"
    tibber = asked["tibber"]
    assert (tibber.method, tibber.headers["Authorization"]) == ("POST", f"Bearer {TOKEN}")
    meteo = asked["open-meteo"].query
    assert (meteo["latitude"], meteo["tilt"], meteo["azimuth"]) == ("48.2", "35", "-45")


async def test_pages_without_end_are_given_up():
    async with fed_site("octopus", NOON) as site:
        site.service.fault = replying(text='{"results": [], "next": "?page=2"}')
        await site.fetch()
    assert "more than 20 pages" in site.problem


async def test_a_standing_rate_holds_and_direct_debit_counts():
    rate = {"valid_from": "2024-01-01T00:00:00Z", "valid_to": None}
    rates = [
        rate | {"value_inc_vat": 25, "payment_method": "DIRECT_DEBIT"},
        rate | {"value_inc_vat": 27, "payment_method": "NON_DIRECT_DEBIT"},
    ]
    async with fed_site("octopus", NOON) as site:
        site.service.fault = replying(text=json.dumps({"results": rates}))
        await site.fetch()
    assert site.value(at(DAY, 47)) == 0.25


async def test_todays_prices_count_although_the_request_for_tomorrow_fails():
    async def today_only(request):
        if request.query["date"] != str(DAY):
            return web.Response(status=500)
        return web.json_response(markets.nord_pool(request, market_day(DAY)))

    async with fed_site("nord-pool", NOON) as site:
        site.service.fault = today_only
        await site.fetch()
    assert (site.value(NOON), site.problem) == (markets.price_at(NOON) / 1000, None)


async def test_of_several_homes_one_must_be_named():
    async def two_homes(request):
        reply = markets.tibber(request, market_day(DAY))
        homes = reply["data"]["viewer"]["homes"]
        homes.append(homes[-1] | {"id": "3", "appNickname": "Cabin"})
        return web.json_response(reply)

    async with fed_site("tibber", NOON) as site:
        site.service.fault = two_homes
        await site.fetch()
        assert "set prices.home to one of the account's homes: 'Home', 'Cabin'" in site.problem
        site.restart('home = "Cabin"')
        await site.fetch()
    assert site.problem is None


async def test_roofs_add_up_to_what_the_inverter_passes():
    more = 'inverter_kw = 12\nother_roofs = [{peak_kw = 10, direction = "west"}]'
    async with fed_site("open-meteo", at(DAY), more) as site:
        await site.fetch()
    assert [request.query["azimuth"] for request in site.service.requests] == ["-45", "90"]
    morning = at(DAY, 8)
    assert site.value(morning, "pv") == pytest.approx(2 * sun_kw(morning + QUARTER / 2), abs=0.02)
    assert site.value(at(DAY, 13), "pv") == 12
