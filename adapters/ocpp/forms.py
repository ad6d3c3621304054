"""The ways to word a limit, in the order in which they are tried on a station."""

import math
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import product
from typing import Literal, NamedTuple, TypeVar

from pydantic import BaseModel

from adapters.ocpp.options import ConnectorOptions
from adapters.ocpp.station_clock import StationClock
from adapters.ocpp.wire.profile import Period, Profile, ProfileKind, Purpose, Unit
from adapters.ocpp.wire.reports import TransactionId

T = TypeVar("T")
Ending = Literal["expires", "steps down", "holds"]

# A schedule that begins in a station's future does nothing, so it begins well before now.
_LEAD = timedelta(hours=1)
_DEFAULT_LEAD = timedelta(days=2)
_DEFAULT_ID, _SETPOINT_ID = 7000, 9000


class Form(BaseModel, frozen=True):
    """How a limit is worded.

    Attributes:
        address: The connector that it is sent to, or 0 for the station.
        ending: It expires and the default takes over; or it steps down to 0; or it has no end.
    """

    purpose: Purpose
    unit: Unit
    kind: ProfileKind
    level: int
    address: int
    ending: Ending

    @property
    def is_stored(self) -> bool:
        """Stations write such a profile to flash, which wears out."""
        return self.purpose != "TxProfile"


class Supply(NamedTuple):
    """Turns a connector's current into a limit in either unit, and back."""

    kw_per_amp: float
    phases: int

    def period(self, start_s: int, current_a: float, unit: Unit) -> Period:
        """OCPP allows one decimal, and assumes three phases."""
        phases = self.phases if unit == "W" or self.phases != 3 else None
        if unit == "W":
            return Period(start_s, round(current_a * self.kw_per_amp * 1000), phases)
        return Period(start_s, math.floor(current_a * 10 + 1e-6) / 10, phases)

    def current_a(self, limit: float, unit: object) -> float:
        return limit / 1000 / self.kw_per_amp if unit == "W" else limit


class Hints(NamedTuple):
    """What is known of a station before a form is tried."""

    options: ConnectorOptions
    unit: Unit | None
    top_level: int | None
    is_alone: bool

    @property
    def units(self) -> list[Unit]:
        return _choices(self.options.rate_unit, [self.unit, "A", "W"])

    @property
    def addresses(self) -> list[int]:
        return [self.options.number, 0] if self.is_alone else [self.options.number]


def default_forms(hints: Hints, current_a: float) -> list[Form]:
    """Only a relative schedule can hold a new transaction back first. Any other default is 0.

    That also makes a default for the whole station safe for each of its connectors.
    """
    kinds: list[ProfileKind] = _choices(hints.options.profile_kind, ["Relative", "Absolute"])
    shapes: list[tuple[ProfileKind, Ending, int]] = []
    if current_a and "Relative" in kinds:
        shapes += [("Relative", "expires", address) for address in hints.addresses]
    shapes += [(kind, "holds", at) for at in (hints.options.number, 0) for kind in kinds]
    return [
        Form(purpose="TxDefaultProfile", unit=unit, kind=kind, level=0, address=at, ending=ending)
        for (kind, ending, at), unit in product(shapes, hints.units)
    ]


def setpoint_forms(hints: Hints, default: Form | None, clock: StationClock) -> list[Form]:
    """With no default beneath it, a profile that expired would mean full power."""
    options = hints.options
    units = [default.unit] if default else hints.units
    first_kind: ProfileKind = "Relative" if clock.is_doubtful else "Absolute"
    kinds: list[ProfileKind] = _choices(options.profile_kind, [first_kind, "Relative", "Absolute"])
    top_level = 1 if hints.top_level is None else hints.top_level
    levels = _choices(options.stack_level, [top_level, min(top_level, 1), 0])
    addresses = [options.number] if default and default.address else hints.addresses
    purposes: list[Purpose] = ["TxProfile", "TxDefaultProfile"]
    # A maximum only caps the default, so it can serve only where there is none.
    if default is None and hints.is_alone:
        purposes.append("ChargePointMaxProfile")
    forms = []
    for purpose in _choices(options.profile_purpose, purposes):
        places = [0] if purpose == "ChargePointMaxProfile" else addresses
        for at, level, kind, unit in product(places, levels, kinds, units):
            is_above = default and (purpose == "TxProfile" or level > 0)
            endings: list[Ending] = ["expires"] if is_above else ["steps down", "holds"]
            forms += [
                Form(purpose=purpose, unit=unit, kind=kind, level=level, address=at, ending=ending)
                for ending in endings
            ]
    return sorted(forms, key=lambda form: (form.is_stored, form.ending == "holds"))


def default_profile(
    form: Form, number: int, supply: Supply, current_a: float, hold_s: int, now: datetime
) -> Profile:
    periods = [supply.period(0, 0.0, form.unit)]
    if form.ending == "expires":
        periods.append(supply.period(hold_s, current_a, form.unit))
    start = now - _DEFAULT_LEAD if form.kind == "Absolute" else None
    return _profile(form, number, periods, start=start)


class Order(NamedTuple):
    """A limit for one transaction. `started` is None if its start was never heard."""

    current_a: float
    until: datetime
    transaction: TransactionId | None
    started: datetime | None


def setpoint_profile(
    form: Form, number: int, supply: Supply, order: Order, clock: StationClock, now: datetime
) -> Profile:
    until = order.until + clock.offset
    # Stamps that run ahead may be only a wrong zone, so they never move the start forward.
    behind = min(clock.offset, clock.least_offset, timedelta(0))
    start = now + behind - _LEAD if form.kind == "Absolute" else None
    span = until - start if start else order.until - (order.started or now)
    span_s = max(math.ceil(span.total_seconds()), 1)
    periods = [supply.period(0, order.current_a, form.unit)]
    if form.ending == "steps down" and order.current_a:
        periods.append(supply.period(span_s, 0.0, form.unit))
    expires = form.ending == "expires"
    if clock.may_be_a_zone and order.started and not start:
        until = max(until, order.until)  # The duration ends it, whichever clock is the true one.
    return _profile(
        form,
        number,
        periods,
        start=start,
        duration_s=span_s if expires and (start or order.started) else None,
        valid_to=until if expires else None,
        transaction=None if form.is_stored else order.transaction,
    )


def _profile(form: Form, number: int, periods: list[Period], **times: object) -> Profile:
    """A profile replaces the one with its id, so a connector never has more than two of ours."""
    is_default = form.purpose == "TxDefaultProfile" and form.level == 0
    head = {
        "id": _DEFAULT_ID + form.address if is_default else _SETPOINT_ID + number,
        "connector": form.address,
        "purpose": form.purpose,
        "level": form.level,
        "unit": form.unit,
    }
    return Profile.model_validate(head | {"periods": periods} | times)


def _choices(override: T | None, candidates: Iterable[T | None]) -> list[T]:
    if override is not None:
        return [override]
    return [each for each in dict.fromkeys(candidates) if each is not None]
