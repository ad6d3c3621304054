"""What a driver asks for, through the broker. The site starts on a Monday at 18:00."""

import shutil
import sqlite3
from contextlib import asynccontextmanager, closing
from datetime import time, timedelta
from pathlib import Path

import pytest

from adapters.daemon import RefusedError
from adapters.state.store import read_sessions
from adapters.wishes import Ask, Car, Prefer, Wish
from adapters.wishes.events import CarNews, PlugIn
from adapters.wishes.ready import next_ready, week_of
from scheduler.online import Departure, DeviceReading
from tests.support.brokers import Embedded
from tests.support.configured import EVENING, job_of, site_daemon, state_of
from tests.support.probe import listening, until
from tests.support.site import PREFIX, SteppedClock

HOME = """
    site.capacity_kw = 20
    [devices.garage]
    profile = "go-e"
    topic = "box"
    phases = [1, 2, 3]
    max_current_a = 16
    vehicle = "car"
    ready_by = {weekdays = "07:00", weekend = "10:00"}
    [devices.pump]
    profile = "tasmota"
    topic = "pump"
    power_kw = 2
    duration_h = 3
    [vehicles.car]
    battery_kwh = 45
    reserve_percent = 30
    soc_topic = "wattloom/default/cloud"
    soc_path = "battery.level"
    [vehicles.van]
    battery_kwh = 90
    target_percent = 100
    cards = ["AB12"]
    ready_by = "05:00"
    mode = "now"
"""
TUESDAY = EVENING.replace(day=8, hour=0)


class Home:
    def __init__(self, site, probe):
        self.site, self.probe = site, probe

    async def send(self, topic, payload, **options):
        """Return once the daemon has handled the message."""
        await self.probe.send(topic, payload, **options)
        since = len(self.probe.heard)
        await self.probe.send("peak", "a marker that is refused")
        await self.probe.expect("error", lambda m: m.json["topic"].endswith("peak"), since=since)

    async def job(self, device="garage", after=timedelta(seconds=1)):
        """The job's request, as decided after all events so far."""
        self.site.clock.time += after
        await until(lambda: self.site.view.decision.time == self.site.clock.time)
        return job_of(self.site, device).request

    def plug_in(self, session="1", **car):
        self.site.apply(PlugIn("garage", session, Car(**car)))


@pytest.fixture
def home(broker, tmp_path):
    clock = SteppedClock(EVENING)
    clock.speed = 50  # Which makes the daemon look at its devices every 20 ms.

    @asynccontextmanager
    async def running(settings=HOME):
        daemon = site_daemon(broker, settings, clock, state_dir=tmp_path, status_interval_s=0.02)
        async with listening(broker.options, PREFIX) as probe, daemon:
            yield Home(daemon, probe)

    return running


async def test_the_usual_vehicle_is_charged_to_its_target_from_the_level_on_its_topic(home):
    async with home() as it:
        await it.send("cloud", {"battery": {"level": "20"}})
        it.plug_in()
        job = await it.job()
        assert (job.energy_kwh, job.reserve_kwh) == (pytest.approx(30), pytest.approx(5))
        assert job.deadline == TUESDAY.replace(hour=7)
        summary = await it.probe.expect("device/garage/summary", lambda m: m.json["target_percent"])
    assert (summary.json["vehicle"], summary.json["assumption"]) == ("car", "")
    assert summary.json["preferences"]["ready_by"]["sun"] == "10:00"


async def test_a_level_that_is_repeated_does_not_prolong_the_job_and_a_new_one_corrects_it(home):
    async with home() as it:
        it.plug_in(soc_percent=40)
        await it.job()
        await it.job(after=timedelta(hours=1))
        delivered_kwh = job_of(it.site, "garage").delivered_kwh
        assert it.site.wishes.of("garage").soc_percent == pytest.approx(40 + 2 * delivered_kwh)
        assert delivered_kwh > 1
        await it.send("vehicle/car/state", {"soc_percent": 40})
        assert (await it.job()).energy_kwh == pytest.approx(20)
        await it.send("vehicle/car/state", {"soc_percent": 70})
        assert (await it.job()).energy_kwh == pytest.approx(delivered_kwh + 5, abs=0.01)
        it.site.apply(CarNews("garage", Car(soc_percent=81)))
        await it.job()
        assert state_of(it.site, "garage") == "done"


async def test_a_card_picks_the_vehicle_even_if_it_comes_late(home):
    async with home() as it:
        await it.send("vehicle/car/state", {"soc_percent": 70})
        await it.send("vehicle/van/state", {"soc_percent": 50})
        it.plug_in()
        it.site.apply(CarNews("garage", Car(driver="ab12")))
        job = await it.job()
    assert (job.energy_kwh, job.mode, job.driver) == (pytest.approx(50), "now", "ab12")
    assert job.deadline == TUESDAY.replace(hour=5)


async def test_the_driver_wins_over_the_car_and_the_car_over_the_settings(home):
    async with home() as it:
        it.plug_in(soc_percent=20, energy_kwh=12, departure=TUESDAY.replace(hour=3))
        job = await it.job()
        assert (job.energy_kwh, job.deadline.hour) == (12, 3)
        await it.send("device/garage/wish", {"target_percent": 90, "ready_by": "8:30"})
        it.site.apply(CarNews("garage", Car(energy_kwh=11, departure=TUESDAY.replace(hour=4))))
        job = await it.job()
        assert (job.energy_kwh, job.deadline.time()) == (pytest.approx(35), time(8, 30))
        await it.send("device/garage/update", {"energy_kwh": 7})
        await it.send("device/garage/wish", {"soc_percent": 10, "mode": "now"})
        job = await it.job()
        assert (job.energy_kwh, job.mode) == (7, "now")


async def test_an_unknown_level_is_shown_as_an_assumption(home):
    async with home() as it:
        await it.send("vehicle/car/state", {"soc_percent": 79})
        it.plug_in()
        it.site.apply(Departure("garage"))
        it.plug_in("2")
        assert (await it.job()).energy_kwh == 20
        assert "not known, so it asks for 20 kWh" in it.site.wishes.of("garage").assumption
        it.site.apply(Ask("garage", Wish(target_percent=80)))
        assert (await it.job()).energy_kwh == pytest.approx(40)
        assert "counts as empty" in it.site.wishes.of("garage").assumption


async def test_changed_ready_times_move_the_present_job_and_outlive_a_restart(home):
    async with home() as it:
        it.plug_in(soc_percent=20)
        await it.send("device/garage/preferences", {"ready_by": {"wed": "06:15"}})
        await it.send("vehicle/car/preferences", {"target_percent": 60})
        assert (await it.job()).deadline == TUESDAY + timedelta(hours=30, minutes=15)
    async with home() as it:
        it.site.apply(CarNews("garage", Car(soc_percent=58)))
        assert (await it.job()).energy_kwh == pytest.approx(1, abs=0.01)
        it.plug_in("2")
        assert (await it.job()).deadline.time() == time(6, 15)
        it.site.apply(Prefer("device", "garage", Wish(), reset=True))
        assert (await it.job()).deadline == TUESDAY.replace(hour=7)


async def test_a_wish_before_the_car_comes_holds_for_it(home):
    async with home() as it:
        await it.send("device/garage/wish", {"energy_kwh": 33})
        it.plug_in(driver="guest")
        job = await it.job()
    assert (job.energy_kwh, job.session, job.driver) == (33, "1", "guest")


async def test_a_device_with_no_settings_can_ask_in_percent_too(home):
    async with home() as it:
        arrival = {"energy_kwh": 5, "deadline": TUESDAY, "max_power_kw": 7, "driver": "AB12"}
        await it.send("device/bay/arrive", arrival)
        await it.send("vehicle/van/state", {"soc_percent": 10})
        job = await it.job("bay")
        assert (job.energy_kwh, job.deadline, job.mode) == (5, TUESDAY, "cheapest")
        await it.send("device/bay/wish", {"target_percent": 30})
        assert (await it.job("bay")).energy_kwh == pytest.approx(20, abs=0.01)
        await it.send("device/bay/depart", {})
        await it.probe.expect("device/bay/summary", lambda m: not m.payload)


async def test_a_programme_runs_for_its_duration_whatever_it_draws(home):
    async with home() as it:
        await it.send("device/pump/wish", {"ready_by": "21:00"})
        await it.job("pump")
        for hours, state in [(0, "running"), (2.9, "running"), (0.2, "done")]:
            sensor = '{"ENERGY": {"Total": 5, "Power": 30}}'
            await it.probe.client.publish("tele/pump/SENSOR", sensor, qos=1)
            await it.send("vehicle/van/state", {"soc_percent": 1})
            await it.job("pump", after=timedelta(hours=hours, seconds=1))
            assert state_of(it.site, "pump") == state


async def test_a_plug_gets_one_job_a_day_with_no_button_even_over_a_restart(home):
    settings = HOME.replace("duration_h", "daily_hours")
    async with home(settings) as it:
        first = await until(lambda: job_of(it.site, "pump"))
        assert (first.request.energy_kwh, first.request.deadline.hour) == (6, 7)
        it.site.apply(Departure("pump"))
    async with home(settings) as it:
        assert not it.site.wishes.is_day_due("pump")
        it.site.clock.time = TUESDAY.replace(hour=7)
        second = await until(lambda: job_of(it.site, "pump"))
    assert second.request.deadline == first.request.deadline + timedelta(days=1)


async def test_a_wish_that_makes_no_sense_is_refused_with_the_reason(home):
    refusals = [
        ("device/Garage/wish", {}, "did you mean 'garage'"),
        ("device/garage/wish", {"vehicle": "vann"}, "did you mean 'van'"),
        ("device/garage/wish", {"target_percent": 101}, "target_percent is 101"),
        ("device/garage/wish", {"target_percent": 9, "energy_kwh": 9}, "not both"),
        ("device/garage/wish", {"ready_by": "7 am"}, 'such as "07:00"'),
        ("device/garage/wish", {"deadline": EVENING}, "has passed"),
        ("device/pump/wish", {"target_percent": 80}, "give vehicle or battery_kwh"),
        ("device/garage/preferences", {"ready_by": {"monday": "07:00"}}, "one of mon, tue"),
        ("device/garage/preferences", {"ready_by": {"mon": None}}, "a time on one at least"),
        ("device/garage/preferences", {"daily": True}, "only for a plug"),
        ("vehicle/bike/state", {"soc_percent": 5}, "no vehicle 'bike'"),
    ]
    async with home() as it:
        for topic, payload, reason in refusals:
            with pytest.raises(RefusedError, match=reason):
                it.site.submit(topic, payload)
        assert not it.site.jobs


@pytest.mark.parametrize(
    ("day", "ready"), [(10, (11, 7)), (11, (12, 10)), (12, (14, 7)), (13, (14, 7))]
)
def test_a_day_without_a_ready_time_is_skipped(day, ready):
    week = week_of({"weekdays": time(7), "weekend": time(10), "sun": None})
    found = next_ready(week, EVENING.replace(day=day), EVENING.tzinfo)
    assert (found.day, found.hour) == ready


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('vehicle = "car"', 'vehicle = "cat"', "devices.garage.*did you mean 'car'"),
        ("reserve_percent = 30", 'cards = ["ab12"]', "belongs to vehicles.car"),
        ("weekend =", "saturday =", "must stand under weekdays"),
        ("duration_h = 3", "duration_h = 3\ndaily_kwh = 1", "duration_h or daily_kwh, not both"),
        ('vehicle = "car"', "daily_hours = 2", "only for a plug"),
    ],
)
def test_settings_that_contradict_themselves_are_refused(old, new, complaint):
    with pytest.raises(ValueError, match=complaint):
        site_daemon(Embedded(), HOME.replace(old, new))


async def test_a_driver_who_says_nothing_is_served_by_habit_until_forgotten(home):
    async with home("site.learn_habits = true" + HOME) as it:
        for day in range(1, 9):
            it.plug_in(str(day), driver="secret-card")
            job, summary = await it.job(), it.site.wishes.of("garage")
            if day == 1:
                assert (job.mode, job.until_full) == ("now", True)
                assert "too few visits" in summary.assumption
            if day < 8:
                it.site.clock.time = EVENING + timedelta(days=day - 1, hours=11)
                it.site.apply(DeviceReading("garage", delivered_kwh=25))
                it.site.apply(Departure("garage"))
                it.site.clock.time = EVENING + timedelta(days=day)
        assert (job.energy_kwh, job.mode, job.until_full) == (pytest.approx(25), "cheapest", True)
        assert "needs about 25 kWh and may leave at 05:00 on Tuesday" in summary.assumption

        await it.send("device/garage/update", {"energy_kwh": 30})
        assert not (await it.job()).until_full
        assert it.site.wishes.of("garage").deadline_source == "habit"

        it.site.apply(Departure("garage"))
        it.plug_in("other", driver="other")
        it.site.apply(Departure("garage"))
        await it.send("forget", {"driver": "secret-card"})
        await it.site.stored()
        path = it.site.options.state_path
        assert [row[-1] for row in read_sessions(path)] == ["other"]
        assert not [file for file in path.parent.iterdir() if b"secret-card" in file.read_bytes()]
        it.plug_in("again", driver="secret-card")
        assert (await it.job()).mode == "now"


@pytest.mark.parametrize("real_efficiency", [0.82, 0.95])
async def test_the_target_is_met_on_a_weekday_and_at_the_weekend(home, real_efficiency):
    """The car reports whole percents, and loses more or less than the settings say."""
    night = '[[tariff.time_of_use]]\nstart = "02:00"\nend = "12:00"\nprice_per_kwh = 0.1'
    settings = "tariff.default_price_per_kwh = 0.3" + HOME.replace("reserve_percent", "#") + night
    async with home(settings) as it:
        for day, ready_hour in [(10, 7), (11, 10)]:
            it.site.clock.time, percent = EVENING.replace(day=day + 1, hour=1), 35.0
            it.plug_in(str(day), soc_percent=percent)
            deadline = (await it.job()).deadline
            assert (deadline.day, deadline.hour) == (day + 1, ready_hour)
            while it.site.clock.time < deadline and state_of(it.site, "garage") != "done":
                power_kw = it.site.jobs["garage"].setpoint.power_kw  # The view may lag a round.
                assert power_kw == 0 or it.site.clock.time.hour >= 2
                percent += power_kw / 6 * real_efficiency / 45 * 100
                it.site.clock.time += timedelta(minutes=10)
                it.site.apply(CarNews("garage", Car(soc_percent=int(percent))))
                await it.job(after=timedelta(0))
            assert 80 <= percent < 85
            it.site.apply(Departure("garage"))


async def test_sessions_that_the_last_release_stored_are_learned_from(home, tmp_path):
    path = shutil.copy(
        Path(__file__).parents[2] / "released/d8aa544/state.db", tmp_path / "default.db"
    )
    with closing(sqlite3.connect(path)) as database, database:
        for day in range(1, 6):
            came, left = (f"2030-01-0{day}T{hour}:00:00.000+00:00" for hour in (18, 23))
            row = (came, left, 12, 20, left, 11, "garage", None)
            database.execute("INSERT INTO sessions VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
    async with home("site.learn_habits = true" + HOME) as it:
        it.plug_in()
        job = await it.job()
    assert (job.energy_kwh, job.deadline) == (12, EVENING.replace(hour=23))


async def test_a_car_that_tells_nonsense_is_charged_by_the_settings(home):
    async with home() as it:
        it.plug_in(departure=EVENING + timedelta(days=60), energy_kwh=1e12, max_power_kw=1e9)
        job = await it.job()
    assert (job.energy_kwh, job.deadline, job.max_power_kw) == (20, TUESDAY.replace(hour=7), 11.04)
