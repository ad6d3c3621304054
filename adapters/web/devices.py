"""Devices and vehicles as the pages show them."""

from collections.abc import Mapping
from typing import Self

from pydantic import BaseModel, Field

from adapters.daemon import Daemon
from adapters.mqtt.outbound import Status, Summary
from adapters.web.history import Money
from adapters.wording import OFFERED_PAUSES, offered_saving
from scheduler.online import DeviceStatus

Names = Mapping[str, str]


class Known(BaseModel):
    """A device, with a job or without."""

    id: str
    name: str
    vehicle_name: str | None
    can_start: bool = Field(description="Its power is known, so a wish alone starts a job.")
    summary: Summary

    @classmethod
    def named(cls, daemon: Daemon, device: str, names: Names) -> "Known":
        summary = daemon.wishes.of(device)
        vehicle = daemon.wishes.vehicles.get(summary.vehicle or "")
        return Known(
            id=device,
            name=names.get(device, device),
            vehicle_name=(vehicle.name if vehicle else None) or summary.vehicle,
            can_start=daemon.wishes.has_defaults(device),
            summary=Summary.of(summary),
        )


class PauseOffer(BaseModel):
    saving: float
    max_pauses: int = Field(description="What to ask for, to accept it.")


class Device(Known, Status):
    """A device that has a job."""

    setpoint_kw: float
    measured_kw: float | None
    max_pauses: int
    pause_offer: PauseOffer | None
    so_far: Money

    @classmethod
    def shown(cls, daemon: Daemon, status: DeviceStatus, names: Names) -> Self:
        device, max_pauses = status.request.device, status.request.max_pauses
        saving = offered_saving(daemon, device)
        offer = PauseOffer(saving=saving, max_pauses=max_pauses + OFFERED_PAUSES)
        return cls(
            setpoint_kw=status.setpoint.power_kw,
            measured_kw=status.measured_kw,
            max_pauses=max_pauses,
            pause_offer=offer if saving else None,
            so_far=Money.of(daemon.ledger.of(device)),
            **vars(Known.named(daemon, device, names)),
            **vars(Status.of(status)),
        )

    @property
    def power_kw(self) -> float:
        return self.setpoint_kw if self.measured_kw is None else self.measured_kw


class Vehicle(BaseModel):
    id: str
    name: str
    summary: Summary

    @classmethod
    def of(cls, daemon: Daemon, vehicle: str) -> Self:
        name = daemon.wishes.vehicles[vehicle].name or vehicle
        return cls(id=vehicle, name=name, summary=Summary.of(daemon.wishes.of_vehicle(vehicle)))
