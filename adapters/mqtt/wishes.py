"""The payloads in which drivers speak."""

import re
from datetime import time
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from adapters import wishes
from adapters.mqtt.fields import Count, Name, NonNegative, Payload, Percent, Positive, Time
from adapters.wishes.ready import DAYS, week_of
from scheduler.online import Forget
from scheduler.online.events import Mode


def _parse_clock_time(value: object) -> time:
    if isinstance(value, str) and re.fullmatch(r"([01]?\d|2[0-3])(:[0-5]\d){1,2}|24:00", value):
        hour, *rest = map(int, value.split(":"))
        return time(hour % 24, rest[0])
    raise ValueError('it should be a time of day, such as "07:00"')


def _parse_ready_by(value: object) -> dict[str, time | None]:
    if not isinstance(value, dict):
        return dict.fromkeys(DAYS, _parse_clock_time(value))
    times = {day: None if text is None else _parse_clock_time(text) for day, text in value.items()}
    return dict(zip(DAYS, week_of(times), strict=True))


ReadyBy = Annotated[
    dict[str, time | None],
    BeforeValidator(_parse_ready_by, json_schema_input_type=str | dict[str, str | None]),
    Field(description='"07:00", or times under "weekdays", "weekend" and "mon" to "sun".'),
]


class _Standing(Payload):
    energy_kwh: Positive | None = None
    target_percent: Percent | None = None
    duration_h: Positive | None = Field(None, description="How long to be on.")
    ready_by: ReadyBy | None = None
    reserve_kwh: NonNegative | None = Field(None, description="This comes at once, at any price.")
    reserve_percent: Percent | None = None
    mode: Mode | None = None
    max_pauses: Count | None = None
    until_full: bool | None = None

    def _wish(self) -> wishes.Wish:
        given: dict[str, Any] = {name: value for name, value in self if name != "reset"}
        given["ready_by"] = self.ready_by and week_of(self.ready_by)
        return wishes.Wish(**given)


class Wish(_Standing):
    """Changes the device's job, or starts one with the defaults for the rest."""

    deadline: Time | None = None
    vehicle: Name | None = None
    soc_percent: Percent | None = Field(None, description="The state of charge now.")
    battery_kwh: Positive | None = Field(None, description="For a vehicle that is not configured.")
    driver: Name | None = None
    min_power_kw: NonNegative | None = None
    max_power_kw: Positive | None = Field(None, description="Starts a job with no profile.")

    def event(self, device: str) -> wishes.Ask:
        return wishes.Ask(device, self._wish())


class VehiclePreferences(_Standing):
    """Changes what holds for every visit of a vehicle."""

    reset: bool = Field(False, description="First go back to the settings.")

    def event(self, device: str) -> wishes.Prefer:
        return self._preference("vehicle", device)

    def _preference(self, kind: Literal["device", "vehicle"], name: str) -> wishes.Prefer:
        return wishes.Prefer(kind, name, self._wish(), self.reset)


class DevicePreferences(VehiclePreferences):
    """Changes what holds for every job of a device."""

    daily: bool | None = Field(None, description="A plug gets a job for each ready time.")

    def event(self, device: str) -> wishes.Prefer:
        return self._preference("device", device)


class VehicleState(Payload):
    """A vehicle's state of charge, wherever it is."""

    soc_percent: Percent

    def event(self, device: str) -> wishes.Charge:
        return wishes.Charge(device, self.soc_percent)


class ForgetDriver(Payload):
    """Deletes a driver's stored sessions, and all that was learned from them."""

    driver: Name

    def event(self, device: str) -> Forget:
        return Forget(self.driver)
