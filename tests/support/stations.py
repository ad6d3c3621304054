"""Simulated OCPP stations. They share no code with the server, and check all that it sends."""

import asyncio
import contextlib
import json
import uuid
from collections import deque
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import aiohttp
import ocpp.messages
from ocpp.messages import Call, CallResult, validate_payload

ENERGY, POWER = "Energy.Active.Import.Register", "Power.Active.Import"
VOLTS = 230
ocpp.messages.ASYNC_VALIDATION = False


@dataclass
class Quirks:
    """What real stations do. The defaults are those of one that follows the standard."""

    purposes: tuple = ("TxProfile", "TxDefaultProfile", "MaxProfile")
    units: tuple = ("A", "W")
    kinds: tuple = ("Absolute", "Relative")
    ignored_kinds: tuple = ()
    top_level: int = 8
    most_periods: int = 10
    tells_settings: bool = True
    tells_schedule: bool = True
    highest_level_wins: bool = False
    skew_s: float = 0
    stamps: str = "utc"
    stamp_shift_s: float = 0
    at_zero: str = "stops"
    ignores_limits: bool = False
    crashes_on: tuple = ()
    meter: str = "plain"
    only_connector_0: bool = False
    waits_for_start: bool = False
    starts_when_finishing: bool = True
    drops_profiles: bool = False
    forgets_at_boot: bool = False


@dataclass
class Session:
    card: str
    started: datetime
    start_wh: float
    id: object = None
    stop_wh: float | None = None

    @property
    def kwh(self):
        return (round(self.stop_wh) - round(self.start_wh)) / 1000


@dataclass
class Socket:
    """One connector."""

    wh: float = 1_234_000.0
    is_plugged: bool = False
    is_finishing: bool = False
    session: Session | None = None
    amps: float = 0.0
    sessions: list = field(default_factory=list)


class Station:
    """Runs by `clock`. Its draw changes only in `advance`, which all else calls first."""

    def __init__(self, name, version, clock, *, connectors=1, phases=3, max_a=16, **quirks):
        self.name, self.version, self.clock = name, version, clock
        self.phases, self.max_a, self.quirks = phases, max_a, Quirks(**quirks)
        self.is_16 = version == "1.6"
        self.sockets = {number: Socket() for number in range(1, connectors + 1)}
        self.profiles, self.calls, self.faults, self.answers = [], [], [], []
        self.settings = {"measurands": ENERGY, "interval": "60"}
        self.flash_writes = self.boots = self.connections = 0
        self.validates = self.answers_calls = self.may_connect = self.must_boot = True
        self.headers, self.link = {}, None
        self.on_call = lambda action, payload: None
        self.queue = deque()
        self._advanced, self._number = clock.now(), 0
        self._expected, self._woken = {}, asyncio.Event()
        self._turn = asyncio.Lock()
        self._statuses = {}

    # The car and the meter.

    def amps(self, number=1):
        self.advance()
        return self.sockets[number].amps

    @property
    def kw(self):
        return sum(map(self.amps, self.sockets)) * self.phases * VOLTS / 1000

    def advance(self):
        now = self.clock.now()
        hours, self._advanced = (now - self._advanced) / timedelta(hours=1), now
        for number, socket in self.sockets.items():
            socket.wh += socket.amps * self.phases * VOLTS * hours
            socket.amps = self._draw(number, socket)

    def limit_at(self, number, time):
        """The limit in A, at this time on the station's clock."""
        session = self.sockets[number].session
        started = session.started if session else self._now()
        limits = [
            (profile, limit)
            for profile in self.profiles
            if profile["connector"] in (0, number)
            and profile["chargingProfileKind"] not in self.quirks.ignored_kinds
            and (limit := self._limit_of(profile, time, started)) is not None
        ]
        winners = []
        for is_maximum in (True, False):
            stack = [each for each in limits if (each[0]["purpose"] == "MaxProfile") == is_maximum]
            if stack:
                winners.append(max(stack, key=lambda each: self._rank(each[0]))[1])
        return min([self.max_a, *winners])

    def _rank(self, profile):
        own, level = profile["purpose"] == "TxProfile", profile["stackLevel"]
        return (level, own) if self.quirks.highest_level_wins else (own, level)

    def _limit_of(self, profile, time, started):
        schedule = profile["schedule"]
        if "validTo" in profile and time >= datetime.fromisoformat(profile["validTo"]):
            return None
        if profile["chargingProfileKind"] == "Absolute":
            started = datetime.fromisoformat(schedule["startSchedule"])
        elapsed_s = (time - started).total_seconds()
        if not 0 <= elapsed_s < schedule.get("duration", 1e18):
            return None
        period = [p for p in schedule["chargingSchedulePeriod"] if p["startPeriod"] <= elapsed_s][
            -1
        ]
        per_amp = (
            VOLTS * period.get("numberPhases", 3) if schedule["chargingRateUnit"] == "W" else 1
        )
        return period["limit"] / per_amp

    def _draw(self, number, socket):
        if socket.session is None:
            return 0
        limit = self.limit_at(number, self._now())
        if self.quirks.ignores_limits or (limit == 0 and self.quirks.at_zero == "goes on"):
            return self.max_a
        return limit if limit >= 6 else 0

    # What happens at the station.

    def plug_in(self, card="CARD-1", number=1):
        self.sockets[number].is_plugged = True
        self._tell_status(number)
        if not self.quirks.waits_for_start:
            self.start(card, number)

    def start(self, card, number=1):
        self.advance()
        socket = self.sockets[number]
        session = socket.session = Session(card, self._now(), socket.wh)
        socket.sessions.append(session)
        socket.is_finishing = False
        if self.is_16:
            start_wh = 0 if self.quirks.meter == "starts at 0" else round(socket.wh)
            start = {"connectorId": number, "idTag": card, "meterStart": start_wh}
            self._post("StartTransaction", start | self._stamp(), session)
        else:
            session.id = str(uuid.uuid4())
            self._event("Started", "Authorized", number, session, "Transaction.Begin")
        self._tell_status(number)

    def stop(self, number=1):
        self.advance()
        socket = self.sockets[number]
        if session := socket.session:
            session.stop_wh, socket.session, socket.is_finishing = socket.wh, None, True
            self._remove(lambda p: p["purpose"] == "TxProfile" and p["connector"] in (0, number))
            if self.is_16:
                stop = {"meterStop": round(socket.wh)} | self._stamp()
                self._post("StopTransaction", stop, session)
            else:
                self._event("Ended", "StopAuthorized", number, session, "Transaction.End")
        self._tell_status(number)

    def unplug(self, number=1):
        self.stop(number)
        self.sockets[number].is_plugged = self.sockets[number].is_finishing = False
        self._tell_status(number)

    def sample(self):
        self.advance()
        for number, socket in self.sockets.items():
            if socket.session and self.is_16:
                address = 0 if self.quirks.only_connector_0 else number
                values = {"connectorId": address, "meterValue": self._meter_values(socket)}
                self._post("MeterValues", values, None if address == 0 else socket.session)
            elif socket.session:
                self._event("Updated", "MeterValuePeriodic", number, socket.session)
            self._tell_status(number)

    async def drop(self):
        """Lose the link, and stay away until `may_connect` is set."""
        self.may_connect = False
        if self.link:
            await self.link.close()

    async def reboot(self):
        """The cars stay, and start again."""
        await self.drop()
        charging = {n: socket.session.card for n, socket in self.sockets.items() if socket.session}
        for number in charging:
            self.stop(number)
        if self.quirks.forgets_at_boot:
            self._remove(lambda _: True)
        for number, card in charging.items():
            self.start(card, number)
        self.must_boot = self.may_connect = True

    def received(self, action):
        return [payload for name, payload in self.calls if name == action]

    # Its messages.

    def _now(self):
        return self.clock.now() + timedelta(seconds=self.quirks.skew_s)

    def _stamp(self):
        now = self._now() + timedelta(seconds=self.quirks.stamp_shift_s)
        stamps = {
            "utc": now.isoformat(),
            "local": (now + timedelta(hours=2)).replace(tzinfo=None).isoformat(),
            "local with a Z": (now + timedelta(hours=2)).isoformat(),
            "western with a Z": (now - timedelta(hours=5)).isoformat(),
            "1970": "1970-01-01T00:00:00Z",
        }
        return {"timestamp": stamps[self.quirks.stamps]} if self.quirks.stamps in stamps else {}

    def _meter_values(self, socket, context="Sample.Periodic", session=None):
        style, session = self.quirks.meter, session or socket.session
        wh = round(socket.wh) - (round(session.start_wh) if style == "per session" else 0)
        watts = socket.amps * self.phases * VOLTS
        values = [(ENERGY, wh, "Wh", None), (POWER, watts, "W", None)]
        if style == "kilo":
            values = [(name, value / 1000, f"k{unit}", None) for name, value, unit, _ in values]
        if style == "per phase":
            lines = ["L1-N", "L2-N", "L3-N"][: self.phases]
            values = [(n, v / self.phases, u, line) for n, v, u, _ in values for line in lines]
        sampled = [
            {"measurand": name, "context": context}
            | ({"value": str(value), "unit": unit} if self.is_16 else {"value": value})
            | ({} if self.is_16 else {"unitOfMeasure": {"unit": unit}})
            | ({"phase": line} if line else {})
            for name, value, unit, line in values
        ]
        return [{"sampledValue": sampled} | self._stamp()]

    def _event(self, kind, reason, number, session, context="Sample.Periodic"):
        self._number += 1
        event = {
            "eventType": kind,
            "triggerReason": reason,
            "seqNo": self._number,
            "offline": self.link is None,
            "transactionInfo": {"transactionId": session.id, "chargingState": self._state(number)},
            "meterValue": self._meter_values(self.sockets[number], context, session),
        }
        if kind == "Started":
            event["idToken"] = {"idToken": session.card, "type": "ISO14443"}
        if kind == "Started" or reason == "Trigger":
            event["evse"] = {"id": number, "connectorId": 1}
        self._post("TransactionEvent", event | self._stamp(), None)

    def _state(self, number):
        socket = self.sockets[number]
        if socket.session:
            return "Charging" if self.amps(number) else "SuspendedEVSE"
        if not self.is_16:
            return "Idle"
        if socket.is_plugged:
            return "Finishing" if socket.is_finishing else "Preparing"
        return "Available"

    def _tell_status(self, number):
        plugged = "Occupied" if self.sockets[number].is_plugged else "Available"
        status = self._state(number) if self.is_16 else plugged
        if self.link and self._statuses.get(number) != status:
            self._statuses[number] = status
            self._post("StatusNotification", self._status(number, status), None)

    def _status(self, number, status):
        if self.is_16:
            address = 0 if self.quirks.only_connector_0 else number
            return {
                "connectorId": address,
                "status": status,
                "errorCode": "NoError",
            } | self._stamp()
        return {"evseId": number, "connectorId": 1, "connectorStatus": status} | self._stamp()

    def _post(self, action, payload, session):
        self.queue.append((action, payload, session))
        self._woken.set()

    async def call(self, action, payload):
        """An error stalls the station for ever, as it does some real ones."""
        async with self._turn:
            name = str(uuid.uuid4())
            answer = self._expected[name] = asyncio.get_running_loop().create_future()
            await self.link.send_json([2, name, action, payload])
            kind, _, *rest = await answer
        if kind != 3:
            self.faults.append((action, rest))
            await asyncio.Event().wait()
        await self._validate(CallResult(name, rest[0], action))
        self.answers.append((action, rest[0]))
        return rest[0]

    async def run(self, session, url, pause_s=0.01):
        while True:
            if self.may_connect:
                with contextlib.suppress(aiohttp.ClientError, OSError):
                    await self._visit(session, f"{url}/{self.name}")
            await asyncio.sleep(pause_s)

    async def _visit(self, session, url):
        protocols = [f"ocpp{self.version}"]
        async with session.ws_connect(url, protocols=protocols, headers=self.headers) as link:
            self.link, self.connections = link, self.connections + 1
            talking = asyncio.create_task(self._talk())
            try:
                async for frame in link:
                    if frame.type is aiohttp.WSMsgType.TEXT:
                        await self._receive(json.loads(frame.data))
            finally:
                talking.cancel()
                self.link, self._statuses = None, {}
                self.queue = deque(each for each in self.queue if each[0] != "StatusNotification")
                if self.quirks.drops_profiles:
                    self._remove(lambda _: True)

    async def _talk(self):
        with contextlib.suppress(aiohttp.ClientError, OSError):
            if self.must_boot:
                old = {"chargePointVendor": "Sim", "chargePointModel": "One"}
                new = {
                    "reason": "PowerUp",
                    "chargingStation": {"vendorName": "Sim", "model": "Two"},
                }
                await self.call("BootNotification", old if self.is_16 else new)
                self.must_boot, self.boots = False, self.boots + 1
            if set(self.settings["measurands"].split(",")) & set(self.quirks.crashes_on):
                self._reboot_soon()
            for number in self.sockets:
                self._tell_status(number)
            while True:
                self._woken.clear()
                while self.queue:
                    await self._send_next()
                await self._woken.wait()

    def _reboot_soon(self):
        self.must_boot = True
        self._crash = asyncio.get_running_loop().call_later(
            0.3, lambda link=self.link: asyncio.ensure_future(link.close())
        )

    async def _send_next(self):
        action, payload, session = self.queue[0]
        if session and action != "StartTransaction":
            payload = payload | {"transactionId": session.id}
        answer = await self.call(action, payload)
        self.queue.popleft()
        if action == "StartTransaction":
            session.id = answer["transactionId"]

    # Its answers.

    async def _receive(self, frame):
        if frame[0] != 2:
            if (answer := self._expected.pop(frame[1], None)) and not answer.done():
                answer.set_result(frame)
            return
        _, name, action, payload = frame
        self.calls.append((action, payload))
        await self._validate(Call(name, action, payload))
        if self.answers_calls:
            self.advance()
            handle = getattr(self, f"_on_{_HANDLERS.get(action)}", None)
            answer = handle(payload) if handle else None
            self.advance()
            self.on_call(action, payload)
            reply = [4, name, "NotImplemented", "", {}] if answer is None else [3, name, answer]
            await self.link.send_json(reply)

    async def _validate(self, message):
        try:
            if self.validates:
                await validate_payload(message, self.version)
        except Exception as error:
            self.faults.append((message.action, repr(error)))

    def _remove(self, matches):
        self.advance()
        self.profiles = [profile for profile in self.profiles if not matches(profile)]
        self.advance()

    def _on_profile(self, payload):
        body = payload["csChargingProfiles" if self.is_16 else "chargingProfile"]
        profile = body | {
            "id": body["chargingProfileId" if self.is_16 else "id"],
            "connector": payload["connectorId" if self.is_16 else "evseId"],
            "purpose": _purpose(body["chargingProfilePurpose"]),
            "schedule": body["chargingSchedule"] if self.is_16 else body["chargingSchedule"][0],
        }
        if not self._takes(profile):
            return {"status": "Rejected"}
        self._remove(lambda other: other["id"] == profile["id"] or _slot(other) == _slot(profile))
        self.profiles.append(profile)
        self.flash_writes += profile["purpose"] != "TxProfile"
        return {"status": "Accepted"}

    def _takes(self, profile):
        quirks, periods = self.quirks, profile["schedule"]["chargingSchedulePeriod"]
        socket = self.sockets.get(profile["connector"] or 1)
        if profile["purpose"] == "TxProfile" and not (
            socket.session and profile.get("transactionId") == socket.session.id
        ):
            return False
        return (
            profile["purpose"] in quirks.purposes
            and profile["schedule"]["chargingRateUnit"] in quirks.units
            and profile["chargingProfileKind"] in quirks.kinds
            and profile["stackLevel"] <= quirks.top_level
            and len(periods) <= quirks.most_periods
            and not (quirks.only_connector_0 and profile["connector"])
            and not (quirks.at_zero == "refuses" and periods[0]["limit"] == 0)
        )

    def _on_clear(self, payload):
        criteria = payload.get("chargingProfileCriteria", payload)
        purpose = _purpose(criteria["chargingProfilePurpose"])
        number = criteria.get("connectorId", criteria.get("evseId"))
        self._remove(lambda p: p["purpose"] == purpose and number in (None, p["connector"]))
        return {"status": "Accepted"}

    def _on_schedule(self, payload):
        if not self.quirks.tells_schedule:
            return None
        number, now = payload.get("connectorId", payload.get("evseId")), self._now()
        periods = [
            {"startPeriod": at, "limit": self.limit_at(number, now + timedelta(seconds=at))}
            for at in (0, payload["duration"] - 1)
        ]
        schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": periods}
        return {"status": "Accepted", "chargingSchedule" if self.is_16 else "schedule": schedule}

    def _on_get(self, payload):
        if not self.quirks.tells_settings:
            return None
        units = [{"A": "Current", "W": "Power"}[u] if self.is_16 else u for u in self.quirks.units]
        known = self.settings | {"units": ",".join(units), "level": str(self.quirks.top_level)}
        if self.is_16:
            keys = [{"key": k, "readonly": False, "value": known[_KEYS[k]]} for k in payload["key"]]
            return {"configurationKey": keys}
        results = [
            each | {"attributeStatus": "Accepted", "attributeValue": known[_key_of(each)]}
            for each in payload["getVariableData"]
        ]
        return {"getVariableResult": results}

    def _on_set(self, payload):
        data = payload if self.is_16 else payload["setVariableData"][0]
        key = _KEYS[data["key"]] if self.is_16 else _key_of(data)
        self.settings[key] = data["value" if self.is_16 else "attributeValue"]
        if set(self.settings[key].split(",")) & set(self.quirks.crashes_on):
            self._reboot_soon()
        result = {"setVariableResult": [{"attributeStatus": "Accepted"}]}
        return {"status": "Accepted"} if self.is_16 else result

    def _on_trigger(self, payload):
        if self.quirks.only_connector_0 and (payload.get("connectorId") or payload.get("evse")):
            return {"status": "Rejected"}
        if payload["requestedMessage"] == "StatusNotification":
            self._statuses = {}
        for number, socket in self.sockets.items():
            self._tell_status(number)
            if payload["requestedMessage"] == "TransactionEvent" and socket.session:
                self._event("Updated", "Trigger", number, socket.session)
        if payload["requestedMessage"] == "MeterValues":
            self.sample()
        return {"status": "Accepted"}

    def _on_start(self, payload):
        number = payload.get("connectorId", payload.get("evseId", 1))
        socket = self.sockets[number]
        is_stuck = socket.is_finishing and not self.quirks.starts_when_finishing
        if socket.session or not socket.is_plugged or is_stuck:
            return {"status": "Rejected"}
        self.start(payload["idTag"] if self.is_16 else payload["idToken"]["idToken"], number)
        return {"status": "Accepted"}

    def _on_stop(self, payload):
        for number, socket in self.sockets.items():
            if socket.session and socket.session.id == payload["transactionId"]:
                self.stop(number)
                return {"status": "Accepted"}
        return {"status": "Rejected"}


_HANDLERS = {
    "SetChargingProfile": "profile",
    "ClearChargingProfile": "clear",
    "GetCompositeSchedule": "schedule",
    "GetConfiguration": "get",
    "GetVariables": "get",
    "ChangeConfiguration": "set",
    "SetVariables": "set",
    "TriggerMessage": "trigger",
    "RemoteStartTransaction": "start",
    "RequestStartTransaction": "start",
    "RemoteStopTransaction": "stop",
    "RequestStopTransaction": "stop",
}
_KEYS = {
    "ChargingScheduleAllowedChargingRateUnit": "units",
    "RateUnit": "units",
    "ChargeProfileMaxStackLevel": "level",
    "ProfileStackLevel": "level",
    "MeterValuesSampledData": "measurands",
    "TxUpdatedMeasurands": "measurands",
    "MeterValueSampleInterval": "interval",
    "TxUpdatedInterval": "interval",
}


def _key_of(data):
    return _KEYS[data["variable"]["name"]]


def _purpose(name):
    return "MaxProfile" if name.endswith("MaxProfile") else name


def _slot(profile):
    return profile["connector"], profile["purpose"], profile["stackLevel"]
