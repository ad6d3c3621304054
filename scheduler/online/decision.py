"""What the scheduler answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from scheduler.online.events import Arrival, PowerSpan, PriceSpan


class Setpoint(NamedTuple):
    """The most that a device may draw. `current_a` is per phase, if its phases are known."""

    device: str
    power_kw: float
    current_a: float | None = None


class DeviceState(StrEnum):
    WAITING = "waiting"
    RUNNING = "running"
    PAUSED = "paused"
    DONE = "done"
    DEPARTED = "departed"


class DeviceStatus(NamedTuple):
    """Where a device's job stands.

    Attributes:
        request: The arrival, with every update applied.
        shortfall_kwh: What will be missing at the deadline, by the plan.
        expected_completion: None if the plan does not complete the job.
        reason: Why it waits or falls short, in a driver's words; empty if all is well.
        measured_kw: Its meter's reading, unless that is stale.
    """

    request: Arrival
    state: DeviceState
    setpoint: Setpoint
    delivered_kwh: float
    remaining_kwh: float
    shortfall_kwh: float
    expected_completion: datetime | None
    reason: str
    measured_kw: float | None
    arrived: datetime


@dataclass(frozen=True)
class StorageStatus:
    """Where a battery stands. Power is positive while it charges, and None if it is not known."""

    setpoint_kw: float
    charge_kwh: float | None
    measured_kw: float | None
    is_live: bool
    reason: str


@dataclass(frozen=True)
class Plan:
    """The power that each device can expect, if nothing else happens.

    Attributes:
        segments: By device.
        cost: The energy's cost and the late costs, from `made_at` on.
        bound: No plan that delivers as much costs less. None if that is not known.
        cost_at_once: The cost of the same energy, if it came as soon as the limit allows.
        limit: The connection's limit, after the grid operator's.
        available: What that limit leaves the devices.
        prices: Import prices, with the unknown ones filled in.
        base_load: The forecast, corrected by the grid meter.
        storage: Each battery's power, positive while it charges.
        charges: Each battery's charge in kWh, at times between which it changes steadily.
    """

    made_at: datetime
    segments: Mapping[str, tuple[PowerSpan, ...]]
    cost: float
    bound: float | None
    cost_at_once: float
    solve_seconds: float
    limit: tuple[PowerSpan, ...]
    available: tuple[PowerSpan, ...]
    prices: tuple[PriceSpan, ...]
    base_load: tuple[PowerSpan, ...]
    pv: tuple[PowerSpan, ...]
    storage: Mapping[str, tuple[PowerSpan, ...]] = field(default_factory=dict)
    charges: Mapping[str, tuple[tuple[datetime, float], ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Decision:
    """What to do now.

    Attributes:
        setpoints: Those to send, in this order: reductions come first. They are the ones that
            changed, and one for each arrival and departure since the last decision. A battery's
            is negative while it discharges, so to discharge less is an increase.
        statuses: By device. A departed device is listed once.
        plan: The same object until there is a new plan.
        plan_is_outdated: Its repair was put off, and is the next search's to make.
        wake_at: Decide again by then, even if nothing happens. None if there is no need.
        limit_kw: The connection's limit now, after the grid operator's.
        available_kw: What the devices may draw together now.
        grid_kw: The grid meter's last reading, if there was one.
        grid_stale: That reading is too old, so the safe capacity holds.
        peak_kw: The billing period's highest import so far.
        fallback: Why a solver failed, so that the plan is a simpler one; else None.
        storage: By battery.
        export_price_per_kwh: What surplus PV earns now.
    """

    time: datetime
    setpoints: tuple[Setpoint, ...]
    statuses: Mapping[str, DeviceStatus]
    plan: Plan
    plan_is_outdated: bool
    wake_at: datetime | None
    limit_kw: float
    available_kw: float
    price_per_kwh: float
    grid_kw: float | None
    grid_stale: bool
    peak_kw: float
    fallback: str | None
    storage: Mapping[str, StorageStatus] = field(default_factory=dict)
    export_price_per_kwh: float = 0.0

    @property
    def total_kw(self) -> float:
        """The sum of all devices' latest setpoints."""
        return math.fsum(status.setpoint.power_kw for status in self.statuses.values())


@dataclass(frozen=True)
class Habit:
    """A deadline and an energy to assume, and from how many earlier sessions they come."""

    deadline: datetime
    energy_kwh: float
    sessions: int
