"""A charging profile, and the limit that it sets at a given time."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from pydantic import BaseModel

from adapters.ocpp.wire import fields
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.reports import TransactionId

Unit = Literal["A", "W"]
ProfileKind = Literal["Absolute", "Relative"]
Purpose = Literal["TxProfile", "TxDefaultProfile", "ChargePointMaxProfile"]

_CYCLES = {"Daily": timedelta(days=1), "Weekly": timedelta(weeks=1)}


class Period(NamedTuple):
    start_s: int
    limit: float
    phases: int | None = None


class Profile(BaseModel, frozen=True):
    """Without a `start`, the periods count from the transaction's start."""

    id: int
    connector: int
    purpose: Purpose
    level: int
    unit: Unit
    periods: tuple[Period, ...]
    start: datetime | None = None
    duration_s: int | None = None
    cycle: timedelta | None = None
    valid_from: datetime | None = None
    valid_to: datetime | None = None
    transaction: TransactionId | None = None

    def period_at(self, now: datetime, started: datetime) -> Period | None:
        if (self.valid_from and now < self.valid_from) or (self.valid_to and now >= self.valid_to):
            return None
        elapsed = now - (self.start or started)
        if self.cycle and elapsed >= timedelta(0):
            elapsed %= self.cycle
        elapsed_s = elapsed.total_seconds()
        if self.duration_s is not None and elapsed_s >= self.duration_s:
            return None
        begun = [period for period in self.periods if period.start_s <= elapsed_s]
        return max(begun, key=lambda period: period.start_s, default=None)

    def shared_fields(self) -> tuple[Payload, Payload]:
        """The fields of the profile and of its schedule that are alike in both versions."""
        periods = [
            _given(startPeriod=start_s, limit=limit, numberPhases=phases)
            for start_s, limit, phases in self.periods
        ]
        profile = _given(
            stackLevel=self.level,
            chargingProfileKind="Absolute" if self.start else "Relative",
            validTo=self.valid_to and fields.written(self.valid_to),
            transactionId=self.transaction,
        )
        schedule = _given(
            startSchedule=self.start and fields.written(self.start),
            duration=self.duration_s,
            chargingRateUnit=self.unit,
            chargingSchedulePeriod=periods,
        )
        return profile, schedule


def read_profile(connector: int, profile: Payload, now: datetime) -> Profile:
    """Read a profile of either version.

    Raises:
        ValueError: It lacks something, or a limit is not a number from 0 up.
    """
    schedule = next(iter(fields.tables(profile.get("chargingSchedule"))), {})
    periods = read_periods(schedule)
    if not periods:
        raise ValueError("the profile has no usable periods")
    purpose, kind = str(profile.get("chargingProfilePurpose")), profile.get("chargingProfileKind")
    start = fields.moment(schedule.get("startSchedule"))
    found = {
        "id": fields.whole(profile.get("chargingProfileId", profile.get("id"))),
        "connector": connector,
        "purpose": read_purpose(purpose),
        "level": fields.whole(profile.get("stackLevel")) or 0,
        "unit": schedule.get("chargingRateUnit"),
        "periods": periods,
        "start": None if kind == "Relative" else start or now,
        "duration_s": fields.whole(schedule.get("duration")),
        "cycle": _CYCLES.get(str(profile.get("recurrencyKind"))) if kind == "Recurring" else None,
        "valid_from": fields.moment(profile.get("validFrom")),
        "valid_to": fields.moment(profile.get("validTo")),
    }
    return Profile.model_validate(found)


def read_purpose(name: str) -> str:
    """OCPP 2.0.1 has two names for a limit on the whole station."""
    return "ChargePointMaxProfile" if name.startswith("ChargingStation") else name


def read_periods(schedule: Payload) -> list[Period]:
    """None at all, if one of them cannot be read."""
    periods = []
    for period in fields.tables(schedule.get("chargingSchedulePeriod")):
        start_s, limit = fields.whole(period.get("startPeriod")), fields.number(period.get("limit"))
        if start_s is None or limit is None or limit < 0:
            return []
        periods.append(Period(start_s, limit, fields.whole(period.get("numberPhases"))))
    return periods


def in_force(
    profiles: Iterable[Profile], now: datetime, started: datetime
) -> tuple[Profile, Period] | None:
    """A transaction's own wins over a default, a connector's over the station's, then level."""
    ranked = sorted(profiles, key=lambda p: (p.purpose == "TxProfile", p.connector, p.level))
    for profile in reversed(ranked):
        if period := profile.period_at(now, started):
            return profile, period
    return None


def _given(**values: object) -> Payload:
    return {name: value for name, value in values.items() if value is not None}
