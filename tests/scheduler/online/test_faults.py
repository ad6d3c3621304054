"""Repeats, refusals, restarts, clock jumps and a failing solver."""

import json
import math
import random
import threading

import pytest

from scheduler import ModelError
from scheduler.online import (
    Arrival,
    BillingPeak,
    ClockJump,
    Departure,
    DeviceReading,
    DeviceSpec,
    Forecast,
    GridReading,
    LateCost,
    Limit,
    Override,
    PriceSpan,
    RollingScheduler,
    Site,
    SiteCircuit,
    Tariff,
    Update,
)
from tests.scheduler.online.driver import START, Driver, at, hourly, job, power


def restarted(driver, site=None):
    data = json.loads(json.dumps(driver.scheduler.snapshot(), allow_nan=False))
    driver.scheduler = RollingScheduler.restore(site or driver.site, data)


@pytest.mark.parametrize("session", [None, "s1"])
def test_a_replayed_arrival_neither_resets_a_job_nor_revives_it(session):
    site, arrival = Driver(10), job("a", 20, 8, session=session)
    site.send(arrival, Update("a", energy_kwh=30))
    site.run_until(1)
    assert site.send(arrival).setpoints == (("a", 10, None),)
    assert (site["a"].delivered_kwh, site["a"].remaining_kwh) == pytest.approx((10, 20))
    site.send(Departure("a"))
    restarted(site)
    assert not site.scheduler.apply(arrival, site.now)
    assert not site.decide().statuses


def test_messages_of_an_earlier_session_do_not_touch_the_present_one():
    site = Driver(10)
    site.send(job("a", 20, 8, session="old"))
    site.run_until(1)
    site.send(job("a", 5, 8, session="new"))
    site.send(job("a", 20, 8, session="old"), Departure("a", "old"))
    with pytest.raises(ModelError, match="the present one is 'new'"):
        site.send(Update("a", energy_kwh=1, session="old"))
    assert (site["a"].state, site["a"].remaining_kwh) == ("running", 5)
    assert [each.delivered_kwh for each in site.scheduler.take_finished()] == [pytest.approx(10)]


def test_an_arrival_that_its_departure_overtook_makes_no_job():
    site = Driver(10)
    assert not site.send(Departure("a", "s1"), job("a", 20, 8, session="s1")).statuses


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (job("late", 5, 0.5), "deadline .* has passed"),
        (job("far", 5, 32 * 24), "within 31 days"),
        (job("third", 5, 8), "max_devices is 2"),
        (Update("nobody", priority=1), "must arrive first"),
        (Update("a", min_power_kw=11), "min_power_kw is 11, but it must be at most max_power_kw"),
        (Update("a", energy_kwh=math.nan), "energy_kwh is nan"),
        (Update("a", deadline=at(0)), "has passed"),
        ("arrive", "no event"),
    ],
)
def test_a_refused_event_says_why_and_changes_nothing(event, message):
    site = Driver(Site(10, max_devices=2))
    site.send(job("a", 50, 8), job("b", 50, 8))
    before = site.scheduler.snapshot()
    with pytest.raises(ModelError, match=message):
        site.scheduler.apply(event, at(1))
    assert site.scheduler.snapshot() == before


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: job("a", 0, 1), "energy_kwh is 0"),
        (lambda: job("", 1, 1), "id"),
        (lambda: job("a", 1, 1, earliest_start=at(2)), "before the deadline"),
        (lambda: Arrival("a", 1, at(1).replace(tzinfo=None), 1), "time zone"),
        (lambda: DeviceReading("a"), "power_kw or energy_kwh"),
        (lambda: GridReading(math.inf), "power_kw is inf"),
        (lambda: Limit(5, at(2), at(1)), "must lie after"),
        (lambda: hourly(0.1, math.nan), r"prices\[1\] is nan"),
        (lambda: Tariff([PriceSpan(at(0), at(1), 0.1)] * 20_001), "at most 20000"),
        (lambda: Site(10, devices={"a": DeviceSpec("attic")}), "'attic'"),
        (lambda: Site(10, circuits=[SiteCircuit("x", 5, parent="x")]), "feed itself"),
        (lambda: DeviceSpec(phases=[1, 4]), "among 1, 2 and 3"),
    ],
)
def test_a_bad_value_is_named_with_its_rule(build, message):
    with pytest.raises(ModelError, match=message):
        build()


def test_a_restart_resumes_and_accounts_for_the_time_it_was_down():
    site = Driver(Site(10, demand_charge_per_kw=1))
    site.send(hourly(0.1, 0.2, 0.3, 0.4), Limit(8), BillingPeak(9))
    site.send(job("a", 20, 4, min_kw=2, late_costs=[LateCost(at(3), 1)]))
    site.run_until(0.5)
    before = site.scheduler.snapshot()
    restarted(site)
    assert site.scheduler.snapshot() == before
    site.now = at(1.5)
    decision = site.decide()
    assert decision.setpoints == (("a", 8, None),)
    assert (decision.limit_kw, decision.peak_kw, decision.price_per_kwh) == (8, 9, 0.2)
    assert site["a"].delivered_kwh == pytest.approx(12)


def test_a_long_downtime_delivers_no_more_than_was_asked():
    site = Driver(10)
    site.send(job("a", 20, 4))
    restarted(site)
    site.now = at(9)
    assert site.decide().setpoints == (("a", 0, None),)
    assert site["a"].delivered_kwh == 20


def test_a_restart_with_a_smaller_connection_lowers_the_setpoints():
    site = Driver(10)
    site.send(job("a", 20, 4))
    restarted(site, Site(6))
    assert site.decide().setpoints == (("a", 6, None),)


def test_setpoints_given_at_shutdown_are_the_ones_that_count():
    site = Driver(10)
    site.send(job("a", 20, 4, min_kw=2))
    site.scheduler.apply(Override({"a": 2}), at(0.5))
    restarted(site)
    site.now = at(1.5)
    assert site.decide().setpoints == (("a", 10, None),)
    assert site["a"].delivered_kwh == pytest.approx(7)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"version": 4}, "reads versions 1 to 3"),
        ({"visits": {"a": {}}}, "damaged"),
        ({"now": "x"}, "damaged"),
    ],
)
def test_a_damaged_or_newer_snapshot_is_refused(damage, message):
    with pytest.raises(ModelError, match=message):
        RollingScheduler.restore(Site(10), RollingScheduler(Site(10)).snapshot() | damage)


@pytest.mark.parametrize(("hours", "is_reported"), [(3, True), (-3, True), (-3, False)])
def test_a_clock_jump_counts_no_energy_and_lifts_no_limit(hours, is_reported):
    site = Driver(20)
    site.send(Limit(10), job("a", 50, 12, 20))
    site.run_until(1)
    site.now = at(1 + hours)
    site.send(*[ClockJump(hours * 3600)] * is_reported)
    site.run_until(2 + hours)
    assert (site["a"].delivered_kwh, site.kw["a"]) == pytest.approx((20, 10))


def test_when_the_solver_throws_a_simple_rule_goes_on_safely(monkeypatch):
    site = Driver(10)
    with monkeypatch.context() as patch:
        patch.setattr("scheduler.online.planning.optimiser.PowerProgram", lambda *_, **__: 1 / 0)
        site.send(job("lax", 10, 9, min_kw=2))
        site.send(job("urgent", 7, 1, min_kw=2), job("washer", 3, 9, 3, 3))
        assert "ZeroDivisionError" in site.decision.fallback
        assert site.kw == {"lax": 2, "urgent": 8, "washer": 0}
        site.run_until(4)
        assert {status.state for status in site.decision.statuses.values()} == {"done"}
    assert site.send(job("next", 1, 9)).fallback is None


def crowded_scheduler():
    rng, scheduler = random.Random(1), RollingScheduler(Site(40))
    scheduler.apply(hourly(*(rng.random() for _ in range(12))), START)
    for number in range(30):
        scheduler.apply(job(f"d{number}", rng.uniform(4, 12), rng.uniform(5, 12), 7, 3), START)
    return scheduler, scheduler.decide(START)


def test_a_search_improves_the_plan_once():
    scheduler, first = crowded_scheduler()
    search = scheduler.search()
    search.run(iterations=5000)
    assert scheduler.search() is None
    assert scheduler.adopt(search)
    assert scheduler.decide(START).plan.cost < first.plan.cost


def test_a_search_can_be_cancelled_and_an_overtaken_one_is_not_published():
    scheduler, _ = crowded_scheduler()
    search = scheduler.search()
    thread = threading.Thread(target=search.run, kwargs={"time_limit": 600})
    thread.start()
    scheduler.apply(Departure("d0"), START)
    search.cancel()
    thread.join(60)
    assert not thread.is_alive()
    assert not scheduler.adopt(search)
    assert "d0" not in scheduler.decide(START).plan.segments


def test_a_large_site_answers_at_once_and_leaves_the_repair_to_a_search():
    scheduler, first = crowded_scheduler()
    scheduler.apply(job("urgent", 7, 1, 7, 2), START)
    scheduler.apply(Limit(30), START)
    decision = scheduler.decide(START, repair=False)
    assert decision.plan is first.plan
    assert decision.plan_is_outdated
    assert "urgent" in [setpoint.device for setpoint in decision.setpoints]
    assert sum(status.setpoint.power_kw for status in decision.statuses.values()) <= 30 + 1e-6
    search = scheduler.search()
    assert scheduler.search() is None
    scheduler.apply(Departure("d0"), START)
    search.cancel()
    search.run()
    assert scheduler.adopt(search)
    decision = scheduler.decide(START, repair=False)
    assert "urgent" in decision.plan.segments


def test_before_its_repair_a_large_site_starts_an_arrival_that_has_nothing_to_wait_for():
    scheduler = RollingScheduler(Site(500))
    scheduler.decide(START)
    for number in range(20):
        scheduler.apply(job(f"d{number}", 10, 8, 7, 2), START)
    assert [kw for _, kw, _ in scheduler.decide(START, repair=False).setpoints] == [7] * 20


@pytest.mark.parametrize(
    ("capacity_kw", "event", "power_kw"),
    [
        (500, hourly(0.1, 0.2, 0.3, 0.3, 0.1), 7),
        (500, hourly(0.1, 0.3, 0.2, 0.3), 0),
        (500, Forecast(pv=[power(2, 3, 200)]), 0),
        (500, Limit(5, at(1), at(2)), 0),
        (100, hourly(0.1), 0),
    ],
)
def test_an_arrival_waits_for_the_repair_if_prices_fall_or_room_is_short(
    capacity_kw, event, power_kw
):
    scheduler = RollingScheduler(Site(capacity_kw, default_price_per_kwh=0.3))
    for each in (event, *(job(f"d{number}", 10, 3, 7, 2) for number in range(14))):
        scheduler.apply(each, START)
    scheduler.decide(START)
    scheduler.apply(job("new", 10, 4, 7, 2), START)
    assert scheduler.decide(START, repair=False).setpoints == (("new", power_kw, None),)


@pytest.mark.parametrize("is_put_off", [False, True])
def test_without_annealing_no_kernel_is_needed(monkeypatch, is_put_off):
    monkeypatch.setattr("scheduler.online.planning.optimiser.solve", lambda *_, **__: 1 / 0)
    scheduler = RollingScheduler(Site(100))
    scheduler.anneals = False
    scheduler.decide(START)
    for number in range(20):
        scheduler.apply(job(f"d{number}", 10, 8, 7, 2), START)
    if is_put_off:
        assert scheduler.decide(START, repair=False).plan_is_outdated
        (search := scheduler.search()).run()
        assert scheduler.adopt(search)
    decision = scheduler.decide(START, repair=not is_put_off)
    assert (decision.fallback, scheduler.search()) == (None, None)
    assert decision.total_kw == pytest.approx(100, abs=2)


def test_a_search_that_throws_says_so(monkeypatch):
    scheduler, _ = crowded_scheduler()
    search = scheduler.search()
    monkeypatch.setattr("scheduler.online.planning.optimiser.solve", lambda *_, **__: 1 / 0)
    search.run()
    assert "ZeroDivisionError" in search.error
    assert not scheduler.adopt(search)


def test_the_state_stays_bounded_over_a_year():
    scheduler, sizes = RollingScheduler(Site(10)), []
    for day in range(365):
        hour, now = 24 * day, at(24 * day)
        prices = [PriceSpan(at(hour + h), at(hour + h + 1), h / 100) for h in range(24)]
        for event in (
            Tariff(prices),
            Forecast([power(hour, hour + 9, day % 3)]),
            Limit(5, at(hour + 1), at(hour + 2)),
            job(f"leaves {day}", 5, hour + 8),
            Departure(f"leaves {day}"),
            job(f"stays {day}", 1e-3, hour + 8),
        ):
            scheduler.apply(event, now)
        scheduler.decide(now)
        scheduler.take_finished()
        if day in (100, 364):
            sizes.append(len(json.dumps(scheduler.snapshot())))
    assert sizes[1] < 1.1 * sizes[0]


def test_the_peak_still_resets_after_a_clock_that_was_years_ahead():
    site = RollingScheduler(Site(10))
    site.decide(at(5 * 365 * 24))
    site.apply(BillingPeak(9), START)
    assert site.decide(at(24)).peak_kw == 9
    assert site.decide(at(40 * 24)).peak_kw == 0


@pytest.mark.parametrize("seed", range(40))
def test_a_vanishing_or_huge_number_is_refused_or_handled(seed):
    rng, site = random.Random(seed), Driver(22)

    def number():
        return rng.choice([3, 11, 17, 5e-324, 1e-45, 1e-12, 1e-3, 1e7])

    events = [
        lambda: job(rng.choice("ab"), number(), 6, number(), rng.choice([0, number()])),
        lambda: Update("a", max_power_kw=number()),
        lambda: Limit(number()),
        lambda: DeviceReading("a", number()),
    ]
    site.send(job("a", 20, 8))
    for _ in range(8):
        try:
            site.scheduler.apply(rng.choice(events)(), site.now)
        except ModelError:
            continue
        assert site.decide().fallback is None
