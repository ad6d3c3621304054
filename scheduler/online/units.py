"""Inside, a time is seconds since 1970, power is in kW and energy in kWh."""

import math
from datetime import UTC, datetime

MINUTE = 60.0
HOUR = 3600.0
DAY = 86_400.0

# The finest step of any setpoint.
WATT = 1e-3
NO_POWER_KW = 1e-9
# The LP holds its limits to within this.
SLACK_KW = 1e-6
NO_ENERGY_KWH = 1e-6
# Nobody misses less than this.
CRUMB_KWH = 0.01
# Datetimes hold microseconds, so a wake-up may come a little before the time that was asked for.
INSTANT = 1e-5
# A power that is a whole number of steps must not fall short of it in floating point.
ROUNDING = 1e-7

# Pairs of a fuse's index and the share of a device's power that it carries.
Shares = tuple[tuple[int, float], ...]


def as_datetime(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def round_down(value: float, step: float) -> float:
    return round(math.floor(value / step + ROUNDING) * step, 9)


def shift_times(record: object, seconds: float) -> None:
    """Move the fields named `*_at` or `*_until`, and the times in lists of earlier powers."""
    for name, value in vars(record).items():
        if name.endswith(("_at", "_until")):
            setattr(record, name, value + seconds)
        elif name in ("holds", "echoes", "peaks"):
            setattr(record, name, [(until + seconds, power_kw) for until, power_kw in value])
