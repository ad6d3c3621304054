"""Simulated chargers."""

import json

from tests.support.vendors.base import VOLTS, Vendor


class Charger(Vendor):
    def __init__(self, topic, phases=1):
        super().__init__(topic)
        self.phases = phases
        self.has_car = False
        self.enabled = True
        self.amps = 32

    @property
    def watts(self):
        return self.amps * VOLTS * self.phases if self.has_car and self.enabled else 0

    def plug_in(self):
        self.has_car, self.session_wh = True, 0.0
        self.report()

    def unplug(self):
        self.has_car = False
        self.report()


class OpenEvse(Charger):
    """The claim API of the ESP32 firmware. A claim merges into the one before it.

    It measures one phase. In three-phase mode it multiplies that by three, whatever the car.
    """

    filters = ("{}/claim/set",)
    will = ("openevse/announce/55ad", {"state": "disconnected", "name": "openevse-55ad"})

    def __init__(self, topic, phases=1, three_phase_mode=False):
        super().__init__(topic, phases)
        self.claim = {}
        self.throttled_amps = None
        self._factor = 3 / phases if three_phase_mode else 1

    def greet(self):
        announcement = {**self.will[1], "state": "connected", "mqtt": self.topic}
        self.publish(self.will[0], announcement, retain=True)
        self._follow_claims()

    def _follow_claims(self):
        self.enabled = self.claim.get("state", "active") == "active"
        amps = self.throttled_amps or self.claim.get("charge_current", 32)
        self.amps = max(6, min(self.claim.get("max_current", 32), amps))
        shown = {"priority": 500, **self.claim} if self.claim else {"state": "null"}
        self.publish(f"{self.topic}/claim", shown, retain=True)

    def receive(self, _topic, payload):
        self.commands.append(payload)
        self.claim = {} if payload == "release" else self.claim | json.loads(payload)
        assert self.claim.get("state", "active") in {"active", "disabled"}
        assert isinstance(self.claim.get("charge_current", 0), int)
        self._follow_claims()

    def reboot(self):
        self.claim = {}
        self.greet()

    def unplug(self):
        super().unplug()
        if self.claim.get("auto_release", True):
            self.reboot()

    def report(self):
        values = {
            "amp": 1000 * self.watts / VOLTS / self.phases,
            "voltage": VOLTS,
            "power": self.watts * self._factor,
            "vehicle": int(self.has_car),
            "session_energy": self.session_wh * self._factor,
            "total_energy": self.total_wh * self._factor / 1000,
        }
        for key, value in values.items():
            self.publish(f"{self.topic}/{key}", value)


class GoE(Charger):
    """API v2: each key is a retained JSON topic, published when it changes. It has no will."""

    filters = ("{}/+/set",)

    def __init__(self, topic, phases=3):
        super().__init__(topic, phases)
        self.force = 0
        self._keys = {}

    def receive(self, topic, payload):
        key, value = topic.split("/")[-2], json.loads(payload)
        self.commands.append((key, value))
        assert value in {"amp": range(6, 33), "frc": range(3)}[key]
        if key == "amp":
            self.amps = value
        else:
            self.force, self.enabled = value, value != 1
        self.publish(f"{self.topic}/{key}/result", "success")
        self.report()

    def unplug(self):
        self.force, self.enabled = 0, True
        super().unplug()

    def report(self):
        amps, watts = self.watts / VOLTS / 3, self.watts / 3
        keys = {
            "mcc": True,
            "car": (2 if self.watts else 4) if self.has_car else 1,
            "amp": self.amps,
            "frc": self.force,
            "nrg": [*[VOLTS] * 3, 1, *[amps] * 3, *[watts] * 3, 0, self.watts, 100, 100, 100, 0],
            "wh": self.session_wh,
            "eto": int(self.total_wh),
        }
        for key, value in keys.items():
            if self._keys.get(key) != value:
                self.publish(f"{self.topic}/{key}", value, retain=True)
        self._keys = keys


class Evcc(Charger):
    """One of `loadpoints`. A mode acts at once, and a current only when it is this one's turn."""

    filters = ("{}/+/set",)
    will = ("evcc/status", "offline")

    def __init__(self, topic, phases=3, loadpoints=1):
        super().__init__(topic, phases)
        self.enabled = False
        self.mode, self.max_current, self.min_current = "off", 16.0, 6.0
        self.card, self.soc = "", 0
        self._cycle_s, self._waited_s, self._forgotten_wh = 30 * loadpoints, 0.0, 0.0

    def greet(self):
        self.publish("evcc/status", "online", retain=True)

    def restart(self):
        self.lose_network()
        self.mode, self._forgotten_wh = "off", self.session_wh
        self.regain_network()
        self.report()

    def receive(self, topic, payload):
        key = topic.split("/")[-2]
        self.commands.append((key, payload))
        if key == "mode":
            assert payload in {"off", "now", "smart"}
            if payload != self.mode:
                self.mode = payload
                self._take_turn()
        else:
            assert key == "maxCurrent"
            assert float(payload) >= 6
            self.max_current = float(payload)
        self.report()

    def advance(self, seconds):
        super().advance(seconds)
        self._waited_s += seconds
        if self._waited_s >= self._cycle_s:
            self._waited_s = 0.0
            self._take_turn()

    def _take_turn(self):
        if self.min_current <= self.max_current:  # Or else it gives up, even before a stop.
            self.enabled, self.amps = self.mode == "now", self.max_current

    def report(self):
        values = {
            "connected": self.has_car,
            "mode": self.mode,
            "maxCurrent": f"{self.max_current:g}",
            "effectiveMinCurrent": f"{self.min_current:g}",
            "vehicleIdentity": self.card,
            "vehicleSoc": self.soc,
            "chargePower": f"{self.watts:g}",
            "chargedEnergy": f"{self.session_wh - self._forgotten_wh:.3f}",
        }
        for key, value in values.items():
            self.publish(f"{self.topic}/{key}", value, retain=True)
