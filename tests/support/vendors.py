"""Simulated devices that speak their vendors' MQTT protocols.

Each is written from the vendor's documentation or firmware, and knows nothing of the profiles.
"""

import asyncio
import json
from contextlib import asynccontextmanager

import aiomqtt

from adapters.mqtt.client import client_arguments

VOLTS = 230


class Vendor:
    """A load with an energy counter. Subclasses say what they hear and what they report."""

    filters = ()
    will = None
    has_network = True

    def __init__(self, topic):
        self.topic = topic
        self.total_wh = 123_456.0
        self.session_wh = 0.0
        self.commands = []
        self._outbox = asyncio.Queue()

    @property
    def watts(self):
        return 0

    def publish(self, topic, payload, *, retain=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        if self.has_network:
            self._outbox.put_nowait((topic, text, retain))

    def lose_network(self):
        """The broker sends its last will, if it has one."""
        if self.will:
            self.publish(*self.will, retain=True)
        self.has_network = False

    def regain_network(self):
        self.has_network = True
        self.greet()

    def greet(self):
        """What the device publishes on connecting."""

    def report(self):
        """What it publishes unasked, every so often."""

    def advance(self, seconds):
        self.total_wh += self.watts * seconds / 3600
        self.session_wh += self.watts * seconds / 3600

    @property
    def is_taken_over(self):
        """A controller has switched it off, and has been told so."""
        return bool(self.commands) and not self.enabled

    def obeys(self, topic):
        return any(aiomqtt.Topic(topic).matches(name.format(self.topic)) for name in self.filters)

    @asynccontextmanager
    async def connected(self, broker_options, clock):
        async with aiomqtt.Client(**client_arguments(broker_options) | {"timeout": 60}) as client:
            for name in self.filters:
                await client.subscribe(name.format(self.topic), qos=1)
            self.greet()
            jobs = (self._listen(client), self._speak(client), self._live(clock))
            tasks = [asyncio.create_task(job) for job in jobs]
            try:
                yield self
            finally:
                # On Python 3.11, a publish that is just finishing can swallow a cancellation.
                while running := [task for task in tasks if task.cancel()]:
                    await asyncio.wait(running, timeout=0.05)
                for outcome in await asyncio.gather(*tasks, return_exceptions=True):
                    if isinstance(outcome, Exception):
                        raise outcome

    async def _listen(self, client):
        async for message in client.messages:
            if self.has_network:
                self.receive(message.topic.value, message.payload.decode())

    async def _speak(self, client):
        while True:
            topic, payload, retain = await self._outbox.get()
            await client.publish(topic, payload, retain=retain)

    async def _live(self, clock):
        before = clock.steady_s()
        while True:
            self.report()
            await asyncio.sleep(0.05)
            self.advance(clock.steady_s() - before)
            before = clock.steady_s()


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


class ShellyRpc(Vendor):
    """Second-generation RPC: a request on `<prefix>/rpc` is answered on `<src>/rpc`."""

    filters = ("{}/rpc",)

    def greet(self):
        self.publish(f"{self.topic}/online", True, retain=True)

    def receive(self, _topic, payload):
        request = json.loads(payload)
        assert request["params"]["id"] == 0
        result = self.methods[request["method"]](self, request["params"])
        answer = {"id": request["id"], "src": self.topic, "dst": request["src"], "result": result}
        self.publish(f"{request['src']}/rpc", answer)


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


class DsmrReader(Vendor):
    """The split-topic data source: import and export apart, in kW, and currents in whole amps."""

    grid_watts = 0

    def __init__(self, topic, phases=3, has_cache=False):
        super().__init__(topic)
        self._phases, self._has_cache, self._sent = phases, has_cache, {}

    def report(self):
        values = {
            "electricity_currently_delivered": f"{max(self.grid_watts, 0) / 1000:.3f}",
            "electricity_currently_returned": f"{max(-self.grid_watts, 0) / 1000:.3f}",
        }
        for line in range(1, self._phases + 1):
            values[f"phase_power_current_l{line}"] = int(
                abs(self.grid_watts) / VOLTS / self._phases
            )
        for key, value in values.items():
            if not (self._has_cache and self._sent.get(key) == value):
                self.publish(f"{self.topic}/reading/{key}", value)
        self._sent = values


class ShellyMeter(ShellyRpc):
    """Answers as a three-phase or as a one-phase meter. A steady load gives no notifications."""

    grid_watts = 0

    def _three_phases(self, _params):
        phases = {f"{phase}_act_power": self.grid_watts / 3 for phase in "abc"}
        phases |= {f"{phase}_current": abs(self.grid_watts) / 3 / VOLTS for phase in "abc"}
        return {"id": 0, **phases, "total_act_power": self.grid_watts}

    def _one_phase(self, _params):
        return {"id": 0, "act_power": self.grid_watts, "aprt_power": abs(self.grid_watts) + 40}

    methods = {"EM.GetStatus": _three_phases, "EM1.GetStatus": _one_phase}  # noqa: RUF012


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
