"""What a log says about each visit of a car."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, tzinfo

from scheduler.model.errors import require


@dataclass(frozen=True)
class Session:
    """One visit. All times are aware; results are shown with the offset of `arrival`.

    Args:
        row: The file's data row, from 0.
        energy_kwh: What the car took.
        requested_kwh: What the driver asked for, where the log has it.
        estimated_departure: When the driver expected to leave, where the log has it.
        max_power_kw: The car's own limit, where the log has it.
        driver: Who came, by any name that stays the same, where the log has it.
    """

    row: int
    arrival: datetime
    departure: datetime
    energy_kwh: float
    requested_kwh: float | None = None
    estimated_departure: datetime | None = None
    max_power_kw: float | None = None
    station: str | None = None
    driver: str | None = None

    def __post_init__(self) -> None:
        for name in ("arrival", "departure", "estimated_departure"):
            time = getattr(self, name)
            aware = time is None or time.utcoffset() is not None
            require(aware, f"the {name}", str(time), "it needs a time zone")
        stays = self.departure.timestamp() > self.arrival.timestamp()
        require(stays, "the departure", str(self.departure), f"it must be after {self.arrival}")
        for name in ("energy_kwh", "requested_kwh", "max_power_kw"):
            value = getattr(self, name)
            holds = value is None or 0 < value < math.inf
            require(holds, name, value, "it must be positive and finite")


@dataclass(frozen=True)
class SkippedRow:
    """A data row, counted from 0, that holds no usable session."""

    row: int
    reason: str


@dataclass(frozen=True)
class SessionLog:
    """The usable sessions of a file, in any order, and the rows that were left out."""

    sessions: tuple[Session, ...]
    skipped: tuple[SkippedRow, ...] = ()

    @property
    def start(self) -> float:
        """The first arrival, in POSIX seconds."""
        return min(session.arrival.timestamp() for session in self.sessions)

    @property
    def end(self) -> float:
        """The last departure, in POSIX seconds."""
        return max(session.departure.timestamp() for session in self.sessions)

    def arriving(self, first: date, last: date, zone: tzinfo) -> "SessionLog":
        """The sessions that begin on these days or between them."""
        kept = (s for s in self.sessions if first <= s.arrival.astimezone(zone).date() <= last)
        return SessionLog(tuple(kept), self.skipped)

    def busiest_day(self, zone: tzinfo) -> date:
        """The day whose arrivals need the most energy."""
        needs_kwh: dict[date, float] = defaultdict(float)
        for session in self.sessions:
            needs_kwh[session.arrival.astimezone(zone).date()] += session.energy_kwh
        return max(needs_kwh, key=needs_kwh.__getitem__)
