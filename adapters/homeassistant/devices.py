"""What Home Assistant shows of a device and of a vehicle, and what their controls do."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from typing import Any, NamedTuple

from adapters.daemon import Daemon, RefusedError
from adapters.homeassistant.entity import (
    ENERGY,
    ENERGY_BOX,
    HOURS_BOX,
    MODES,
    NOTE,
    PERCENT_BOX,
    POWER,
    Entity,
    Message,
    boxed_kwh,
    money,
    sentence,
)
from adapters.homeassistant.preferences import preference_entities
from adapters.wishes import Summary
from adapters.wording import OFFERED_PAUSES, offered_saving
from scheduler.online import DeviceState, DeviceStatus

_SOON = timedelta(minutes=1)


class Device(NamedTuple):
    daemon: Daemon
    id: str
    job: DeviceStatus | None
    summary: Summary

    @property
    def preferences_topic(self) -> str:
        """A vehicle's preferences come before those of its charger."""
        vehicle = self.summary.vehicle
        return f"vehicle/{vehicle}/preferences" if vehicle else f"device/{self.id}/preferences"

    def present_job(self) -> DeviceStatus:
        if self.job is None:
            raise RefusedError("its device has no job")
        return self.job


class Vehicle(NamedTuple):
    id: str
    summary: Summary

    @property
    def preferences_topic(self) -> str:
        return f"vehicle/{self.id}/preferences"


Table = Mapping[str, Entity[Device]]
Read = Callable[[Device], object]


def _of_job(read: Callable[[DeviceStatus], object], idle: object = None) -> Read:
    return lambda device: read(device.job) if device.job else idle


def _whole(percent: float | None) -> int | None:
    return None if percent is None else round(percent)


def _control(
    platform: str, name: str, read: Read, key: str, options: Mapping[str, Any], action: str = "wish"
) -> Entity[Device]:
    """It changes one field of the present job."""

    def command(payload: str, device: Device) -> Message:
        return f"device/{device.present_job().request.device}/{action}", {key: payload}

    return Entity(platform, name, read, options, command, needs_job=True)


def _charge_now(_payload: str, device: Device) -> Message:
    """The mode `now`, and a deadline that only full power from now on can meet."""
    job, now = device.present_job(), device.daemon.clock.now()
    at_full_power = timedelta(hours=job.remaining_kwh / job.request.max_power_kw)
    fields = {"deadline": now + max(at_full_power, _SOON), "mode": "now"}
    start = {"earliest_start": now} if job.request.earliest_start else {}
    return f"device/{device.id}/update", fields | start


def _allow_pauses(_payload: str, device: Device) -> Message:
    max_pauses = device.present_job().request.max_pauses + OFFERED_PAUSES
    return f"device/{device.id}/update", {"max_pauses": max_pauses}


def _start(_payload: str, device: Device) -> Message:
    return f"device/{device.id}/wish", {}


def _completion(job: DeviceStatus) -> str | None:
    moment: datetime | None = job.expected_completion
    return moment.replace(second=0, microsecond=0).isoformat() if moment else None


_STATES = {"device_class": "enum", "options": [state.value for state in DeviceState]}
# A meter may correct the delivered energy downwards, which `total_increasing` would take for a new
# cycle. So this is a `total`, whose cycle begins with the job.
_TOTAL = ENERGY | {"state_class": "total", "last_reset_value_template": "{{ value_json.arrived }}"}
_OF_ANY: Table = {
    "state": Entity("sensor", "State", _of_job(lambda job: job.state.value, "departed"), _STATES),
    "reason": Entity("sensor", "Reason", _of_job(lambda job: sentence(job.reason)), NOTE),
    "assumption": Entity("sensor", "Assumption", lambda it: sentence(it.summary.assumption), NOTE),
    "setpoint": Entity("sensor", "Setpoint", _of_job(lambda job: job.setpoint.power_kw, 0), POWER),
    "power": Entity("sensor", "Power", _of_job(lambda job: job.measured_kw), POWER),
    "delivered": Entity("sensor", "Delivered", _of_job(lambda job: job.delivered_kwh), _TOTAL),
    "remaining": Entity("sensor", "Remaining", _of_job(lambda job: job.remaining_kwh), ENERGY),
    "shortfall": Entity("sensor", "Shortfall", _of_job(lambda job: job.shortfall_kwh), ENERGY),
    "completion": Entity(
        "sensor", "Expected completion", _of_job(_completion), {"device_class": "timestamp"}
    ),
    "energy": _control(
        "number",
        "Energy",
        _of_job(lambda job: boxed_kwh(job.request.energy_kwh)),
        "energy_kwh",
        ENERGY_BOX,
        "update",
    ),
    "deadline": _control(
        "datetime",
        "Deadline",
        _of_job(lambda job: job.request.deadline.isoformat(timespec="seconds")),
        "deadline",
        {},
        "update",
    ),
    "mode": _control("select", "Mode", _of_job(lambda j: j.request.mode), "mode", MODES, "update"),
    "charge_now": Entity(
        "button", "Charge now", None, {"icon": "mdi:flash"}, _charge_now, needs_job=True
    ),
    "allow_pauses": Entity(
        "button", "Allow pauses", None, {"icon": "mdi:pause"}, _allow_pauses, needs_job=True
    ),
}
_OF_PLUGS: Table = {
    "duration": _control(
        "number", "Duration", lambda it: it.summary.duration_h, "duration_h", HOURS_BOX
    ),
}
_OF_CHARGERS: Table = {
    "target": _control(
        "number", "Target", lambda it: it.summary.target_percent, "target_percent", PERCENT_BOX
    ),
    "soc": _control(
        "number",
        "State of charge",
        lambda it: _whole(it.summary.soc_percent),
        "soc_percent",
        PERCENT_BOX,
    ),
    "battery": _control(
        "number",
        "Battery size",
        lambda it: boxed_kwh(it.summary.battery_kwh),
        "battery_kwh",
        ENERGY_BOX,
    ),
    "reserve": _control(
        "number",
        "Reserve",
        _of_job(lambda job: boxed_kwh(job.request.reserve_kwh)),
        "reserve_kwh",
        ENERGY_BOX,
    ),
    "reserve_level": _control(
        "number",
        "Reserve level",
        lambda it: it.summary.reserve_percent,
        "reserve_percent",
        PERCENT_BOX,
    ),
}


@cache
def device_entities(
    currency: str, vehicles: tuple[str, ...], *, is_plug: bool, has_defaults: bool
) -> Table:
    saving: Entity[Device] = Entity(
        "sensor", "Pause saving", lambda it: it.job and offered_saving(it.daemon, it.id)
    )
    entities = {**_OF_ANY, "pause_saving": replace(saving, options=money(currency))}
    entities |= _OF_PLUGS if is_plug else _OF_CHARGERS
    if vehicles and not is_plug:
        known = {"options": list(vehicles)}
        entities["vehicle"] = _control(
            "select", "Vehicle", lambda it: it.summary.vehicle, "vehicle", known
        )
    if has_defaults:
        entities["start"] = Entity("button", "Start", None, {"icon": "mdi:play"}, _start)
        entities |= preference_entities(is_plug=is_plug)
    return entities


VEHICLE_ENTITIES: Mapping[str, Entity[Vehicle]] = {
    "soc": Entity(
        "number",
        "State of charge",
        lambda it: _whole(it.summary.soc_percent),
        PERCENT_BOX,
        lambda payload, it: (f"vehicle/{it.id}/state", {"soc_percent": payload}),
    ),
    **preference_entities(is_plug=False),
}
