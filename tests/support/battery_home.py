"""A home with a battery and cars that speaks Wattloom's own topics, in step with the daemon."""

from contextlib import asynccontextmanager
from datetime import datetime, timedelta

from tests.support.configured import EVENING, site_daemon
from tests.support.probe import listening, until
from tests.support.site import PREFIX, SteppedClock

EFFICIENCY = 0.95


class BatteryHome:
    """The battery holds the meter at zero whenever it has no valid setpoint.

    Attributes:
        longest_overload_s: The longest stretch with the import above the limit.
    """

    def __init__(self, site, probe, charge_kwh, period_s):
        self.site, self.probe, self.period_s = site, probe, period_s
        self.spec = site.options.site.storage["cellar"]
        self.charge_kwh = charge_kwh
        self.house_kw, self.pv_kw = 1.0, 0.0
        self.is_silent = False
        self.is_dead = False
        self.reported_extra_kwh = 0.0
        self.battery_kw = self.cars_kw = self.cars_kwh = self.longest_overload_s = 0.0
        self._overload_s = 0.0
        self._setpoints, self._heard = {}, 0

    @property
    def grid_kw(self):
        return self.house_kw - self.pv_kw + self.cars_kw + self.battery_kw

    async def run(self, **duration):
        for _ in range(round(timedelta(**duration).total_seconds() / self.period_s)):
            await self.exchange()
            self._follow()
            self._advance()

    async def exchange(self):
        """Report, and return when the setpoints that follow from that have come."""
        messages = {"meter": {"power_kw": self.grid_kw}}
        if not self.is_silent:
            charge_kwh = self.charge_kwh + self.reported_extra_kwh
            percent = 100 * charge_kwh / self.spec.capacity_kwh
            state = {"soc_percent": round(percent, 3), "power_kw": self.battery_kw}
            messages = {"storage/cellar/state": state} | messages
        site, counters = self.site, self.site.view.counters
        for topic, payload in messages.items():
            await self.probe.send(topic, payload)
        await until(lambda: site.view.counters.accepted >= counters.accepted + len(messages))
        site.clock.time += timedelta(microseconds=1)
        await until(lambda: site.view.decision.time == site.clock.time)
        since = len(self.probe.heard)
        site.publish(PREFIX + "marker", "after the setpoints")
        await self.probe.expect("marker", since=since)

    def _follow(self):
        for message in self.probe.heard[self._heard :]:
            if message.topic.endswith("/setpoint") and message.payload:
                self._setpoints[message.topic] = message.json
        self._heard = len(self.probe.heard)
        cars = (each for topic, each in self._setpoints.items() if topic.startswith("device/"))
        self.cars_kw = sum(each["power_kw"] for each in cars)
        order = self._setpoints.get("storage/cellar/setpoint")
        is_valid = order and datetime.fromisoformat(order["valid_until"]) > self.site.clock.time
        wanted_kw = order["power_kw"] if is_valid else self.pv_kw - self.house_kw - self.cars_kw
        hours, spec = self.period_s / 3600, self.spec
        most_kw = min(
            spec.max_charge_kw, (spec.capacity_kwh - self.charge_kwh) / EFFICIENCY / hours
        )
        least_kw = -min(spec.max_discharge_kw, self.charge_kwh * EFFICIENCY / hours)
        self.battery_kw = 0.0 if self.is_dead else min(max(wanted_kw, least_kw), most_kw)

    def _advance(self):
        hours = self.period_s / 3600
        stored_kw = min(self.battery_kw * EFFICIENCY, self.battery_kw / EFFICIENCY)
        self.charge_kwh = max(self.charge_kwh + stored_kw * hours, 0.0)
        self.cars_kwh += self.cars_kw * hours
        is_over = self.grid_kw > self.site.options.site.capacity_kw + 0.01
        self._overload_s = self._overload_s + self.period_s if is_over else 0.0
        self.longest_overload_s = max(self.longest_overload_s, self._overload_s)
        if self.charge_kwh < 1e-9:
            self.battery_kw = 0.0
        self.site.clock.time += timedelta(seconds=self.period_s)


@asynccontextmanager
async def battery_home(broker, *, charge_kwh, period_s, battery="", more=""):
    """A 10 kWh battery of 5 kW behind a connection of 8 kW, from 18:00 on."""
    settings = f"""
        [site]
        capacity_kw = 8
        has_grid_meter = true
        meter_timeout_s = {6 * period_s}
        [daemon]
        setpoint_validity_s = {12 * period_s}
        status_interval_s = 0.01
        [limits]
        messages_per_s = 1000
        [storage.cellar]
        capacity_kwh = 10
        max_charge_kw = 5
        max_discharge_kw = 5
        efficiency = {EFFICIENCY}
        timeout_s = {6 * period_s}
        {battery}
        {more}
    """
    async with (
        listening(broker.options, PREFIX) as probe,
        site_daemon(broker, settings, SteppedClock(EVENING)) as site,
    ):
        yield BatteryHome(site, probe, charge_kwh, period_s)
