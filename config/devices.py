"""Settings of the devices and the grid meter."""

from datetime import time
from typing import Literal, Self

from pydantic import Field, model_validator

from config.ocpp import OCPP, StationSettings
from config.section import Section
from config.site import ClockTime, WiringSettings

Variables = dict[str, str | int]


class DeviceSettings(WiringSettings, StationSettings):
    """A `[devices.<id>]` section: the wiring of a device, and with a profile, how to drive it."""

    name: str | None = Field(None, description="Its name in Home Assistant.")
    profile: str | None = Field(None, description="A profile's name, or the path of its file.")
    topic: str | None = Field(None, description="The device's base topic.")
    variables: Variables = Field({}, description="Values for the profile's variables.")
    power_kw: float | None = Field(None, gt=0, description="What is behind a plug draws this.")

    energy_kwh: float | None = Field(None, gt=0, description="What plugging in asks for.")
    ready_by: ClockTime = Field(
        time(7), description="The deadline is the next such time in the site's zone."
    )
    ready_within_h: float | None = Field(
        None, gt=0, le=24 * 366, description="Or it is this long after plugging in."
    )
    until_full: bool = Field(False, description="Go on after energy_kwh for as long as it draws.")
    priority: float = Field(0, description="In a shortage, higher is served first.")
    max_pauses: int = Field(0, ge=0, description="How often a started job may be stopped.")
    idle_stop_min: float = Field(30, gt=0, description="A plug's job ends after this long idle.")

    @property
    def is_ocpp(self) -> bool:
        return self.profile == OCPP

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.is_ocpp:
            self._check_station()
        elif of_stations := self.model_fields_set & StationSettings.model_fields.keys():
            raise ValueError(f'{min(of_stations)} has no effect without profile = "{OCPP}"')
        elif (self.profile is None) != (self.topic is None):
            raise ValueError("profile and topic go together")
        unused = self.model_fields_set - {"name", *WiringSettings.model_fields}
        if self.profile is None and unused:
            raise ValueError(f"{min(unused)} has no effect without a profile")
        if {"ready_by", "ready_within_h"} <= self.model_fields_set:
            raise ValueError("give ready_by or ready_within_h, not both")
        return self

    def _check_station(self) -> None:
        essential = ("station", "phases", "max_current_a")
        if missing := [name for name in essential if not getattr(self, name)]:
            raise ValueError(f"an OCPP charger needs {' and '.join(missing)}")
        if unused := self.model_fields_set & {"topic", "variables", "power_kw"}:
            raise ValueError(f"{min(unused)} has no effect on an OCPP charger")


class GridMeterSettings(Section):
    """The `[grid_meter]` section: a profile, or any topic with a path and a unit."""

    profile: str | None = Field(None, description="A profile's name, or the path of its file.")
    topic: str = Field(description="The base topic; without a profile, the topic of the power.")
    variables: Variables = Field({}, description="Values for the profile's variables.")
    path: str = Field("", description="Keys and list positions in the JSON, joined by dots.")
    unit: Literal["W", "kW"] | None = Field(None, description="Needed without a profile.")
    invert: bool = Field(False, description="The meter counts export as positive.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.profile is None and self.unit is None:
            raise ValueError('give a profile, or else the unit: "W" or "kW"')
        if self.profile is not None and (self.path or self.unit or self.invert):
            raise ValueError("path, unit and invert are for a meter without a profile")
        return self
