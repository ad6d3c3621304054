"""What drivers ask for, in their own terms, and how that becomes a job."""

from adapters.wishes.defaults import JobDefaults
from adapters.wishes.events import Ask, Car, Charge, Prefer
from adapters.wishes.summary import Summary
from adapters.wishes.vehicle import Vehicle
from adapters.wishes.wish import Wish
from adapters.wishes.wishes import Wishes
from scheduler.online import Forget

__all__ = [
    "Ask",
    "Car",
    "Charge",
    "Forget",
    "JobDefaults",
    "Prefer",
    "Summary",
    "Vehicle",
    "Wish",
    "Wishes",
]
