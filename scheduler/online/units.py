"""Inside, a time is seconds since 1970, power is in kW and energy in kWh."""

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
# Datetimes hold microseconds, so a wake-up may come a little before the time that was asked for.
INSTANT = 1e-5


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
