"""What is stored about each station, in one commit with the jobs."""

from datetime import datetime
from typing import Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from adapters.ocpp.forms import Form
from adapters.ocpp.session_meter import SessionMeter
from adapters.ocpp.wire.profile import Unit
from adapters.ocpp.wire.reports import Card, TransactionId
from scheduler.model.errors import ModelError

Flaw = Literal["no default", "drops profiles", "ignores zero", "clock ahead"]


class Document(BaseModel):
    version: Literal[1] = 1


D = TypeVar("D", bound=Document)
K = TypeVar("K")
V = TypeVar("V")


class Transaction(BaseModel):
    """An open transaction.

    Attributes:
        session: The job's. One that Wattloom stopped and started again has several transactions.
        heard: When its start came in. Whatever the station's clock does, it began no later.
        stamp: The start's time, as the station wrote it.
        start: The digest of its start, or None if that was never heard.
        earlier_kwh: What the session's earlier transactions delivered.
        job: The job that its energy goes to, if that is no longer its `session`.
        billed_kwh: What went to the jobs before that one.
        is_allowed: None until its card has been judged.
        is_halted: Wattloom has asked the station to stop it.
    """

    id: TransactionId | None
    session: str
    started: datetime
    heard: datetime | None = None
    stamp: datetime | None = None
    start: str | None = None
    card: Card | None = None
    meter: SessionMeter = SessionMeter()
    earlier_kwh: float = 0.0
    job: str | None = None
    billed_kwh: float = 0.0
    is_allowed: bool | None = None
    is_halted: bool = False

    @property
    def delivered_kwh(self) -> float:
        return self.earlier_kwh + self.meter.delivered_kwh

    def bill_to(self, job: str) -> None:
        if job != (self.job or self.session):
            self.job, self.billed_kwh = job, self.delivered_kwh


class Ended(NamedTuple):
    """What is needed to know a repeated message. `stop` is None if no stop was heard."""

    id: TransactionId | None
    start: str | None
    stop: str | None


class Default(BaseModel, frozen=True):
    """A default profile: nothing for a transaction's first `hold_s`, and then `current_a`.

    Attributes:
        asked: The current and the hold that were wanted. A station may take only a flat 0.
    """

    form: Form
    current_a: float
    asked: tuple[float, int]


class ConnectorRecord(BaseModel):
    """One connector.

    Attributes:
        halted: The transaction that Wattloom stopped, while its car is still there.
        form: In which it last took a setpoint.
        has_booted: Its station has booted since the default was last known to be there.
        shows_default: Its composite schedule has been seen to show the default.
        keeps_profiles: The default has been seen to outlast a loss of the link.
    """

    transaction: Transaction | None = None
    halted: Transaction | None = None
    default: Default | None = None
    form: Form | None = None
    has_booted: bool = False
    shows_default: bool = False
    keeps_profiles: bool = False
    flaws: list[Flaw] = []


class MeasurandChange(BaseModel):
    before: str
    at: datetime
    boots: int = 0


class StationRecord(Document):
    """One station.

    Attributes:
        subprotocol: None if it has never connected.
        is_connected: Stays true when it is the daemon that goes away.
        is_cleared: Others' default profiles have been removed from it.
    """

    subprotocol: str | None = None
    is_connected: bool = False
    model: str = ""
    unit: Unit | None = None
    top_level: int | None = None
    is_cleared: bool = False
    is_meter_configured: bool = False
    measurand_change: MeasurandChange | None = None
    connectors: dict[int, ConnectorRecord] = {}
    ended: list[Ended] = []


class ServerRecord(Document):
    """The server. `refused` has the reason for each station that was last turned away."""

    last_transaction: int = 0
    refused: dict[str, str] = {}


SERVER = "ocpp.server"


def station_key(name: str) -> str:
    return f"ocpp.station.{name}"


def with_entry(entries: dict[K, V], key: K, value: V, at_most: int) -> dict[K, V]:
    """A copy with one more entry, and without the oldest if there are too many."""
    return dict(list((entries | {key: value}).items())[-at_most:])


def restored(kind: type[D], name: str, document: Any) -> D:
    try:
        return kind.model_validate(document or {})
    except ValidationError:
        raise ModelError(
            f"{name} in the state file is damaged, or from a newer Wattloom, and was left as it is"
        ) from None
