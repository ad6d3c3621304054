"""The site's devices and vehicles, and the order in which their preferences count."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from functools import reduce

from adapters.validation import shorten, suggestion
from adapters.wishes.defaults import CAR_KWH, READY_BY, JobDefaults
from adapters.wishes.memory import Memory
from adapters.wishes.terms import Layers, Source, Terms
from adapters.wishes.vehicle import CHARGING_EFFICIENCY, Vehicle
from adapters.wishes.visit import Visit
from adapters.wishes.wish import Wish
from scheduler.model.errors import ModelError
from scheduler.online import Site

# Good enough for an unknown car that reports its state of charge, as each report corrects the job.
_TYPICAL_BATTERY_KWH = 60.0
_NO_DEFAULTS = Wish(
    energy_kwh=CAR_KWH,
    ready_by=READY_BY,
    reserve_kwh=0,
    mode="cheapest",
    until_full=False,
    min_power_kw=0,
)


class Directory:
    """Looks things up, and changes nothing.

    Attributes:
        defaults: By device. Each transport enters its own.
    """

    def __init__(self, site: Site, vehicles: Mapping[str, Vehicle], memory: Memory) -> None:
        self.vehicles = vehicles
        self.defaults: dict[str, JobDefaults] = {}
        self.zone = site.zone
        self.horizon = timedelta(days=site.horizon_days)
        self._site = site
        self._memory = memory

    @property
    def devices(self) -> list[str]:
        return list(dict.fromkeys([*self._site.devices, *self.defaults]))

    def is_plug(self, device: str) -> bool:
        return device in self.defaults and self.defaults[device].is_plug

    def check(self, kind: str, name: str) -> None:
        known = self.vehicles if kind == "vehicle" else self.devices
        if name not in known:
            raise ModelError(f"there is no {kind} {shorten(name)!r}{suggestion(name, known)}")

    def vehicle_at(self, device: str, visit: Visit) -> str | None:
        """The one that the driver named, else the card's, else the charger's usual one."""
        if visit.said.vehicle in self.vehicles:
            return visit.said.vehicle
        carded = (key for key, each in self.vehicles.items() if each.has_card(visit.driver or ""))
        # A vehicle with cards would have shown one of them, so another card is a guest's.
        usual = (
            key
            for key, each in self.vehicles.items()
            if device in each.devices and not (visit.driver and each.cards)
        )
        return next(carded, None) or next(usual, None)

    def battery_kwh(self, device: str, visit: Visit) -> float | None:
        vehicle = self.vehicles.get(self.vehicle_at(device, visit) or "")
        guess_kwh = None if visit.reported_percent is None else _TYPICAL_BATTERY_KWH
        return visit.said.battery_kwh or (vehicle.battery_kwh if vehicle else guess_kwh)

    def terms(self, device: str, visit: Visit) -> Terms:
        name = self.vehicle_at(device, visit)
        layers: list[tuple[Source, Wish]] = [("driver", visit.said), ("car", visit.told)]
        if not visit.is_stated:
            layers += self._standing(device, name, visit.habit, visit.since)
        efficiency = self.vehicles[name].efficiency if name else CHARGING_EFFICIENCY
        battery_kwh = self.battery_kwh(device, visit)
        per_percent = battery_kwh / 100 / efficiency if battery_kwh else None
        return Terms(visit, layers, per_percent, self.zone)

    def preferences(self, device: str, vehicle: str | None, now: datetime) -> Wish:
        wishes = [wish for _, wish in self._standing(device, vehicle, None, now)]
        return replace(
            reduce(Wish.over, wishes), deadline=None, min_power_kw=None, max_power_kw=None
        )

    def _standing(
        self, device: str, vehicle: str | None, habit: Wish | None, since: datetime
    ) -> Layers:
        """What was changed while running is newer than any setting."""
        changed, defaults = self._memory.preferences, self.defaults.get(device)
        layers: list[tuple[Source, Wish | None]] = [
            ("preference", changed.get(f"vehicle/{vehicle}") if vehicle else None),
            ("preference", changed.get(f"device/{device}")),
            ("preference", self.vehicles[vehicle].preferences if vehicle else None),
            ("habit", habit),
            ("default", defaults.wish(since, self.zone) if defaults else _NO_DEFAULTS),
        ]
        return [(source, wish) for source, wish in layers if wish is not None]
