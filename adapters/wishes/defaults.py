"""What plugging in asks for when nobody says more."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo

from adapters.wishes.ready import Week, next_ready
from adapters.wishes.wish import Wish
from scheduler.online.events import Mode

CAR_KWH = 20.0
READY_BY = time(7)


@dataclass(frozen=True, kw_only=True)
class JobDefaults:
    """The job that plugging in asks for. The fields are those of an arrival and of a `Wish`.

    Attributes:
        ready_by: The next such time on the site's wall clock, or a time span after plugging in.
        duration_h: Holds in place of `energy_kwh`.
        is_plug: It has no vehicle and no habits.
    """

    energy_kwh: float
    ready_by: time | Week | timedelta
    min_power_kw: float
    max_power_kw: float
    priority: float = 0
    max_pauses: int = 0
    until_full: bool = False
    mode: Mode = "cheapest"
    reserve_kwh: float = 0.0
    duration_h: float | None = None
    daily: bool = False
    is_plug: bool = False

    def deadline(self, now: datetime, zone: tzinfo) -> datetime:
        return next_ready(self.ready_by, now, zone)

    def wish(self, now: datetime, zone: tzinfo) -> Wish:
        ready_by = None if isinstance(self.ready_by, timedelta) else self.ready_by
        return Wish(
            energy_kwh=None if self.duration_h else self.energy_kwh,
            duration_h=self.duration_h,
            ready_by=ready_by,
            deadline=self.deadline(now, zone) if ready_by is None else None,
            reserve_kwh=self.reserve_kwh,
            mode=self.mode,
            max_pauses=self.max_pauses,
            until_full=self.until_full,
            daily=self.daily,
            min_power_kw=self.min_power_kw,
            max_power_kw=self.max_power_kw,
        )
