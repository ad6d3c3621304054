"""All that has been said about one job."""

from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, tzinfo
from typing import NamedTuple

from adapters.wishes.events import Car
from adapters.wishes.ready import LEAST_NOTICE, next_ready
from adapters.wishes.wish import Wish
from scheduler.online.checks import MAX_ENERGY_KWH, MAX_POWER_KW, MIN_ENERGY_KWH


class Level(NamedTuple):
    """A state of charge, and what the job had delivered by then."""

    percent: float
    delivered_kwh: float


@dataclass(frozen=True, kw_only=True)
class Visit:
    """Each change makes a new one, so a refused change leaves no trace.

    Attributes:
        since: Ready times count from here.
        is_stated: The job came as a whole arrival, so no default applies to it.
        is_asked: The job began with a wish, perhaps before a car was plugged in.
        said: By the driver. `told` is by the car.
        habit: What was learned, if the site learns; empty while there is too little history.
        reported_percent: The last state of charge from the charger or the vehicle's topic.
    """

    since: datetime
    is_stated: bool = False
    is_asked: bool = False
    said: Wish = field(default_factory=Wish)
    told: Wish = field(default_factory=Wish)
    habit: Wish | None = None
    level: Level | None = None
    reported_percent: float | None = None

    @property
    def driver(self) -> str | None:
        return self.said.driver or self.told.driver

    def asked(self, wish: Wish, delivered_kwh: float, now: datetime, zone: tzinfo) -> "Visit":
        if wish.ready_by is not None:
            wish = replace(wish, ready_by=None, deadline=next_ready(wish.ready_by, now, zone))
        level = self.level if wish.soc_percent is None else Level(wish.soc_percent, delivered_kwh)
        return replace(self, said=replace(wish, soc_percent=None).over(self.said), level=level)

    def heard(self, car: Car, delivered_kwh: float, now: datetime, horizon: timedelta) -> "Visit":
        """What a car gets wrong is left out, so that it is charged all the same."""
        is_ahead = car.departure is not None and LEAST_NOTICE < car.departure - now < horizon
        need_kwh = 0.0 if car.energy_kwh is None else delivered_kwh + car.energy_kwh
        news = Wish(
            driver=car.driver or None,
            energy_kwh=need_kwh if MIN_ENERGY_KWH < need_kwh <= MAX_ENERGY_KWH else None,
            deadline=car.departure if is_ahead else None,
            min_power_kw=car.min_power_kw,
            max_power_kw=min(car.max_power_kw or 0, MAX_POWER_KW) or None,
        )
        return replace(self, told=news.over(self.told)).measured(car.soc_percent, delivered_kwh)

    def measured(self, percent: float | None, delivered_kwh: float) -> "Visit":
        """Only a change counts. A source that repeats an old value would keep the job going."""
        if percent is None or percent == self.reported_percent or not 0 <= percent <= 100:
            return self
        return replace(self, level=Level(percent, delivered_kwh), reported_percent=percent)
