"""The backend's charging profiles. They stay here, where they can only lower a setpoint."""

import math
from collections.abc import Mapping

from pydantic import Field

from adapters.devices import Car
from adapters.ocpp.commons import Commons
from adapters.ocpp.connector import Connector
from adapters.ocpp.record import Document
from adapters.ocpp.wire import fields
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.profile import Profile, in_force, read_profile, read_purpose

_MAX_PROFILES = 100


class CeilingRecord(Document):
    """A transaction's own profile stands with its session, or with None for the next to start."""

    profiles: list[tuple[Profile, str | None]] = Field(default_factory=list)


class Ceilings:
    def __init__(self, commons: Commons, station: str, connectors: Mapping[int, Connector]) -> None:
        self._commons, self._connectors = commons, connectors
        self._key = f"ocpp.ceilings.{station}"
        self._record = commons.recall(CeilingRecord, self._key)
        self._told: dict[int, tuple[str, float]] = {}

    def add(self, number: int, payload: Payload, *, is_for_next: bool = False) -> bool:
        try:
            profile = read_profile(number, payload, self._commons.now)
        except ValueError:
            return False
        session = self._session(number) if profile.purpose == "TxProfile" else None
        is_placed = profile.purpose != "TxProfile" or session or is_for_next
        others = [
            (other, its_session)
            for other, its_session in self._record.profiles
            if other.id != profile.id and _slot(other) != _slot(profile)
        ]
        if not is_placed or number not in {0, *self._connectors} or len(others) >= _MAX_PROFILES:
            return False
        self._keep([*others, (profile, session)])
        return True

    def clear(self, payload: Payload) -> bool:
        given = fields.table(payload.get("chargingProfileCriteria")) or payload
        purpose = given.get("chargingProfilePurpose")
        criteria = (
            given.get("connectorId", given.get("evseId")),
            purpose and read_purpose(str(purpose)),
            given.get("stackLevel"),
        )
        name = payload.get("id", payload.get("chargingProfileId"))

        def matches(profile: Profile) -> bool:
            if name is not None:
                return bool(profile.id == name)
            return all(c in (None, own) for c, own in zip(criteria, _slot(profile), strict=True))

        before = self._record.profiles
        self._keep([entry for entry in before if not matches(entry[0])])
        return len(self._record.profiles) < len(before)

    def apply(self) -> None:
        """Cap each connector, and tell the scheduler, so that others get what is left over."""
        self._follow_sessions()
        for number, connector in self._connectors.items():
            ceiling_a = connector.limiter.ceiling_a = self._ceiling_a(number, connector)
            session, place = self._session(number), connector.place
            if session is None or not connector.outlet.has_job:
                continue
            told = self._told.get(number)
            if told != (session, ceiling_a) and (
                ceiling_a < math.inf or (told and told[0] == session)
            ):
                self._told[number] = (session, ceiling_a)
                usable_a = max(ceiling_a, place.spec.min_current_a)
                most_kw = min(
                    usable_a * place.supply.kw_per_amp, connector.car_max_kw, place.max_kw
                )
                connector.outlet.hear(Car(max_power_kw=most_kw))

    def _ceiling_a(self, number: int, connector: Connector) -> float:
        now, transaction = self._commons.now, connector.record.transaction
        if transaction is None or not self._record.profiles:
            return math.inf
        own = [profile for profile, _ in self._record.profiles if profile.connector in (0, number)]
        sharing = sum(bool(each.record.transaction) for each in self._connectors.values())
        ceiling_a = math.inf
        for is_maximum, parts in ((False, 1), (True, sharing)):
            stack = [
                each for each in own if (each.purpose == "ChargePointMaxProfile") == is_maximum
            ]
            if found := in_force(stack, now, transaction.started):
                profile, period = found
                current_a = connector.place.supply.current_a(period.limit, profile.unit)
                ceiling_a = min(ceiling_a, current_a / parts)
        return ceiling_a

    def _follow_sessions(self) -> None:
        profiles = []
        for profile, session in self._record.profiles:
            present = self._session(profile.connector) if profile.purpose == "TxProfile" else None
            if session in (None, present):
                profiles.append((profile, present))
        self._keep(profiles)

    def _session(self, number: int) -> str | None:
        connector = self._connectors.get(number)
        transaction = connector.record.transaction if connector else None
        return transaction.session if transaction else None

    def _keep(self, profiles: list[tuple[Profile, str | None]]) -> None:
        if profiles != self._record.profiles:
            self._record.profiles = profiles
            self._commons.keep(self._key, self._record)


def _slot(profile: Profile) -> tuple[int, str, int]:
    return profile.connector, profile.purpose, profile.level
