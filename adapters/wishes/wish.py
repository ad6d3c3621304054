"""A request in a driver's terms."""

from dataclasses import dataclass, fields, replace
from datetime import datetime, time
from typing import Any, get_args

from adapters.wishes.ready import Week
from scheduler.model.errors import ModelError, require
from scheduler.online.checks import (
    MAX_ENERGY_KWH,
    MAX_POWER_KW,
    check_name,
    check_positive,
    check_range,
    check_time,
)
from scheduler.online.events import Mode

# The fields of each group say one thing in different ways.
_ALTERNATIVES = (
    ("energy_kwh", "target_percent", "duration_h"),
    ("deadline", "ready_by"),
    ("reserve_kwh", "reserve_percent"),
)
_MAX_DURATION_H = 24 * 366


@dataclass(frozen=True, kw_only=True)
class Wish:
    """What is None is left as it is, or to the defaults.

    Attributes:
        energy_kwh: The whole visit's, with what has been delivered.
        target_percent: The state of charge to reach.
        duration_h: How long to be on, whatever the device draws meanwhile.
        ready_by: A time on the site's wall clock, or seven of them from Monday on.
        reserve_percent: Up to this state of charge it charges at once.
        daily: As a preference of a plug: it gets a job for each ready time, with no button pressed.
        vehicle: Which vehicle is plugged in.
        soc_percent: Its state of charge now.
        battery_kwh: The size of its battery, for a vehicle that the site does not know.
    """

    energy_kwh: float | None = None
    target_percent: float | None = None
    duration_h: float | None = None
    deadline: datetime | None = None
    ready_by: time | Week | None = None
    reserve_kwh: float | None = None
    reserve_percent: float | None = None
    mode: Mode | None = None
    max_pauses: int | None = None
    until_full: bool | None = None
    daily: bool | None = None
    vehicle: str | None = None
    soc_percent: float | None = None
    battery_kwh: float | None = None
    driver: str | None = None
    min_power_kw: float | None = None
    max_power_kw: float | None = None

    def __post_init__(self) -> None:
        for name in ("target_percent", "reserve_percent", "soc_percent"):
            check_range(name, getattr(self, name), 0, 100)
        for name in ("energy_kwh", "battery_kwh"):
            check_positive(name, getattr(self, name), MAX_ENERGY_KWH)
        check_positive("duration_h", self.duration_h, _MAX_DURATION_H)
        check_positive("max_power_kw", self.max_power_kw, MAX_POWER_KW)
        check_range("min_power_kw", self.min_power_kw, 0, MAX_POWER_KW)
        check_range("reserve_kwh", self.reserve_kwh, 0, MAX_ENERGY_KWH)
        check_range("max_pauses", self.max_pauses, 0, 1e6)
        check_time("deadline", self.deadline)
        check_name("driver", self.driver)
        is_mode = self.mode is None or self.mode in get_args(Mode)
        require(is_mode, "mode", self.mode, "it must be cheapest, solar or now")
        if isinstance(week := self.ready_by, tuple):
            is_week = len(week) == 7 and any(each is not None for each in week)
            require(is_week, "ready_by", week, "it needs seven days, and a time on one at least")
        for group in _ALTERNATIVES:
            if len(given := [name for name in group if getattr(self, name) is not None]) > 1:
                raise ModelError(f"give {given[0]} or {given[1]}, not both")

    def given(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def over(self, older: "Wish") -> "Wish":
        """This wish, with what it leaves open taken from an older one."""
        given = self.given()
        replaced = [name for group in _ALTERNATIVES if given.keys() & group for name in group]
        changes: dict[str, Any] = dict.fromkeys(replaced) | given
        return replace(older, **changes)
