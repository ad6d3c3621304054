"""What drivers and their cars say. `Daemon.apply` takes each, beside the scheduler's events."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from adapters.wishes.wish import Wish
from scheduler.model.errors import require
from scheduler.online.checks import check_range

_OF_ONE_VISIT = (
    *("deadline", "vehicle", "soc_percent", "battery_kwh", "driver"),
    *("min_power_kw", "max_power_kw"),
)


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
    min_power_kw: float | None = None
    max_power_kw: float | None = None


@dataclass(frozen=True)
class PlugIn:
    """A transport reports a car or an appliance. A session that has had a job gets no other."""

    device: str
    session: str
    car: Car


@dataclass(frozen=True)
class CarNews:
    device: str
    car: Car


@dataclass(frozen=True)
class NewDay:
    """A plug's daily job is due."""

    device: str


@dataclass(frozen=True)
class Ask:
    """Changes the device's job. If it has none, one starts, with the defaults for the rest."""

    device: str
    wish: Wish

    def __post_init__(self) -> None:
        require(self.wish.daily is None, "daily", self.wish.daily, "it belongs in the preferences")


@dataclass(frozen=True)
class Prefer:
    """Changes what holds for every job of a device or a vehicle, the present one too.

    Args:
        reset: First go back to the settings.
    """

    kind: Literal["device", "vehicle"]
    id: str
    wish: Wish
    reset: bool = False

    def __post_init__(self) -> None:
        for name, value in self.wish.given().items():
            require(name not in _OF_ONE_VISIT, name, value, "it belongs in a wish for one visit")


@dataclass(frozen=True)
class Charge:
    """A vehicle's state of charge, wherever it is."""

    vehicle: str
    soc_percent: float

    def __post_init__(self) -> None:
        check_range(f"vehicle {self.vehicle!r}: soc_percent", self.soc_percent, 0, 100)


WishEvent = PlugIn | CarNews | NewDay | Ask | Prefer | Charge
