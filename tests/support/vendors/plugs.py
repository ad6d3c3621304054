"""Simulated plugs and relays."""

import json

from tests.support.vendors.base import ShellyRpc, Vendor


class Plug(Vendor):
    """A relay with a button, and a heater behind it. Its timer switches it off."""

    timer_s = None

    def __init__(self, topic, rated_watts=2000):
        super().__init__(topic)
        self.rated_watts = rated_watts
        self.enabled = False

    @property
    def watts(self):
        return self.rated_watts if self.enabled else 0

    def advance(self, seconds):
        super().advance(seconds)
        if self.timer_s is not None:
            self.timer_s -= seconds
            if self.timer_s <= 0:
                self.timer_s = None
                self.switch(False)

    def switch(self, on):
        self.enabled = on
        self.announce()

    def plug_in(self):
        self.session_wh = 0.0
        self.switch(True)


class Tasmota(Plug):
    """Commands ignore letter case. Telemetry is so rare that it comes only on connecting.

    With `neighbour_watts` it has two channels, and is the second. It then lists the powers, and
    gives the sum of the energies.
    """

    filters = ("cmnd/{}/+",)

    def __init__(self, topic, neighbour_watts=None):
        super().__init__(topic)
        self._neighbour_watts = neighbour_watts
        self._number = 1 if neighbour_watts is None else 2
        self._relay = "POWER" if neighbour_watts is None else "POWER2"
        self._pulse_s = None

    def greet(self):
        self.publish(f"tele/{self.topic}/LWT", "Online", retain=True)
        self.publish(f"tele/{self.topic}/SENSOR", self._sensors())

    def advance(self, seconds):
        super().advance(seconds)
        self.total_wh += (self._neighbour_watts or 0) * seconds / 3600

    def receive(self, topic, payload):
        command, word = topic.split("/")[-1].upper(), payload.upper()
        if command == self._relay:
            self.commands.append(word)
            self.timer_s = self._pulse_s if word == "ON" else None
            self.switch({"ON": True, "OFF": False}[word])
        elif command == f"PULSETIME{self._number}":
            self._pulse_s = int(word) - 100 if int(word) > 111 else int(word) / 10 or None
        else:
            assert (command, word) == ("STATUS", "10")
            self.publish(f"stat/{self.topic}/STATUS10", {"StatusSNS": self._sensors()})

    def announce(self):
        word = "ON" if self.enabled else "OFF"
        self.publish(f"stat/{self.topic}/RESULT", {self._relay: word})
        self.publish(f"stat/{self.topic}/{self._relay}", word)

    def _sensors(self):
        power = self.watts if self._number == 1 else [self._neighbour_watts, self.watts]
        energy = {"Total": round(self.total_wh / 1000, 3), "Today": 0.5, "Power": power}
        return {"Time": "2026-01-05T18:00:00", "ENERGY": energy}


class ShellySwitch(ShellyRpc, Plug):
    has_told_status = False

    @property
    def is_taken_over(self):
        """A command that changes nothing brings no status."""
        return super().is_taken_over and self.has_told_status

    def announce(self):
        self.publish(f"{self.topic}/status/switch:0", self._status())

    def _set(self, params):
        self.commands.append(params)
        was_on, self.timer_s = self.enabled, params.get("toggle_after")
        assert isinstance(params["on"], bool)
        if params["on"] != was_on:
            self.switch(params["on"])
        return {"was_on": was_on}

    def _status(self, _params=None):
        self.has_told_status = True
        energy = {"total": self.total_wh, "by_minute": [0, 0, 0]}
        return {"id": 0, "output": self.enabled, "apower": self.watts, "aenergy": energy}

    methods = {"Switch.Set": _set, "Switch.GetStatus": _status}  # noqa: RUF012


class Zigbee2Mqtt(Plug):
    """Every message repeats the last power that the plug sent, which it does only while on."""

    filters = ("{}/set", "{}/get")
    _cached_watts = 0

    def receive(self, topic, payload):
        command = json.loads(payload)
        if topic.endswith("/set"):
            self.commands.append(command["state"])
            self.enabled = {"ON": True, "OFF": False}[command["state"]]
            self.timer_s = command.get("on_time", self.timer_s if self.enabled else None)
        self.announce()

    def announce(self):
        state = "ON" if self.enabled else "OFF"
        energy, self._cached_watts = (
            round(self.total_wh / 1000, 2),
            self.watts or self._cached_watts,
        )
        self.publish(self.topic, {"state": state, "power": self._cached_watts, "energy": energy})
