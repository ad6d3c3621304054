"""What finished sessions tell: arrivals to expect, and drivers' habits."""

from collections.abc import Iterable, Mapping
from datetime import datetime, tzinfo
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.online.decision import Habit
from scheduler.online.units import DAY, HOUR, MINUTE, as_datetime

# Older sessions say little about present habits, and the state must stay small.
_KEPT_S, _MOST_KEPT = 90 * DAY, 5_000
# Enough working days, or days of a weekend, to even out a holiday.
_LIKE_DAYS = 8
# After this many sessions, it is as likely as not that they will come again.
_HALF_SURE = 10
# A driver who stays for this share of the time until their deadline has not left early.
_FULL_STAY = 0.99
# A habit comes from the sessions that began nearest to this time of day, and needs a few.
_NEAREST, _FEWEST = 12, 5
# A missed departure costs more than a dear hour, so departures err early and energies high.
_EARLY, _HIGH = 0.1, 0.8


class PastSession(NamedTuple):
    """`energy_kwh` is what it wanted, and `stay` the share of its time that it stayed."""

    arrived: float
    departed: float
    energy_kwh: float
    max_kw: float
    stay: float
    device: str
    driver: str | None


class ExpectedArrivals(NamedTuple):
    """Sessions like those still to come, each scaled to its chance. With no history, none."""

    arrivals: Floats
    departures: Floats
    energies_kwh: Floats
    powers_kw: Floats

    def bounds(self, edges: Floats) -> tuple[Floats, Floats, Floats]:
        """Their power in each interval, and the least and most energy that they have by its end."""
        arrivals, departures, energies_kwh, powers_kw = (each[:, None] for each in self)
        present_h = (np.clip(edges, arrivals, departures) - arrivals) / HOUR
        most_kwh = np.minimum(present_h * powers_kw, energies_kwh)
        later_kwh = ((departures - arrivals) / HOUR - present_h) * powers_kw
        least_kwh = np.clip(energies_kwh - later_kwh, 0.0, most_kwh)
        power_kw = np.diff((present_h * powers_kw).sum(axis=0)) / np.diff(edges) * HOUR
        return power_kw, least_kwh.sum(axis=0)[1:], most_kwh.sum(axis=0)[1:]


class SessionHistory:
    """Never changed in place, so that what is derived from it can be kept."""

    def __init__(self, sessions: Iterable[PastSession] = ()) -> None:
        self.sessions = list(sessions)

    def with_more(self, sessions: Iterable[PastSession], now: float) -> "SessionHistory":
        kept = [each for each in (*self.sessions, *sessions) if each.departed > now - _KEPT_S]
        return SessionHistory(kept[-_MOST_KEPT:])

    def without(self, driver: str) -> "SessionHistory":
        return SessionHistory(each for each in self.sessions if each.driver != driver)

    def expected(
        self, zone: tzinfo, now: float, end: float, busy_until: Mapping[str, float]
    ) -> ExpectedArrivals:
        """Those that came later than now on the last like days, at chargers that will be free."""
        arrived, departed, energies_kwh, powers_kw, _ = self._table
        days, today = _days(zone, arrived, now), int(_days(zone, np.array(now), now))
        parts = []
        for day in (today, today + 1):
            earlier = np.arange(max(days.min(initial=today), today - _KEPT_S // DAY), today)
            like = earlier[_is_weekend(earlier) == _is_weekend(day)][-_LIKE_DAYS:]
            shifts, chance = (day - days) * DAY, 1 / max(len(like), 1)
            times = arrived + shifts
            rows = np.flatnonzero(np.isin(days, like) & (now < times) & (times < end))
            rows = rows[[times[r] > busy_until.get(self.sessions[r].device, 0.0) for r in rows]]
            sizes = np.array([energies_kwh[rows], powers_kw[rows]]) * chance
            parts.append(np.vstack([times[rows], (departed + shifts)[rows], sizes]))
        return ExpectedArrivals(*np.hstack(parts))

    def busy_days(self, zone: tzinfo, now: float, end: float, present: int) -> float:
        """The days after today, each as the share of the busiest day that its like days were.

        With no like day, today stands for those of its kind. One session alone shows no pattern.
        """
        days = _days(zone, self._table[0], now)
        today, last = _days(zone, np.array([now, end]), now)
        earlier, later = np.arange(days.min(initial=today), today), np.arange(today + 1, last)
        daily_kwh = (days == earlier[:, None]) @ self._table[2]
        alike = np.equal.outer(_is_weekend(later), _is_weekend(earlier))
        shares = alike @ daily_kwh / np.maximum(alike.sum(axis=1), 1) / daily_kwh.max(initial=1e-9)
        shares = np.where(alike.any(axis=1), shares, _is_weekend(later) == _is_weekend(today))
        others = max(len(self.sessions) + present - 1, 0)
        return float(shares.sum() * others / (others + _HALF_SURE))

    def crowding(self, capacity_kw: float) -> float:
        """The share of the energy that would not have fitted, had every car charged at once."""
        arrived, _, energies_kwh, powers_kw, _ = self._table
        times = np.append(arrived, arrived + energies_kwh / powers_kw * HOUR)
        by_time = np.argsort(times)
        load_kw = np.cumsum(np.append(powers_kw, -powers_kw)[by_time])[:-1]
        excess_kwh = np.maximum(load_kw - capacity_kw, 0.0) @ np.diff(times[by_time]) / HOUR
        return float(excess_kwh / energies_kwh.sum()) if excess_kwh else 0.0

    @cached_property
    def early_share(self) -> float:
        """The share of the drivers who left before their deadline."""
        return float((self._table[4] < _FULL_STAY).sum() / (len(self.sessions) + 1))

    def habit(self, device: str, driver: str | None, now: float) -> Habit | None:
        own = [each for each in self.sessions if driver is not None and each.driver == driver]
        if len(own) < _FEWEST:
            own = [each for each in self.sessions if each.device == device]
        if len(own) < _FEWEST:
            return None
        arrived, departed, energies_kwh = np.array([each[:3] for each in reversed(own)]).T
        later_s = (arrived - now + DAY / 2) % DAY - DAY / 2
        like = np.argsort(np.abs(later_s), kind="stable")[:_NEAREST]
        stay_s = float(np.quantile((departed - arrived + later_s)[like], _EARLY))
        energy_kwh = float(np.quantile(energies_kwh[like], _HIGH))
        return Habit(as_datetime(now + max(stay_s, MINUTE)), energy_kwh, len(like))

    @cached_property
    def _table(self) -> Floats:
        return np.array([each[:5] for each in self.sessions], dtype=np.float64).reshape(-1, 5).T


def _days(zone: tzinfo, times: Floats, now: float) -> Floats:
    offset = datetime.fromtimestamp(now, zone).utcoffset()
    return (times + (offset.total_seconds() if offset else 0.0)) // DAY


def _is_weekend(days: Floats | int) -> Floats | int:
    """1970 began on a Thursday."""
    return (days + 3) % 7 // 5
