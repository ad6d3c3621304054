"""The controls for what holds at every visit of a device or a vehicle."""

import calendar
from collections.abc import Mapping
from typing import Any, Protocol

from adapters.homeassistant.entity import (
    ENERGY_BOX,
    HOURS_BOX,
    MODES,
    PAUSES_BOX,
    PERCENT_BOX,
    Entity,
    Message,
    boxed_kwh,
)
from adapters.wishes import Summary
from adapters.wishes.ready import DAYS, as_week

_CONFIG = {"entity_category": "config"}


class Owner(Protocol):
    @property
    def summary(self) -> Summary: ...

    @property
    def preferences_topic(self) -> str: ...


def preference_entities(*, is_plug: bool) -> dict[str, Entity[Any]]:
    entities = {
        "usual_energy": _usual("number", "Usual energy", "energy_kwh", ENERGY_BOX),
        "usual_mode": _usual("select", "Usual mode", "mode", MODES),
        "usual_pauses": _usual("number", "Usual pauses", "max_pauses", PAUSES_BOX),
        **{f"ready_{day}": _ready_time(index) for index, day in enumerate(DAYS)},
    }
    if is_plug:
        return entities | {
            "usual_duration": _usual("number", "Usual duration", "duration_h", HOURS_BOX),
            "daily": Entity("switch", "Run each day", _is_daily, _CONFIG, _set_daily),
        }
    return entities | {
        "usual_target": _usual("number", "Usual target", "target_percent", PERCENT_BOX),
        "usual_reserve": _usual("number", "Usual reserve", "reserve_kwh", ENERGY_BOX),
        "usual_reserve_level": _usual(
            "number", "Usual reserve level", "reserve_percent", PERCENT_BOX
        ),
    }


def _usual(platform: str, name: str, key: str, options: Mapping[str, Any]) -> Entity[Owner]:
    def read(owner: Owner) -> object:
        value = getattr(owner.summary.preferences, key)
        return boxed_kwh(value) if options is ENERGY_BOX else value

    def command(payload: str, owner: Owner) -> Message:
        return owner.preferences_topic, {key: payload}

    return Entity(platform, name, read, {**options, **_CONFIG}, command)


def _week(owner: Owner) -> list[str | None]:
    ready_by = owner.summary.preferences.ready_by
    times = (None,) * len(DAYS) if ready_by is None else as_week(ready_by)
    return [None if each is None else each.isoformat() for each in times]


def _ready_time(index: int) -> Entity[Owner]:
    def command(payload: str, owner: Owner) -> Message:
        week = dict(zip(DAYS, _week(owner), strict=True))
        return owner.preferences_topic, {"ready_by": week | {DAYS[index]: payload}}

    name = f"Ready on {calendar.day_name[index]}"
    return Entity("time", name, lambda owner: _week(owner)[index], _CONFIG, command)


def _is_daily(owner: Owner) -> str:
    return "ON" if owner.summary.preferences.daily else "OFF"


def _set_daily(payload: str, owner: Owner) -> Message:
    return owner.preferences_topic, {"daily": {"ON": True, "OFF": False}.get(payload, payload)}
