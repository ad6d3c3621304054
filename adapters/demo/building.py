"""The building beside the car park: the forecast of its load and its sun, and the grid meter."""

import math
from collections.abc import Iterator, Mapping

from adapters.mqtt.topics import Topics
from sim.replay.rolling import utc
from sim.replay.scenario import Scenario
from sim.site.series import DAY_S, Series

Message = tuple[str, Mapping[str, object]]

# The meter reports each change at once, and a steady power this often.
_METER_PERIOD_S = 120.0


class Building:
    """It says nothing in a scenario that has only cars.

    Attributes:
        due: When it next has something to say unasked, in POSIX seconds.
    """

    def __init__(self, scenario: Scenario, topics: Topics) -> None:
        self._scenario, self._topics = scenario, topics
        self._exists = bool(scenario.other_load.values.any())
        self._grid_kw: float | None = None
        self._forecast_due = -math.inf
        self.due = -math.inf if self._exists else math.inf

    def messages(self, now: float, cars_kw: float) -> Iterator[Message]:
        scenario = self._scenario
        if not self._exists:
            return
        if now >= self._forecast_due:
            self._forecast_due = now + DAY_S
            forecast = {
                "base_load": _slots(scenario.base_load, now),
                "pv": _slots(scenario.pv, now),
            }
            yield self._topics.site("forecast"), forecast
        grid_kw = float(scenario.other_load.at(now)) + cars_kw
        if now >= self.due or grid_kw != self._grid_kw:
            latest = now + _METER_PERIOD_S
            self._grid_kw = grid_kw
            self.due = float(min(scenario.other_load.changes(now, latest), default=latest))
            yield self._topics.site("meter"), {"power_kw": grid_kw}


def _slots(series: Series, now: float) -> list[dict[str, object]]:
    spans = series.spans(now, now + 2 * DAY_S)
    return [{"start": utc(start), "end": utc(end), "power_kw": kw} for start, end, kw in spans]
