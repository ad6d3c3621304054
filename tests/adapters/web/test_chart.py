"""The past and the plan join into series that tell the truth."""

import asyncio
import random
from datetime import UTC, datetime, timedelta

import pytest

from adapters.daemon import Counters, Health, Sample, View
from adapters.web.chart import MAX_PAST_VALUES, Chart
from scheduler import online

NOW = datetime(2030, 1, 1, 12, tzinfo=UTC)


def at(hours):
    return NOW + timedelta(hours=hours)


def value_at(steps, moment):
    return next((value for since, value in reversed(steps) if since <= moment.timestamp()), None)


def sample(hours, powers):
    return Sample(at(hours), powers, 22, None, price_per_kwh=0.3, base_load_kw=2, pv_kw=None)


async def chart_of(history, *events):
    scheduler = online.RollingScheduler(online.Site(22))
    for event in events:
        scheduler.apply(event, NOW)
    view = View(NOW, scheduler.decide(NOW), Health(True, {}), Counters(), history)
    return await Chart.of(view, limit_kw=22)


async def test_the_past_runs_into_the_plan_and_a_departed_device_keeps_its_past():
    chart = await chart_of(
        [sample(-3, {"gone": 4}), sample(-2, {"gone": 4, "van": 7}), sample(-1, {"van": 7})],
        online.Arrival("van", 22, at(2), max_power_kw=11),
        online.Limit(15, at(3), at(4)),
        online.Tariff([online.PriceSpan(at(0), at(1), 0), online.PriceSpan(at(1), at(9), -0.1)]),
    )

    def values(steps):
        return [value_at(steps, at(hours)) for hours in (-2.5, -1.5, -0.5, 0.5, 1.5, 3.5)]

    gone, van = chart.devices
    assert (gone.id, values(gone.power)) == ("gone", [4, 4, None, None, None, None])
    assert (van.id, values(van.power)) == ("van", [None, 7, 7, 11, 11, None])
    assert values(chart.limit) == [22, 22, 22, 22, 22, 15]
    assert values(chart.price) == [0.3, 0.3, 0.3, 0, -0.1, -0.1]
    assert chart.start == at(-3)


async def test_a_site_without_a_decision_shows_its_limit():
    chart = await Chart.of(View(NOW, None, Health(False, {}), Counters(), []), limit_kw=22)
    assert [value_at(chart.limit, moment) for moment in (chart.start, chart.end)] == [22, 22]


def crowded_history():
    """Every sample adds up to 100 kW, so a mix of two samples would show."""
    generator = random.Random(1)
    history = []
    for minute in range(-600, 0):
        shares = {f"bay-{n}": generator.random() for n in generator.sample(range(200), 150)}
        total = sum(shares.values())
        history.append(sample(minute / 60, {d: 100 * s / total for d, s in shares.items()}))
    return history


async def test_a_large_sites_chart_lets_others_go_first(monkeypatch):
    monkeypatch.setattr("adapters.waiting._WORK_S", 0)
    charting = asyncio.create_task(chart_of(crowded_history()))
    for _ in range(10):
        await asyncio.sleep(0)
    assert not charting.done()
    charting.cancel()


async def test_a_large_sites_past_is_thinned_to_stacks_that_there_were():
    chart = await chart_of(crowded_history())

    assert sum(len(device.power) for device in chart.devices) < 1.5 * MAX_PAST_VALUES
    for hours in (-9.3, -5.01, -0.2):
        stack = sum(value_at(device.power, at(hours)) or 0 for device in chart.devices)
        assert stack == pytest.approx(100, abs=0.01)
