"""What is known of drivers and vehicles, in the form in which it is stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from pydantic import TypeAdapter

from adapters.wishes.visit import Visit
from adapters.wishes.wish import Wish


@dataclass
class Memory:
    """Everything here outlives a restart.

    Attributes:
        visits: By device.
        preferences: Those changed while running, by `device/<id>` or `vehicle/<id>`.
        soc_percent: By vehicle, since its last visit ended.
        daily_until: By plug, when its next daily job is due.
    """

    version: Literal[1] = 1
    visits: dict[str, Visit] = field(default_factory=dict)
    preferences: dict[str, Wish] = field(default_factory=dict)
    soc_percent: dict[str, float] = field(default_factory=dict)
    daily_until: dict[str, datetime] = field(default_factory=dict)


_FORMAT = TypeAdapter(Memory)


def load(document: Mapping[str, Any]) -> Memory:
    return _FORMAT.validate_python(document)


def dump(memory: Memory) -> object:
    return _FORMAT.dump_python(memory, mode="json", exclude_none=True)
