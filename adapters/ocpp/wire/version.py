"""All that differs between the versions of OCPP."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import datetime
from enum import Enum, auto

from ocpp.messages import MessageType, get_validator

from adapters.ocpp.wire import fields
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.peer import CallRefusedError
from adapters.ocpp.wire.profile import Profile, Purpose, Unit
from adapters.ocpp.wire.reports import Card, Report, Request, TransactionId

HEARTBEAT_S = 300


class Key(Enum):
    """A setting of a station."""

    UNITS = auto()
    TOP_LEVEL = auto()
    MEASURANDS = auto()
    SAMPLE_INTERVAL = auto()


class Version(ABC):
    """Reads a station's messages, and words Wattloom's.

    Attributes:
        number: As in the websocket's subprotocol.
        connector_field: Names the connector in a call about profiles.
        verdict_field: Holds the verdict on a card in an answer.
    """

    number: str
    connector_field: str
    verdict_field: str
    remote_start_action: str

    @property
    def subprotocol(self) -> str:
        return f"ocpp{self.number}"

    @abstractmethod
    def read(self, request: Request, now: datetime) -> Report: ...

    @abstractmethod
    def ask_for(self, keys: Sequence[Key]) -> Request: ...

    @abstractmethod
    def read_values(self, answer: Payload) -> dict[Key, str]: ...

    @abstractmethod
    def change(self, key: Key, value: str) -> Request: ...

    @abstractmethod
    def set_profile(self, profile: Profile) -> Request: ...

    @abstractmethod
    def clear_profiles(self, purpose: Purpose, connector: int | None = None) -> Request: ...

    @abstractmethod
    def triggers(self, connector: int | None) -> list[Request]:
        """Ask for the status, and then for the meter values with the transaction's id."""

    @abstractmethod
    def remote_start(self, connector: int, card: Card) -> Request: ...

    @abstractmethod
    def remote_stop(self, transaction: TransactionId) -> Request: ...

    def ask_for_schedule(self, connector: int, duration_s: int, unit: Unit) -> Request:
        payload = {"duration": duration_s, "chargingRateUnit": unit}
        return Request("GetCompositeSchedule", {self.connector_field: connector, **payload})

    def verdict(self, answer: Payload) -> bool | None:
        """Whether a backend's answer accepts the card, if it says."""
        status = fields.table(answer.get(self.verdict_field)).get("status")
        return None if status is None else status == "Accepted"

    def with_verdict(self, answer: Payload, accepted: bool) -> Payload:
        if self.verdict(answer) == accepted:
            return answer
        return answer | {self.verdict_field: {"status": "Accepted" if accepted else "Invalid"}}

    def plain_answer(self, action: str, now: datetime) -> Payload:
        """The answer to a call that needs no judgement."""
        time = {"currentTime": fields.written(now)}
        answers: dict[str, Payload] = {
            "BootNotification": {"status": "Accepted", "interval": HEARTBEAT_S, **time},
            "Heartbeat": time,
            "DataTransfer": {"status": "UnknownVendorId"},
            "NotifyEVChargingNeeds": {"status": "Accepted"},
            "NotifyEVChargingSchedule": {"status": "Accepted"},
        }
        if action in answers or self.is_notification(action):
            return answers.get(action, {})
        raise CallRefusedError("NotImplemented", f"Wattloom does not handle {fields.text(action)}")

    def is_notification(self, action: str) -> bool:
        """Whether the standard allows an empty answer."""
        if not (action.isascii() and action.isalnum()):
            return False
        try:
            return bool(get_validator(MessageType.CallResult, action, self.number).is_valid({}))
        except OSError:
            return False
