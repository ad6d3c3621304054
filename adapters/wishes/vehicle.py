"""A vehicle that the site knows."""

from collections.abc import Collection
from dataclasses import dataclass, field

from adapters.wishes.wish import Wish
from scheduler.online.checks import MAX_ENERGY_KWH, check_positive

# About a tenth of what an AC charger meters is lost on its way into the battery.
CHARGING_EFFICIENCY = 0.9


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    """A vehicle is recognised by a card, or else by the charger that it usually stands at.

    Attributes:
        battery_kwh: The usable size, from 0 to 100%.
        preferences: Such as its target and its ready times.
        cards: The `driver` values that stand for it.
        devices: The chargers at which it is assumed when no card is shown.
        efficiency: The share of the metered energy that reaches the battery.
    """

    battery_kwh: float
    name: str | None = None
    preferences: Wish = field(default_factory=Wish)
    cards: Collection[str] = ()
    devices: Collection[str] = ()
    efficiency: float = CHARGING_EFFICIENCY

    def __post_init__(self) -> None:
        check_positive("a vehicle's battery_kwh", self.battery_kwh, MAX_ENERGY_KWH)
        check_positive("a vehicle's efficiency", self.efficiency, 1)

    def has_card(self, driver: str) -> bool:
        """Chargers differ in the letter case in which they report one card."""
        return driver.casefold() in (card.casefold() for card in self.cards)
