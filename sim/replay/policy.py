"""What a policy may know, and what it answers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol


@dataclass
class Plug:
    """A charger in use: what was said on arrival, and its latest reading."""

    arrival: float
    deadline: float
    energy_kwh: float
    min_kw: float
    max_kw: float
    lines: tuple[int, ...] = (1, 2, 3)
    driver: str | None = None
    setpoint_kw: float = 0.0
    power_kw: float = 0.0
    delivered_kwh: float = 0.0
    full: bool = False


class Observation(NamedTuple):
    """The site as a controller sees it. Plugs are keyed by session row, in order of arrival.

    `fresh` says that the readings are those of this moment. `other_load_kw` is the grid meter's
    reading less the cars'.
    """

    now: float
    plugs: Mapping[int, Plug]
    other_load_kw: float
    fresh: bool


class Orders(NamedTuple):
    """Pairs of a session row and its setpoint, in the order of sending, and when to ask again."""

    setpoints_kw: Iterable[tuple[int, float]]
    wake_at: float = math.inf


class Policy(Protocol):
    def __call__(self, seen: Observation, /) -> Orders:
        """Called at each arrival, departure and changed reading, and when it asked to be."""
