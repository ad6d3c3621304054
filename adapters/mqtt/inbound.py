"""The payloads that the daemon takes. They check form; the events they become check values."""

from typing import Annotated, Any

from pydantic import Field

from adapters.mqtt import wishes
from adapters.mqtt.fields import Count, Name, NonNegative, Payload, Percent, Positive, Strict, Time
from adapters.mqtt.storage import StorageState
from adapters.validation import Number
from scheduler import online
from scheduler.online.checks import MAX_LATE_COSTS, MAX_SLOTS
from scheduler.online.events import Mode

Session = Annotated[
    Name,
    Field(description="Names the visit, so that a repeated message is recognised."),
]


class LateCost(Strict):
    after: Time
    cost: NonNegative


class _JobFields(Payload):
    min_power_kw: NonNegative | None = Field(None, description="The least that it can run on.")
    earliest_start: Time | None = None
    priority: Number | None = Field(None, description="Higher is served first in a shortage.")
    max_pauses: Count | None = Field(None, description="How often it may be stopped.")
    late_costs: Annotated[list[LateCost], Field(max_length=MAX_LATE_COSTS)] | None = None
    session: Session | None = None
    until_full: bool | None = Field(None, description="The energy is an estimate.")
    driver: Name | None = Field(None, description="Who plugged in, such as a card's id.")
    reserve_kwh: NonNegative | None = Field(None, description="This comes at once, at any price.")
    mode: Mode | None = None

    def _given(self) -> dict[str, Any]:
        given = {name: value for name, value in self if value is not None}
        if self.late_costs is not None:
            given["late_costs"] = [online.LateCost(c.after, c.cost) for c in self.late_costs]
        return given


class Arrive(_JobFields):
    """A device asks for energy."""

    energy_kwh: Positive
    deadline: Time
    max_power_kw: Positive

    def event(self, device: str) -> online.Arrival:
        return online.Arrival(device, **self._given())


class Update(_JobFields):
    """Changes a job. `energy_kwh` is the whole visit's, with what has been delivered."""

    energy_kwh: Positive | None = None
    deadline: Time | None = None
    max_power_kw: Positive | None = None

    def event(self, device: str) -> online.Update:
        return online.Update(device, **self._given())


class Depart(Payload):
    """The device has left. With a `session`, only that visit ends."""

    session: Session | None = None

    def event(self, device: str) -> online.Departure:
        return online.Departure(device, self.session)


class DeviceMeter(Payload):
    """A device's power, its running energy counter, or both."""

    power_kw: Number | None = None
    energy_kwh: NonNegative | None = None

    def event(self, device: str) -> online.DeviceReading:
        return online.DeviceReading(device, self.power_kw, self.energy_kwh)


class GridMeter(Payload):
    """The power at the grid connection, import positive."""

    power_kw: Number
    currents_a: Annotated[list[Number], Field(min_length=3, max_length=3)] | None = None

    def event(self, device: str) -> online.GridReading:
        return online.GridReading(self.power_kw, self.currents_a)


class Storage(Payload):
    """A battery's charge, its power, or both."""

    charge_kwh: NonNegative | None = None
    soc_percent: Percent | None = None
    power_kw: Number | None = Field(None, description="Positive while it charges.")

    def event(self, device: str) -> StorageState:
        return StorageState(device, self.charge_kwh, self.soc_percent, self.power_kw)


class PriceSlot(Strict):
    start: Time
    end: Time
    price_per_kwh: Number


class Tariff(Payload):
    """Import prices. They replace the known ones where they overlap."""

    prices: list[PriceSlot] = Field(max_length=MAX_SLOTS, fail_fast=True)

    def event(self, device: str) -> online.Tariff:
        return online.Tariff(
            [online.PriceSpan(slot.start, slot.end, slot.price_per_kwh) for slot in self.prices]
        )


class Limit(Payload):
    """Lowers the connection's limit from `start`, or now, until `end`, or further notice."""

    capacity_kw: NonNegative
    start: Time | None = None
    end: Time | None = None

    def event(self, device: str) -> online.Limit:
        return online.Limit(self.capacity_kw, self.start, self.end)


class PowerSlot(Strict):
    start: Time
    end: Time
    power_kw: Number


class Forecast(Payload):
    """The building's other load and its generation."""

    base_load: list[PowerSlot] = Field([], max_length=MAX_SLOTS, fail_fast=True)
    pv: list[PowerSlot] = Field([], max_length=MAX_SLOTS, fail_fast=True)

    def event(self, device: str) -> online.Forecast:
        return online.Forecast(_spans(self.base_load), _spans(self.pv))


def _spans(slots: list[PowerSlot]) -> list[online.PowerSpan]:
    return [online.PowerSpan(slot.start, slot.end, slot.power_kw) for slot in slots]


class Peak(Payload):
    """The highest import of this billing period so far."""

    peak_kw: NonNegative

    def event(self, device: str) -> online.BillingPeak:
        return online.BillingPeak(self.peak_kw)


PAYLOADS: dict[str, type[Payload]] = {
    "device/+/arrive": Arrive,
    "device/+/update": Update,
    "device/+/depart": Depart,
    "device/+/meter": DeviceMeter,
    "device/+/wish": wishes.Wish,
    "device/+/preferences": wishes.DevicePreferences,
    "vehicle/+/preferences": wishes.VehiclePreferences,
    "vehicle/+/state": wishes.VehicleState,
    "storage/+/state": Storage,
    "forget": wishes.ForgetDriver,
    "tariff": Tariff,
    "limit": Limit,
    "forecast": Forecast,
    "meter": GridMeter,
    "peak": Peak,
}
