"""The rules that every value from outside must meet, and the limits on their size."""

from datetime import UTC, datetime

from scheduler.model.errors import require

MAX_SLOTS = 20_000
MAX_LIMITS = 1_000
MAX_LATE_COSTS = 32
MAX_NAME_LENGTH = 256
MAX_PRIORITY = 1_000
MAX_POWER_KW = 1e7
MIN_ENERGY_KWH = 1e-6
MAX_ENERGY_KWH = 1e9
MAX_PRICE = 1e9

_EARLIEST = datetime(1970, 1, 1, tzinfo=UTC)
_LATEST = datetime(3000, 1, 1, tzinfo=UTC)


def check_range(place: str, value: float | None, lowest: float, highest: float) -> None:
    if value is not None and not lowest <= value <= highest:
        require(False, place, value, f"it must lie between {lowest:g} and {highest:g}")


def check_positive(place: str, value: float | None, highest: float) -> None:
    if value is not None and not 0 < value <= highest:
        require(False, place, value, f"it must be positive, and at most {highest:g}")


def check_time(place: str, value: datetime | None) -> None:
    if value is None:
        return
    if value.utcoffset() is None:
        require(False, place, value.isoformat(), "it needs a time zone or an offset")
    if not _EARLIEST <= value < _LATEST:
        require(False, place, value.isoformat(), "it must lie in the years 1970 to 2999")


def check_period(place: str, start: datetime | None, end: datetime | None) -> None:
    check_time(f"{place}: start", start)
    check_time(f"{place}: end", end)
    # Timestamps, because two times in one zone compare by their wall clock.
    if start and end and end.timestamp() <= start.timestamp():
        require(False, f"{place}: end", end.isoformat(), f"it must lie after {start.isoformat()}")


def check_name(place: str, value: str | None) -> None:
    if value is not None and not 0 < len(value) <= MAX_NAME_LENGTH:
        rule = f"it must have 1 to {MAX_NAME_LENGTH} characters"
        require(False, place, value[:MAX_NAME_LENGTH], rule)


def check_count(place: str, count: int, highest: int) -> None:
    require(count <= highest, f"the number of {place}", count, f"it must be at most {highest}")
