"""Settings of batteries."""

from typing import Literal, Self

from pydantic import Field, model_validator

from config.devices import Variables
from config.section import Section
from config.site import Phases


class StorageSettings(Section):
    """A `[storage.<id>]` section. With no `topic` it speaks Wattloom's own topics."""

    name: str | None = Field(None, description="What the page calls it.")
    capacity_kwh: float = Field(gt=0, description="From 0 to 100%.")
    max_charge_kw: float = Field(ge=0)
    max_discharge_kw: float = Field(ge=0)
    efficiency: float = Field(0.95, ge=0.1, le=1, description="For each way.")
    reserve_kwh: float = Field(0, ge=0, description="It is not discharged below this.")
    wear_per_kwh: float = Field(0, ge=0, description="The cost of each kWh that it gives.")
    controlled: bool = Field(True, description="If false it is only watched.")
    charge_from_grid: bool = Field(True, description="If false it takes only surplus PV.")
    export: bool = Field(True, description="If false it gives no more than the site uses.")
    feed_devices: bool = Field(True, description="If false it does not discharge into cars.")
    phases: Phases = Field((), description="The site's phases that it is on; by default all.")
    settle_s: float | None = Field(None, ge=0, description="Its time to follow a setpoint.")
    timeout_s: float | None = Field(None, gt=0, description="An older reading is stale.")

    profile: str | None = Field(None, description="A profile's name, or the path of its file.")
    topic: str | None = Field(None, description="The base topic; without a profile, the power's.")
    variables: Variables = Field({}, description="Values for the profile's variables.")
    path: str = Field("", description="Keys and list positions in the JSON, joined by dots.")
    unit: Literal["W", "kW"] | None = Field(None, description="Of a topic without a profile.")
    invert: bool = Field(False, description="That topic counts discharging as positive.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_bare_topic = self.topic is not None and self.profile is None
        if self.profile is not None and self.topic is None:
            raise ValueError("a profile needs a topic")
        if is_bare_topic and (self.unit is None or self.controlled):
            raise ValueError("a topic without a profile needs a unit, and controlled = false")
        if not is_bare_topic and (self.path or self.unit or self.invert):
            raise ValueError("path, unit and invert are for a topic without a profile")
        return self
