"""The ledger's entries."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Account:
    """Of a job, a month or the whole site.

    Attributes:
        cost: Bought energy at its price, and sun at what exporting it would have earned.
        saving: Over charging at full power from the arrival on.
    """

    energy_kwh: float = 0.0
    sun_kwh: float = 0.0
    cost: float = 0.0
    saving: float = 0.0

    def __add__(self, other: "Account") -> "Account":
        return Account(
            self.energy_kwh + other.energy_kwh,
            self.sun_kwh + other.sun_kwh,
            self.cost + other.cost,
            self.saving + other.saving,
        )

    @property
    def sun_share(self) -> float | None:
        return min(self.sun_kwh / self.energy_kwh, 1.0) if self.energy_kwh > 0 else None


@dataclass(frozen=True)
class PastSession:
    """`account` is None for a session from before there was a ledger."""

    device: str
    driver: str | None
    arrived: datetime
    departed: datetime
    energy_kwh: float
    account: Account | None
