"""One component of a discovery message, and the kinds that the tables of entities share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

Subject = TypeVar("Subject")
# A topic of the site, without its prefix, and the fields of a message on it.
Message = tuple[str, Mapping[str, object]]

MAX_ENERGY_KWH = 1000
_MAX_STATE_LENGTH = 255

POWER = {
    "device_class": "power",
    "state_class": "measurement",
    "unit_of_measurement": "kW",
    "suggested_display_precision": 1,
}
ENERGY = {"device_class": "energy", "unit_of_measurement": "kWh"}
ENERGY_BOX = ENERGY | {"min": 0, "max": MAX_ENERGY_KWH, "step": 0.1, "mode": "box"}
PERCENT_BOX = {"unit_of_measurement": "%", "min": 0, "max": 100, "step": 1, "mode": "box"}
HOURS_BOX = {"unit_of_measurement": "h", "min": 0, "max": 24 * 366, "step": 0.05, "mode": "box"}
PAUSES_BOX = {"min": 0, "max": 1_000_000, "step": 1, "mode": "box"}
MODES = {"options": ["cheapest", "solar", "now"]}
NOTE = {"icon": "mdi:information-outline"}


@dataclass(frozen=True)
class Entity(Generic[Subject]):
    """What Home Assistant shows of a subject, and what its control does.

    Attributes:
        read: Gives its state, or None for unknown. A button has none.
        command: For a control: turns its payload into the message that does the same on MQTT.
        attributes: Gives further figures beside the state.
        needs_job: The control is unavailable while its device has no job.
    """

    platform: str
    name: str
    read: Callable[[Subject], object] | None
    options: Mapping[str, Any] = field(default_factory=dict)
    command: Callable[[str, Subject], Message] | None = None
    attributes: Callable[[Subject], Mapping[str, object]] | None = None
    needs_job: bool = False


def sentence(text: str) -> str | None:
    return text[:_MAX_STATE_LENGTH] or None


def boxed_kwh(energy_kwh: float | None) -> float | None:
    """Home Assistant logs an error for a number beyond its box's range."""
    return energy_kwh if energy_kwh is not None and energy_kwh <= MAX_ENERGY_KWH else None


def money(currency: str) -> dict[str, str]:
    """Home Assistant takes a sum for money only with an ISO 4217 code as its unit."""
    is_code = len(currency) == 3 and currency.isupper()
    kind = {"device_class": "monetary"} if is_code else {}
    return kind | {"unit_of_measurement": currency} if currency else {}
