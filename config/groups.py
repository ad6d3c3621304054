"""Turns one section for many like chargers into a section for each."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import Field, ValidationError

from config.section import Section

_NUMBER = re.compile(r"\{n(?::(0[1-9]))?\}")
_NUMBERED_KEYS = ("station", "topic", "name")
_MAX_COUNT = 2000


class _Group(Section):
    count: int | None = Field(None, ge=1, le=_MAX_COUNT)
    stations: tuple[str, ...] | None = Field(None, min_length=1, max_length=_MAX_COUNT)
    connectors: int | None = Field(None, ge=1, le=16)
    rotate_phases: bool = False


def expand_groups(devices: object) -> object:
    """A section under a member's own id adds to what the group gives it."""
    if not isinstance(devices, Mapping):
        return devices
    members: dict[str, Any] = {}
    singles = {}
    for name, section in devices.items():
        if not (isinstance(section, Mapping) and section.keys() & _Group.model_fields):
            singles[name] = section
            continue
        for member, values in _members(name, section):
            if member in members:
                raise ValueError(f"{name} makes the id {member}, which another group makes too")
            members[member] = values
    for name, section in singles.items():
        is_addition = name in members and isinstance(section, Mapping)
        members[name] = members[name] | dict(section) if is_addition else section
    return members


def _members(name: str, section: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    group = _group(name, section)
    shared = {key: value for key, value in section.items() if key not in _Group.model_fields}
    count = len(group.stations) if group.stations else group.count
    for number in range(1, (count or 1) + 1):
        values = shared | {k: _numbered(shared[k], number) for k in _NUMBERED_KEYS if k in shared}
        if group.stations:
            values["station"] = group.stations[number - 1]
        member = f"{name}{number}" if count else name
        if group.rotate_phases:
            values["phases"] = _rotated(shared.get("phases"), number - 1)
        if group.connectors is None:
            yield member, values
        for connector in range(1, (group.connectors or 0) + 1):
            yield f"{member}-{connector}", values | {"connector": connector}


def _group(name: str, section: Mapping[str, Any]) -> _Group:
    try:
        group = _Group(**{key: section[key] for key in section.keys() & _Group.model_fields})
    except ValidationError as error:
        problem = error.errors()[0]
        rule = problem["msg"].replace("Input", "it")
        raise ValueError(
            f"{name}.{problem['loc'][0]} is {problem['input']!r}, but {rule}"
        ) from None
    for one, other in (("stations", "count"), ("stations", "station"), ("connectors", "connector")):
        if one in section and other in section:
            raise ValueError(f"{name}: give {one} or {other}, not both")
    address = section.get("station", section.get("topic"))
    if (group.count or 1) > 1 and isinstance(address, str) and not _NUMBER.search(address):
        raise ValueError(
            f'{name} has a count, so {address!r} needs a number in it, as in "CP{{n}}"'
        )
    return group


def _numbered(value: object, number: int) -> object:
    if not isinstance(value, str):
        return value
    return _NUMBER.sub(lambda match: format(number, match[1] or ""), value)


def _rotated(phases: Any, places: int) -> object:
    """Anything but a list of phases is left for the section's own check to refuse."""
    if isinstance(phases, list) and all(phase in (1, 2, 3) for phase in phases):
        return [(phase - 1 + places) % 3 + 1 for phase in phases]
    return phases or ()
