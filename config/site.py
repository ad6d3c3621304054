"""Settings of the site: its connection, its wiring and its contract."""

import re
from datetime import time
from typing import Annotated, Literal, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, field_validator

from config.section import Section

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def _read_phases(value: object) -> object:
    if isinstance(value, int):
        raise ValueError("it must list the site's phases, such as [1] or [1, 2, 3]")
    return value


def read_clock_time(value: object) -> time:
    if isinstance(value, time):
        return value
    if isinstance(value, str) and re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d|24:00", value):
        return time.fromisoformat(value.zfill(5).replace("24:00", "00:00"))
    raise ValueError('it must be a time of day, such as "07:00"')


Phases = Annotated[tuple[Literal[1, 2, 3], ...], BeforeValidator(_read_phases)]
ClockTime = Annotated[time, BeforeValidator(read_clock_time)]


class SiteSettings(Section):
    """The `[site]` section."""

    id: str = Field("default", description="Stands in every topic.")
    capacity_kw: float | None = Field(None, gt=0, description="The connection's limit.")
    time_zone: ZoneInfo | None = Field(None, description="For local times. The default is UTC.")
    phase_limit_a: float | None = Field(None, gt=0, description="The main fuse, per phase.")
    voltage_v: float = Field(230, gt=0, description="Between a phase and neutral.")
    phase_count: int = Field(3, ge=1, le=3, description="The connection's lines; 2 is split phase.")
    margin_kw: float = Field(0, ge=0, description="Kept free below the limit.")
    has_grid_meter: bool = Field(False, description="Hold the safe capacity until it reports.")
    meter_timeout_s: float = Field(60, gt=0, description="An older grid reading is stale.")
    meter_lag_s: float = Field(5, ge=0, description="How far its readings may trail the truth.")
    safe_capacity_kw: float | None = Field(None, ge=0, description="While that is stale.")
    device_timeout_s: float = Field(600, gt=0, description="An older device reading is stale.")
    learn_habits: bool = Field(False, description="Where drivers say nothing, go by their past.")

    @field_validator("time_zone", mode="before")
    @classmethod
    def _known_zone(cls, name: object) -> object:
        if isinstance(name, str) and name not in available_timezones():
            raise ValueError('it must be the IANA name of a zone, such as "Europe/Amsterdam"')
        return name


class WiringSettings(Section):
    """How a device is wired. `[default_device]` holds for those without a section of their own."""

    circuit: str | None = Field(None, description="The circuit that feeds it.")
    phases: Phases = Field((), description="The site's phases that it draws from.")
    voltage_v: float | None = Field(None, gt=0, description="If it is not the site's.")
    between_lines: bool = Field(False, description="It has no neutral.")
    min_current_a: float = Field(6, ge=0, description="It is off, or gets at least this.")
    max_current_a: float | None = Field(None, gt=0, description="Per phase.")
    current_step_a: float = Field(1, ge=0, description="Its current is a multiple of this.")
    settle_s: float | None = Field(None, ge=0, description="Its time to follow a lower setpoint.")


class CircuitSettings(Section):
    """A `[circuits.<id>]` section."""

    capacity_kw: float | None = Field(None, gt=0, description="For all its devices together.")
    phase_limit_a: float | None = Field(None, gt=0, description="Its fuse, per phase.")
    parent: str | None = Field(None, description="The circuit that feeds it.")


class TimeOfUseSettings(Section):
    """A `[[tariff.time_of_use]]` section."""

    price_per_kwh: float
    start: ClockTime = time(0)
    end: ClockTime = Field(time(0), description="At or before the start means the next day.")
    days: tuple[Weekday, ...] = get_args(Weekday)
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = tuple(range(1, 13))


class TariffSettings(Section):
    """The `[tariff]` section."""

    currency: str = Field("", max_length=8, description="Shown beside costs.")
    time_of_use: tuple[TimeOfUseSettings, ...] = Field((), description="The last match wins.")
    default_price_per_kwh: float | None = Field(None, description="Where no price is known.")
    export_price_per_kwh: float = Field(0, description="What surplus PV would earn.")
    demand_charge_per_kw: float = Field(0, ge=0, description="On the billing period's peak.")
    demand_interval_s: float = Field(900, ge=0, description="The peak is a mean over this long.")
    billing_day: int = Field(1, ge=1, le=28, description="When a billing period begins.")
