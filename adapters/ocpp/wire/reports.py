"""What a station says, in the same terms for every version of OCPP."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto
from typing import NamedTuple

from adapters.devices import Car
from adapters.ocpp.wire.fields import Payload

TransactionId = int | str


class Request(NamedTuple):
    action: str
    payload: Payload


class Card(NamedTuple):
    """An id tag. Only OCPP 2.0.1 knows its `kind`."""

    id: str
    kind: str = "Central"


class Sample(NamedTuple):
    """The meter values of one moment. `current_a` is the sum over the phases."""

    stamp: datetime | None = None
    power_kw: float | None = None
    current_a: float | None = None
    energy_kwh: float | None = None
    soc_percent: float | None = None


class Kind(Enum):
    BOOT = auto()
    AUTHORIZE = auto()
    STATUS = auto()
    START = auto()
    PROGRESS = auto()
    STOP = auto()
    NEEDS = auto()
    OTHER = auto()


class Status(Enum):
    """A connector's status.

    `PREPARING` has a car and no transaction. `OCCUPIED` has a car that may not be authorised yet.
    `HELD` has a transaction to which the station gives no current.
    """

    VACANT = auto()
    PREPARING = auto()
    OCCUPIED = auto()
    CHARGING = auto()
    HELD = auto()
    FINISHING = auto()


@dataclass(frozen=True)
class Report:
    """One message from a station.

    Attributes:
        connector: In OCPP 2.0.1, the EVSE. 0 is the station as a whole.
        plug: Which of an EVSE's plugs the status is about.
        meter_kwh: The counter at a transaction's start or stop.
        is_queued: The station says that it held the message back during an outage.
        model: The station's maker and model.
    """

    kind: Kind
    connector: int | None = None
    transaction: TransactionId | None = None
    card: Card | None = None
    stamp: datetime | None = None
    status: Status | None = None
    plug: int | None = None
    meter_kwh: float | None = None
    samples: Sequence[Sample] = ()
    car: Car | None = None
    is_queued: bool = False
    model: str = ""
