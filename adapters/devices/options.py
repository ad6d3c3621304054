"""What the owner says about a device, beyond its profile and its wiring."""

from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo

from adapters.devices.endpoint import Endpoint
from scheduler.online import Arrival, Update

# An arrival is refused if its deadline passes while it is on its way.
_LEAST_NOTICE = timedelta(seconds=10)


@dataclass(frozen=True, kw_only=True)
class Car:
    """What a charger knows of the car that is plugged in.

    Attributes:
        driver: The card that it was started with.
        energy_kwh: What it still wants.
    """

    driver: str | None = None
    soc_percent: float | None = None
    energy_kwh: float | None = None
    departure: datetime | None = None
    max_power_kw: float | None = None


@dataclass(frozen=True, kw_only=True)
class JobDefaults:
    """The job that plugging in asks for. The fields are those of an arrival.

    Attributes:
        ready_by: The next such time on the site's wall clock, or a time span after plugging in.
    """

    energy_kwh: float
    ready_by: time | timedelta
    min_power_kw: float
    max_power_kw: float
    priority: float = 0
    max_pauses: int = 0
    until_full: bool = False

    def deadline(self, now: datetime, zone: tzinfo) -> datetime:
        if isinstance(self.ready_by, timedelta):
            return now.astimezone(UTC) + self.ready_by
        today = now.astimezone(zone).date()
        days = (today + timedelta(days=ahead) for ahead in range(3))
        moments = (datetime.combine(day, self.ready_by, zone).astimezone(UTC) for day in days)
        return next(moment for moment in moments if moment > now + _LEAST_NOTICE)

    def arrival(self, device: str, session: str, car: Car, now: datetime, zone: tzinfo) -> Arrival:
        is_ahead = car.departure is not None and car.departure > now + _LEAST_NOTICE
        return Arrival(
            device,
            car.energy_kwh or self.energy_kwh,
            car.departure if car.departure and is_ahead else self.deadline(now, zone),
            self._most_kw(car) or self.max_power_kw,
            self.min_power_kw,
            priority=self.priority,
            max_pauses=self.max_pauses,
            session=session,
            until_full=self.until_full,
            driver=car.driver or None,
        )

    def update(self, device: str, car: Car, delivered_kwh: float) -> Update:
        return Update(
            device,
            energy_kwh=None if car.energy_kwh is None else delivered_kwh + car.energy_kwh,
            deadline=car.departure,
            max_power_kw=self._most_kw(car),
            driver=car.driver or None,
        )

    def _most_kw(self, car: Car) -> float | None:
        if not car.max_power_kw:
            return None
        return min(max(car.max_power_kw, self.min_power_kw), self.max_power_kw)


@dataclass(frozen=True, kw_only=True)
class DeviceOptions:
    """A charger or a plug.

    Attributes:
        id: Its id at the site. A charger needs a `DeviceSpec` with phases under the same id.
        idle_stop_s: A plug's job ends when the plug is on and nothing draws for this long.
    """

    id: str
    endpoint: Endpoint
    defaults: JobDefaults
    idle_stop_s: float = 1800.0
