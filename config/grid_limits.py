"""Settings of the limits that a grid operator switches on and off."""

from typing import Self

from pydantic import Field, model_validator

from config.devices import Variables
from config.section import Section

Values = tuple[bool | int | str, ...]


class GridLimitSettings(Section):
    """A `[grid_limits.<id>]` section: a relay behind a profile, or any topic."""

    capacity_kw: float = Field(ge=0, description="The connection's limit while the signal is on.")
    topic: str = Field(description="The base topic; without a profile, the signal's own.")
    profile: str | None = Field(None, description="A plug's profile, whose relay is the signal.")
    variables: Variables = Field({}, description="Values for the profile's variables.")
    path: str = Field("", description="Keys and list positions in the JSON, joined by dots.")
    on: Values = Field((True, "1", "true", "on", "ON", "On"), min_length=1)
    off: Values = Field((False, "0", "false", "off", "OFF", "Off"), min_length=1)
    invert: bool = Field(False, description="The limit holds while the signal is off.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.profile is not None and self.model_fields_set & {"path", "on", "off"}:
            raise ValueError("path, on and off are for a topic without a profile")
        if both := set(self.on) & set(self.off):
            raise ValueError(f"{both.pop()!r} stands in both on and off")
        return self
