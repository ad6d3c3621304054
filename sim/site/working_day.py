"""A made-up day in an office's car park."""

import math
import random
from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import pairwise

from sim.replay.session import Session, SessionLog
from sim.site.series import Series

CURRENCY = "EUR"
EXPORT_PRICE_PER_KWH = 0.07

_MORNING_SHARE = 0.8
_NIGHT_KW, _OFFICE_KW, _ROOF_KW = 3.0, 7.0, 26.0
_CHARGER_KW = (7.4, 7.4, 11.0)
_PRICE_FROM_HOUR = {0: 0.14, 9: 0.34, 11: 0.22, 12: 0.16, 15: 0.24, 17: 0.41, 21: 0.22}


def working_day(midnight: datetime, cars: int = 14, seed: int = 0) -> SessionLog:
    """Most cars come in the morning and stay all day; the rest are visitors in a hurry."""
    rng = random.Random(seed)
    staff = round(cars * _MORNING_SHARE)
    stays = [(rng.triangular(7, 10, 7.5), rng.uniform(7, 9)) for _ in range(staff)]
    stays += [(rng.uniform(10, 15), rng.uniform(2, 3.5)) for _ in range(cars - staff)]
    sessions = []
    for row, (hour, stay_h) in enumerate(sorted(stays)):
        arrival = midnight + timedelta(minutes=round(hour * 60))
        departure = arrival + timedelta(minutes=round(stay_h * 60))
        max_kw = rng.choice(_CHARGER_KW)
        energy_kwh = round(min(rng.uniform(10, 34), 0.7 * max_kw * stay_h), 1)
        sessions.append(Session(row, arrival, departure, energy_kwh, max_power_kw=max_kw))
    return SessionLog(tuple(sessions))


def day_prices(midnight: datetime) -> Series:
    """Cheap until the offices open and when the sun is high; dear in between and at dusk."""
    return Series.of(
        (
            midnight + timedelta(hours=start),
            midnight + timedelta(hours=end),
            _PRICE_FROM_HOUR[start],
        )
        for start, end in pairwise([*_PRICE_FROM_HOUR, 24])
    )


def office_load(midnight: datetime) -> Series:
    return _by_half_hour(midnight, lambda hour: _NIGHT_KW + _OFFICE_KW * _arch(hour, 6, 19) ** 0.5)


def roof_pv(midnight: datetime) -> Series:
    return _by_half_hour(midnight, lambda hour: _ROOF_KW * _arch(hour, 6, 20) ** 2)


def _arch(hour: float, start: float, end: float) -> float:
    return math.sin(math.pi * (hour - start) / (end - start)) if start < hour < end else 0.0


def _by_half_hour(midnight: datetime, power_kw: Callable[[float], float]) -> Series:
    edges = [midnight + timedelta(hours=half / 2) for half in range(49)]
    middles = (half / 2 + 0.25 for half in range(48))
    return Series.of(
        (start, end, round(power_kw(hour), 2))
        for (start, end), hour in zip(pairwise(edges), middles, strict=True)
    )
