"""The kinds of field that incoming payloads are made of."""

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from adapters.mqtt.storage import StorageState
from adapters.validation import QUOTED
from adapters.wishes.events import WishEvent
from scheduler.online import SiteEvent

Event = SiteEvent | WishEvent | StorageState


def _parse_time(value: object) -> datetime:
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError("it should be an ISO 8601 time such as 2030-01-31T07:00:00Z") from None
    if moment.tzinfo is None:
        raise ValueError("it needs an offset such as Z or +01:00")
    return moment


Time = Annotated[datetime, BeforeValidator(_parse_time)]
Positive = Annotated[float, Field(gt=0), QUOTED]
NonNegative = Annotated[float, Field(ge=0), QUOTED]
Percent = Annotated[float, Field(ge=0, le=100), QUOTED]
Count = Annotated[int, Field(ge=0), QUOTED]
Name = Annotated[
    str, BeforeValidator(lambda name: str(name) if type(name) is int else name), Field(min_length=1)
]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class Payload(Strict):
    def event(self, device: str) -> Event:
        """The event that this stands for. `device` is the id in the topic, if there is one."""
        raise NotImplementedError
