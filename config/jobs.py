"""Settings of what a job asks for: a device's defaults, and a vehicle's."""

from datetime import time
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from config.section import Section
from config.site import read_clock_time

Mode = Literal["cheapest", "solar", "now"]
_DAYS = ("weekdays", "weekend", "mon", "tue", "wed", "thu", "fri", "sat", "sun")


def _read_ready_by(value: object) -> time | dict[str, time]:
    if not isinstance(value, dict):
        return read_clock_time(value)
    if not value or not value.keys() <= set(_DAYS):
        raise ValueError(f"its times must stand under {', '.join(_DAYS)}")
    return {day: read_clock_time(each) for day, each in value.items()}


ReadyBy = Annotated[time | dict[str, time], PlainValidator(_read_ready_by)]


class JobSettings(Section):
    """The part of `[devices.<id>]` that says what plugging in asks for."""

    energy_kwh: float | None = Field(None, gt=0, description="What plugging in asks for.")
    duration_h: float | None = Field(None, gt=0, description="Or how long a plug's programme is.")
    daily_kwh: float | None = Field(None, gt=0, description="Or what a plug gets each day unasked.")
    daily_hours: float | None = Field(None, gt=0, le=24, description="Or how long it runs a day.")
    ready_by: ReadyBy = Field(
        time(7), description="The deadline is the next such time in the site's zone."
    )
    ready_within_h: float | None = Field(
        None, gt=0, le=24 * 366, description="Or it is this long after plugging in."
    )
    mode: Mode = "cheapest"
    reserve_kwh: float = Field(0, ge=0, description="This comes at once, at any price.")
    until_full: bool = Field(False, description="Go on after energy_kwh for as long as it draws.")
    priority: float = Field(0, description="In a shortage, higher is served first.")
    max_pauses: int = Field(0, ge=0, description="How often a started job may be stopped.")

    @property
    def amounts(self) -> list[str]:
        """The names of those that are set."""
        names = ("energy_kwh", "duration_h", "daily_kwh", "daily_hours")
        return [name for name in names if getattr(self, name)]

    @model_validator(mode="after")
    def _check_job(self) -> Self:
        if {"ready_by", "ready_within_h"} <= self.model_fields_set:
            raise ValueError("give ready_by or ready_within_h, not both")
        if len(self.amounts) > 1:
            raise ValueError(f"give {' or '.join(self.amounts[:2])}, not both")
        if self.ready_within_h and (self.daily_kwh or self.daily_hours):
            raise ValueError("a daily job needs ready_by, not ready_within_h")
        return self


class VehicleSettings(Section):
    """A `[vehicles.<id>]` section."""

    name: str | None = Field(None, description="What the page calls it.")
    battery_kwh: float = Field(gt=0, le=1e5, description="Usable, from 0 to 100%.")
    target_percent: float = Field(80, gt=0, le=100, description="What plugging in asks for.")
    reserve_percent: float | None = Field(None, ge=0, le=100, description="Charged to at once.")
    ready_by: ReadyBy | None = Field(None, description="In place of the charger's.")
    mode: Mode | None = None
    cards: tuple[Annotated[str, Field(min_length=1)], ...] = Field((), description="Its drivers'.")
    soc_topic: str | None = Field(None, description="Carries its state of charge in percent.")
    soc_path: str = Field("", description="Keys and list positions in the JSON, joined by dots.")
    efficiency: float = Field(0.9, ge=0.5, le=1, description="What reaches the battery.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.soc_path and not self.soc_topic:
            raise ValueError("soc_path needs soc_topic")
        return self
