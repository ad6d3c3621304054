"""A home with panels, a dynamic tariff and one car, under the settings that `init` writes.

The daemon's own intake, wishes, feeds and scheduler run on a stepped clock, without a broker.
"""

import random
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import date, timedelta

from pydantic_core import to_json

from adapters.cli.app import main
from adapters.cli.site.daemon_options import daemon_options
from adapters.cli.site.equipment import equipment
from adapters.cli.site.feeds import feeds
from adapters.cli.site.settings import load_settings
from adapters.daemon import Counters
from adapters.daemon.intake import Intake
from adapters.daemon.state import SiteState
from adapters.feeds.poller import Poller
from adapters.wishes import Car, Charge, Wishes
from adapters.wishes.events import PlugIn
from scheduler.online import Confirmation, Departure, DeviceReading, GridReading
from tests.support.markets import CET
from tests.support.services import at, standing_in, sun_kw
from tests.support.site import SteppedClock

BATTERY_KWH = 60
# The settings assume 0.9, so only the car's own reports bring it to its target.
EFFICIENCY = 0.88
INIT = f"""init --force --fuse 3x25 --time-zone Europe/Vienna
    --charger go-e --topic go-eCharger/1 --phases 3 --max-current-a 16
    --vehicle car --battery-kwh {BATTERY_KWH} --soc-topic cars/mine --weekend-ready-by 10:00
    --meter W --meter-topic grid --currency EUR --export-price-per-kwh 0.07
    --prices energy-charts --area AT --markup-per-kwh 0.12 --vat-percent 20
    --pv-peak-kw 10 --latitude 48.2 --longitude 16.37 --pv-tilt-deg 35 --pv-direction SE"""
# The fortnight from this Monday holds a change of the clocks.
MONDAY = date(2030, 3, 25)


@dataclass
class Tally:
    car_kwh: float = 0.0
    bought_kwh: float = 0.0
    commands: int = 0
    most_pauses: int = 0
    overload_s: float = 0.0

    @property
    def sun_share(self):
        return 1 - self.bought_kwh / self.car_kwh


class Home:
    """To the pollers it is the daemon. `tally` is what really happened."""

    def __init__(self, settings, clock, step_s, seed):
        options = daemon_options(settings)
        self.clock, self.tally, self.problems = clock, Tally(), {}
        self.state = SiteState(options, clock, {})
        self._intake = Intake(options, self.state, Counters(), lambda urgent: None, speed=1)
        self.apply, self.report = self._intake.apply, self.problems.__setitem__
        self.keep = self.state.kept.__setitem__
        (garage,) = equipment(settings).devices
        Wishes(self._intake.jobs).enrol("garage", garage.defaults)
        self._pollers = [Poller(feed) for feed in feeds(settings)]
        self._capacity_kw, self._step_s = options.site.capacity_kw, step_s
        self._rng = random.Random(seed)
        self.percent, self.cloudiness = 50.0, 0.0
        self._is_plugged = self._is_shaded = False
        self._car_kw, self._counter_kwh, self._pauses = 0.0, 0.0, 0

    def plug_in(self, percent):
        self.percent, self._is_plugged, self._pauses = percent, True, 0
        self.apply(Charge("car", int(percent)))
        self.apply(PlugIn("garage", self.clock.now().isoformat(), Car()))

    def ask(self, **wish):
        self._intake.submit("device/garage/wish", to_json(wish))

    def unplug(self):
        self._is_plugged, self._car_kw = False, 0.0
        self.apply(Departure("garage"))
        self.apply(Confirmation("garage", 0))

    async def live_until(self, moment):
        while (now := self.clock.now()) < moment:
            for poller in self._pollers:
                if now >= poller.due:
                    await poller.step(self)
            other_kw = self._house_kw(now) - self._sun_kw(now)
            self.apply(GridReading(other_kw + self._car_kw))
            if self._is_plugged:
                self.apply(DeviceReading("garage", self._car_kw, self._counter_kwh))
                self.apply(Charge("car", int(self.percent)))
            self._control(now)
            self._pass(min(self._step_s, (moment - now).total_seconds()), other_kw)

    def _control(self, now):
        scheduler = self.state.scheduler
        self._obey(scheduler.decide(now))
        if search := scheduler.search():
            search.run(iterations=200, seed=0)
            if scheduler.adopt(search):
                self._obey(scheduler.decide(now))

    def _obey(self, decision):
        self.state.note(decision)
        for _, power_kw, _ in decision.setpoints:
            self.apply(Confirmation("garage", power_kw))
            if self._is_plugged and power_kw != self._car_kw:
                self.tally.commands += 1
                self._pauses += self._car_kw == 0
                self.tally.most_pauses = max(self.tally.most_pauses, self._pauses - 1)
                self._car_kw = power_kw

    def _pass(self, seconds, other_kw):
        hours, grid_kw = seconds / 3600, other_kw + self._car_kw
        self._counter_kwh += self._car_kw * hours
        self.percent += 100 * EFFICIENCY * self._car_kw * hours / BATTERY_KWH
        self.tally.car_kwh += self._car_kw * hours
        self.tally.bought_kwh += min(max(grid_kw, 0), self._car_kw) * hours
        self.tally.overload_s += seconds * (grid_kw > self._capacity_kw + 1e-6)
        self.clock.time += timedelta(seconds=seconds)

    def _house_kw(self, now):
        local = now.astimezone(CET)
        minute = 60 * local.hour + local.minute
        cooking_kw = 7.0 * (1110 <= minute < 1155) + 2.0 * (390 <= minute < 395 or minute == 750)
        return 0.25 + 0.12 * (minute % 45 < 15) + cooking_kw + self._rng.uniform(0, 0.1)

    def _sun_kw(self, now):
        """Clouds that the forecast knows nothing of come and go about every ten minutes."""
        if self._rng.random() < self._step_s / 600:
            self._is_shaded = self._rng.random() < self.cloudiness
        return sun_kw(now) * (0.25 if self._is_shaded else 1.0)


@asynccontextmanager
async def home_from_init(folder, start, step_s=30, seed=0):
    clock, path = SteppedClock(start), folder / "wattloom.toml"
    async with (
        standing_in("energy-charts", clock) as prices,
        standing_in("forecast-solar", clock) as sun,
    ):
        stand_ins = ["--prices-url", prices.url, "--pv-url", sun.url]
        assert main([*INIT.split(), *stand_ins, "--config", str(path)]) == 0
        yield Home(load_settings(path), clock, step_s, seed)


async def commute(home, days, seed=0):
    """The car leaves each day at its very ready time. Returns its charge in percent at each."""
    rng, charges = random.Random(seed), []
    for day in days:
        eve, is_weekend = day - timedelta(days=1), day.weekday() >= 5
        home.cloudiness = rng.choice([0, 0.3, 0.8])
        await home.live_until(
            at(eve, rng.uniform(11, 16) if eve.weekday() >= 5 else rng.uniform(17, 22))
        )
        home.plug_in(rng.uniform(15, 65))
        await home.live_until(at(day, 10 if is_weekend else 7))
        charges.append(home.percent)
        home.unplug()
    return charges


async def day_at_home(home, percent, hours=23.5, **wish):
    """The car stands in the garage from 07:30 until the next morning, under a clear sky."""
    await home.live_until(at(MONDAY, 7.5))
    home.plug_in(percent)
    if wish:
        home.ask(**wish)
    await home.live_until(at(MONDAY, 7.5 + hours))
    return home.tally
