"""The payloads that the daemon publishes."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, Field

from adapters import wishes
from adapters.wishes.ready import DAYS, as_week
from adapters.wishes.terms import Source
from scheduler import online

ONLINE, OFFLINE = "online", "offline"

UtcTime = Annotated[datetime, AfterValidator(lambda moment: moment.astimezone(UTC))]


class Setpoint(BaseModel):
    """The most that a device may draw."""

    power_kw: float
    current_a: float | None = Field(description="Per phase, if the device's phases are configured.")
    valid_until: UtcTime

    @classmethod
    def of(cls, setpoint: online.Setpoint, valid_until: datetime) -> Self:
        return cls(
            power_kw=setpoint.power_kw, current_a=setpoint.current_a, valid_until=valid_until
        )


class Status(BaseModel):
    """Where a device's job stands."""

    state: online.DeviceState
    delivered_kwh: float
    remaining_kwh: float
    shortfall_kwh: float = Field(description="What will be missing at the deadline, by the plan.")
    expected_completion: UtcTime | None
    reason: str = Field(description="Why it waits or falls short; empty if all is well.")
    energy_kwh: float
    deadline: UtcTime
    priority: float
    session: str | None
    mode: str
    reserve_kwh: float

    @classmethod
    def of(cls, status: online.DeviceStatus) -> Self:
        return cls(
            state=status.state,
            delivered_kwh=status.delivered_kwh,
            remaining_kwh=status.remaining_kwh,
            shortfall_kwh=status.shortfall_kwh,
            expected_completion=status.expected_completion,
            reason=status.reason,
            energy_kwh=status.request.energy_kwh,
            deadline=status.request.deadline,
            priority=status.request.priority,
            session=status.request.session,
            mode=status.request.mode,
            reserve_kwh=status.request.reserve_kwh,
        )


class StorageSetpoint(BaseModel):
    """What a battery is to do. After `valid_until` it should return to its own control."""

    power_kw: float = Field(description="Positive to charge, and negative to discharge.")
    valid_until: UtcTime


class StorageStatus(BaseModel):
    """Where a battery stands."""

    charge_kwh: float | None
    soc_percent: float | None
    setpoint_kw: float | None = Field(description="Null for one that is only watched.")
    measured_kw: float | None
    reason: str = Field(description="Why it is not following a plan; empty if it is.")

    @classmethod
    def of(cls, status: online.StorageStatus, spec: online.StorageSpec) -> Self:
        """Rounded, so that it changes only now and then."""
        charge_kwh, measured_kw = status.charge_kwh, status.measured_kw
        return cls(
            charge_kwh=charge_kwh and round(charge_kwh, 2),
            soc_percent=charge_kwh and round(100 * charge_kwh / spec.capacity_kwh, 1),
            setpoint_kw=status.setpoint_kw if spec.is_controlled else None,
            measured_kw=measured_kw and round(measured_kw, 1),
            reason=status.reason,
        )


class Summary(BaseModel):
    """What a driver is shown of a device, with a job or without."""

    is_plug: bool
    is_plugged: bool | None
    vehicle: str | None
    battery_kwh: float | None
    soc_percent: Annotated[float, AfterValidator(lambda percent: round(percent, 1))] | None
    target_percent: float | None
    reserve_percent: float | None
    duration_h: float | None
    energy_source: Source | None = Field(description="Who decided the job's energy.")
    deadline_source: Source | None
    assumption: str = Field(description="What was guessed; empty if nothing was.")
    preferences: dict[str, Any] = Field(description="In the form that `preferences` takes.")

    @classmethod
    def of(cls, summary: wishes.Summary) -> Self:
        preferences = summary.preferences.given()
        if ready_by := preferences.get("ready_by"):
            times = (each and f"{each:%H:%M}" for each in as_week(ready_by))
            preferences["ready_by"] = dict(zip(DAYS, times, strict=True))
        return cls.model_validate(vars(summary) | {"preferences": preferences})


class Segment(BaseModel):
    start: datetime
    end: datetime
    power_kw: float


class PlannedJob(BaseModel):
    device: str
    segments: list[Segment]

    @classmethod
    def of(cls, device: str, spans: Sequence[online.PowerSpan]) -> Self:
        return cls.model_validate({"device": device, "segments": spans}, from_attributes=True)


class PlannedCharge(BaseModel):
    time: datetime
    charge_kwh: float


class PlannedStorage(BaseModel):
    storage: str
    segments: list[Segment] = Field(description="Positive while it charges.")
    charges: list[PlannedCharge]

    @classmethod
    def of(cls, name: str, plan: online.Plan) -> Self:
        charges = [{"time": time, "charge_kwh": kwh} for time, kwh in plan.charges.get(name, ())]
        fields = {"storage": name, "segments": plan.storage[name], "charges": charges}
        return cls.model_validate(fields, from_attributes=True)


class Plan(BaseModel):
    """The power that each device can expect, if nothing else happens."""

    made_at: UtcTime
    cost: float
    bound: float | None = Field(description="No plan that delivers as much costs less.")
    cost_at_once: float = Field(description="The cost if every device started at full power.")
    solve_seconds: float
    jobs: list[PlannedJob]
    storage: list[PlannedStorage]

    @classmethod
    def of(cls, plan: online.Plan, jobs: list[PlannedJob]) -> Self:
        storage = [PlannedStorage.of(name, plan) for name in plan.storage]
        return cls.model_validate(vars(plan) | {"jobs": jobs, "storage": storage})


class Error(BaseModel):
    """A message was refused, and changed nothing."""

    topic: str
    reason: str


PAYLOADS: dict[str, type[BaseModel]] = {
    "device/+/setpoint": Setpoint,
    "device/+/status": Status,
    "device/+/summary": Summary,
    "storage/+/setpoint": StorageSetpoint,
    "storage/+/status": StorageStatus,
    "plan": Plan,
    "error": Error,
}
