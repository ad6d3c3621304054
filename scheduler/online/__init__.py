"""The rolling scheduler: events and the time go in; setpoints, statuses and a plan come out."""

from scheduler.online.decision import (
    Decision,
    DeviceState,
    DeviceStatus,
    FinishedSession,
    Plan,
    Setpoint,
)
from scheduler.online.events import (
    Arrival,
    BillingPeak,
    ClockJump,
    Confirmation,
    Departure,
    DeviceReading,
    Forecast,
    GridReading,
    LateCost,
    Limit,
    Override,
    PowerSpan,
    PriceSpan,
    Reservation,
    SiteEvent,
    Tariff,
    Update,
)
from scheduler.online.planning.search import Search
from scheduler.online.rolling import RollingScheduler
from scheduler.online.site import DeviceSpec, Site, SiteCircuit, TimeOfUse

__all__ = [
    "Arrival",
    "BillingPeak",
    "ClockJump",
    "Confirmation",
    "Decision",
    "Departure",
    "DeviceReading",
    "DeviceSpec",
    "DeviceState",
    "DeviceStatus",
    "FinishedSession",
    "Forecast",
    "GridReading",
    "LateCost",
    "Limit",
    "Override",
    "Plan",
    "PowerSpan",
    "PriceSpan",
    "Reservation",
    "RollingScheduler",
    "Search",
    "Setpoint",
    "Site",
    "SiteCircuit",
    "SiteEvent",
    "Tariff",
    "TimeOfUse",
    "Update",
]
