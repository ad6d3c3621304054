"""Simulated home batteries."""

import json

from tests.support.vendors.base import Vendor


class HomeBattery(Vendor):
    """A battery of 5 kW in a house that uses 1 kW. Left alone, it holds the grid at zero."""

    house_watts = 1000
    percent = 50

    @property
    def grid_watts(self):
        return self.house_watts + self.watts


class Venus(HomeBattery):
    """It publishes what changes, for a minute after a keep-alive, and everything at one."""

    filters = ("R/{}/keepalive", "W/{}/#")

    def __init__(self, topic):
        super().__init__(topic)
        self.override, self._awake_s, self._sent = None, 0, {}

    @property
    def watts(self):
        return max(-5000, min((self.override or 0) - self.house_watts, 5000))

    @property
    def is_taken_over(self):
        return self.override is not None

    def advance(self, seconds):
        self._awake_s -= seconds

    def receive(self, topic, payload):
        if topic.startswith("R/"):
            self._awake_s, self._sent = 60, {}
        else:
            assert topic == f"W/{self.topic}/hub4/0/Overrides/Setpoint"
            self.override = json.loads(payload)["value"]
        self.report()

    def report(self):
        values = {
            "Dc/Battery/Soc": self.percent,
            "Dc/Battery/Power": self.watts,
            "Ac/Grid/L1/Power": self.grid_watts,
            "Ac/Grid/L2/Power": None,
        }
        for path, value in values.items():
            if self._awake_s > 0 and self._sent.get(path, "") != value:
                self.publish(f"N/{self.topic}/system/0/{path}", {"value": value})
        self._sent = values


class EvccBattery(HomeBattery):
    """It has three modes, and drops one after a minute. Its power is positive while discharging."""

    filters = ("{}/site/batteryMode/set",)
    mode, _left_s = "normal", 0

    @property
    def watts(self):
        return {"normal": -self.house_watts, "hold": 0, "charge": 5000}[self.mode]

    @property
    def is_taken_over(self):
        return self.mode != "normal"

    def advance(self, seconds):
        self._left_s -= seconds
        if self._left_s <= 0:
            self.mode = "normal"

    def receive(self, _topic, payload):
        self.commands.append(payload)
        self.mode, self._left_s = payload, 60

    def report(self):
        self.publish(f"{self.topic}/site/battery/soc", self.percent, retain=True)
        self.publish(f"{self.topic}/site/battery/power", -self.watts, retain=True)
