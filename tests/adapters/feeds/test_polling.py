"""When services are asked, and what health says."""

from datetime import date, timedelta
from itertools import pairwise

import pytest

from tests.support.services import at, fed_site, replying

DAY = date(2026, 6, 9)
MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)


async def test_tomorrows_prices_are_waited_for_and_then_called_overdue():
    async with fed_site("energy-charts", at(DAY, 9)) as site:
        site.service.days = 1
        await site.run_until(at(DAY, 13))
        assert len(site.service.times) <= 2
        await site.run_until(at(DAY, 15.9))
        assert site.problem is None
        await site.run_until(at(DAY, 16))
        assert site.problem == "tomorrow's prices are overdue, and the known ones end on Tue 22:00"
        site.service.days = 2
        await site.run_until(at(DAY, 16.2))
        assert site.problem is None
        asked = len(site.service.times)
        await site.run_until(at(DAY, 22))
        assert len(site.service.times) == asked


async def test_retries_grow_further_apart():
    async with fed_site("tibber", at(DAY, 9)) as site:
        site.service.fault = replying(503)
        for _ in range(9):
            await site.fetch()
    waits = [(later - earlier) / MINUTE for earlier, later in pairwise(site.service.times)]
    assert waits == pytest.approx([0.5, 1, 2, 4, 8, 16, 30, 30], rel=0.101)


@pytest.mark.parametrize(
    ("source", "most", "period"),
    [
        ("energy-charts", 2, MINUTE),
        ("awattar", 100, 24 * HOUR),
        ("forecast-solar", 12, HOUR),
    ],
)
async def test_a_daemon_that_keeps_restarting_stays_within_the_quota(source, most, period):
    async with fed_site(source, at(DAY, 9)) as site:
        site.service.fault = replying(500)
        for _ in range(most + 3):
            await site.fetch()
            site.restart()
    times = site.service.times
    assert (
        min(later - earlier for earlier, later in zip(times, times[most:], strict=False)) == period
    )


async def test_a_restart_during_an_outage_remembers_how_far_the_prices_reach():
    async with fed_site("awattar", at(DAY, 17)) as site:
        await site.fetch()
        site.service.fault = replying(500)
        site.restart()
        await site.fetch()
    assert (len(site.service.times), site.problem) == (2, None)


async def test_a_clock_that_is_set_back_does_not_stop_the_fetching():
    async with fed_site("energy-charts", at(DAY + timedelta(900))) as site:
        await site.fetch()
        await site.run_until(at(DAY, 9))
    assert site.value(at(DAY, 9)) is not None


async def test_a_forecast_is_renewed_hourly_and_ages():
    async with fed_site("forecast-solar", at(DAY)) as site:
        await site.run_until(at(DAY, 2.5))
        assert len(site.service.times) == 3
        site.service.fault = replying(500)
        await site.run_until(at(DAY, 7))
        assert site.problem is None
        await site.run_until(at(DAY, 9))
    assert site.problem.startswith("the PV forecast is out of date (Forecast.Solar: ")
