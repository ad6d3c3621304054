"""Works out a job from all that has a say in it. Of each thing, the first to say it decides."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any, Literal, NamedTuple

from adapters.wishes.ready import next_ready
from adapters.wishes.visit import Level, Visit
from adapters.wishes.wish import Wish
from scheduler.online.checks import MIN_ENERGY_KWH

Source = Literal["driver", "car", "preference", "habit", "default"]
Layers = Sequence[tuple[Source, Wish]]
# Cars report whole percents. Aiming beyond the last one lets the report end the job, not a guess.
_LAST_STEP_PERCENT = 0.5


class Amount(NamedTuple):
    energy_kwh: float
    source: Source
    wish: Wish


@dataclass(frozen=True)
class Terms:
    """A visit, and the layers of wishes from the driver's own down to the defaults.

    Attributes:
        kwh_per_percent: Metered energy. None if the battery's size is not known.
    """

    visit: Visit
    layers: Layers
    kwh_per_percent: float | None
    zone: tzinfo

    def fields(self) -> dict[str, Any]:
        """Those of an arrival, as far as any layer gives them."""
        amount, deadline = self.amount, self.deadline
        least_kw, most_kw = self._powers_kw
        found = {
            "energy_kwh": amount.energy_kwh if amount else None,
            "deadline": deadline[0] if deadline else None,
            "min_power_kw": least_kw,
            "max_power_kw": most_kw,
            "max_pauses": self.first("max_pauses"),
            "until_full": self._until_full(amount),
            "driver": self.visit.driver,
            "reserve_kwh": next(self._reserves_kwh(), None),
            "mode": "now" if self.is_hurried else self.first("mode"),
        }
        return {name: value for name, value in found.items() if value is not None}

    def first(self, name: str) -> Any:
        return next(self._all(name), (None, None))[1]

    @property
    def amount(self) -> Amount | None:
        for source, wish in self.layers:
            energy_kwh = wish.energy_kwh
            if wish.duration_h and (most_kw := self._powers_kw[1]):
                energy_kwh = wish.duration_h * most_kw
            # A standing target yields to an estimate. One that was asked for just now is kept.
            elif wish.target_percent is not None and (self.visit.level or source == "driver"):
                energy_kwh = self._kwh_until(wish.target_percent)
            if energy_kwh is not None:
                return Amount(max(energy_kwh, MIN_ENERGY_KWH), source, wish)
        return None

    @property
    def deadline(self) -> tuple[datetime, Source] | None:
        for source, wish in self.layers:
            if wish.ready_by is not None:
                return next_ready(wish.ready_by, self.visit.since, self.zone), source
            if wish.deadline is not None:
                return wish.deadline, source
        return None

    @property
    def is_hurried(self) -> bool:
        """Nothing tells when this driver leaves, so waiting for prices would be a gamble."""
        if self.visit.habit is None or self.deadline is None or self.deadline[1] != "default":
            return False
        return next(self._all("mode"), None) == ("default", "cheapest")

    def _all(self, name: str) -> Iterator[tuple[Source, Any]]:
        values = ((source, getattr(wish, name)) for source, wish in self.layers)
        return ((source, value) for source, value in values if value is not None)

    @property
    def _powers_kw(self) -> tuple[float | None, float | None]:
        """The range that all layers allow. A device's own range wins over a car's."""
        least_kw = most_kw = None
        for _, wish in reversed(self.layers):
            if wish.max_power_kw is not None:
                most_kw = max(min(wish.max_power_kw, most_kw or wish.max_power_kw), least_kw or 0)
            if wish.min_power_kw is not None:
                least_kw = min(max(wish.min_power_kw, least_kw or 0), most_kw or wish.min_power_kw)
        return least_kw, most_kw

    def _until_full(self, amount: Amount | None) -> bool | None:
        source, value = next(self._all("until_full"), ("default", None))
        if source != "default" or amount is None:
            return value
        if amount.wish.energy_kwh is None:
            return False
        is_guess = self.visit.habit is not None and amount.source in ("habit", "default")
        return True if is_guess else value

    def _reserves_kwh(self) -> Iterator[float]:
        for _, wish in self.layers:
            if wish.reserve_kwh is not None:
                yield wish.reserve_kwh
            elif wish.reserve_percent is not None and (level := self.visit.level):
                is_reached = level.percent >= wish.reserve_percent
                yield 0.0 if is_reached else self._kwh_until(wish.reserve_percent) or 0.0

    def _kwh_until(self, percent: float) -> float | None:
        """With no state of charge, an empty battery is the only start that is sure to get there."""
        if self.kwh_per_percent is None:
            return None
        level = self.visit.level or Level(0.0, 0.0)
        missing = max(percent - level.percent, 0.0)
        if 0 < missing <= 1 and self.visit.reported_percent is not None:
            missing += _LAST_STEP_PERCENT
        return level.delivered_kwh + missing * self.kwh_per_percent
