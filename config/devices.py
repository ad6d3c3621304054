"""Settings of the devices and the grid meter."""

from typing import Literal, Self

from pydantic import Field, model_validator

from config.jobs import JobSettings
from config.ocpp import OCPP, StationSettings
from config.section import Section
from config.site import WiringSettings

Variables = dict[str, str | int]


class DeviceSettings(WiringSettings, StationSettings, JobSettings):
    """A `[devices.<id>]` section: the wiring of a device, and with a profile, how to drive it."""

    name: str | None = Field(None, description="Its name on the page and in Home Assistant.")
    profile: str | None = Field(None, description="A profile's name, or the path of its file.")
    topic: str | None = Field(None, description="The device's base topic.")
    variables: Variables = Field({}, description="Values for the profile's variables.")
    power_kw: float | None = Field(None, gt=0, description="What is behind a plug draws this.")

    vehicle: str | None = Field(None, description="Assumed unless a card says otherwise.")
    car_phases: int | None = Field(None, ge=1, le=3, description="Where the charger cannot tell.")
    keeps_limit: bool = Field(False, description="It is set to come up off after a restart.")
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
        unused = self.model_fields_set - {"name", "vehicle", *WiringSettings.model_fields}
        if self.profile is None and unused:
            raise ValueError(f"{min(unused)} has no effect without a profile")
        return self

    def _check_station(self) -> None:
        essential = ("station", "phases", "max_current_a")
        if missing := [name for name in essential if not getattr(self, name)]:
            raise ValueError(f"an OCPP charger needs {' and '.join(missing)}")
        of_profiles = {"topic", "variables", "power_kw", "car_phases", "keeps_limit"}
        if unused := self.model_fields_set & of_profiles:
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
