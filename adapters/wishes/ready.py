"""Ready times on the site's wall clock."""

from collections.abc import Mapping
from datetime import UTC, datetime, time, timedelta, tzinfo

from scheduler.model.errors import require

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_GROUPS = ("weekdays",) * 5 + ("weekend",) * 2
# One time for each day from Monday on. None is a day on which nothing needs to be ready.
Week = tuple[time | None, ...]

# An arrival is refused if its deadline passes while it is on its way.
LEAST_NOTICE = timedelta(seconds=10)


def next_ready(ready_by: time | Week | timedelta, now: datetime, zone: tzinfo) -> datetime:
    if isinstance(ready_by, timedelta):
        return now.astimezone(UTC) + ready_by
    week, today = as_week(ready_by), now.astimezone(zone).date()
    days = (today + timedelta(days=ahead) for ahead in range(9))
    moments = (
        datetime.combine(day, clock_time, zone).astimezone(UTC)
        for day in days
        if (clock_time := week[day.weekday()]) is not None
    )
    return next(moment for moment in moments if moment > now + LEAST_NOTICE)


def week_of(times: Mapping[str, time | None]) -> Week:
    """From times by day, where a day's own wins over that of `weekdays` or `weekend`."""
    for name in times:
        rule = f"it must be weekdays, weekend or one of {', '.join(DAYS)}"
        require(name in DAYS + _GROUPS, "a day of ready_by", name[:20], rule)
    return tuple(times.get(day, times.get(group)) for day, group in zip(DAYS, _GROUPS, strict=True))


def as_week(ready_by: time | Week) -> Week:
    return (ready_by,) * 7 if isinstance(ready_by, time) else ready_by
