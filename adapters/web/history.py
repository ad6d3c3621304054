"""The ledger as the page shows it."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel, Field

from adapters.ledger import Account, PastSession


class Money(BaseModel):
    energy_kwh: float
    cost: float = Field(description="Sun counts at what exporting it would have earned.")
    saving: float = Field(description="Versus charging at full power from the arrival on.")
    sun_share: float | None

    @classmethod
    def of(cls, account: Account) -> Self:
        return cls.model_validate(account, from_attributes=True)


class Session(BaseModel):
    device: str
    name: str
    driver: str | None
    arrived: datetime
    departed: datetime
    energy_kwh: float
    money: Money | None = Field(description="Null for a session from before there was a ledger.")

    @classmethod
    def of(cls, session: PastSession, name: str) -> Self:
        return cls(**vars(session), name=name, money=session.account and Money.of(session.account))


class History(BaseModel):
    """The answer of `/api/history`. Both lists begin with the latest."""

    sessions: list[Session]
    months: dict[str, Money]
