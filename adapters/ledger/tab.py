"""The running account of one job, and the rates at which energy is entered into it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

from adapters.ledger.account import Account
from scheduler.online import Decision


class Rate(NamedTuple):
    price_per_kwh: float
    sun_share: float


class Supply(NamedTuple):
    """Where power came from at one decision. All devices share the surplus by their power."""

    import_price: float
    export_price: float
    surplus_kw: float

    @classmethod
    def of(cls, decision: Decision, devices_kw: float) -> Self:
        """A battery's discharge is no sun. Without a grid meter, the forecast stands in."""
        if decision.grid_kw is None or decision.grid_stale:
            pv_kw, base_kw = (
                next((kw for start, end, kw in spans if start <= decision.time < end), 0.0)
                for spans in (decision.plan.pv, decision.plan.base_load)
            )
            surplus_kw = pv_kw - base_kw
        else:
            batteries_kw = sum(
                each.setpoint_kw if each.measured_kw is None else each.measured_kw
                for each in decision.storage.values()
            )
            surplus_kw = devices_kw + batteries_kw - decision.grid_kw
        return cls(decision.price_per_kwh, decision.export_price_per_kwh, max(surplus_kw, 0.0))

    def rate(self, power_kw: float) -> Rate:
        share = min(self.surplus_kw / power_kw, 1.0) if power_kw > 0 else 0.0
        return Rate(share * self.export_price + (1 - share) * self.import_price, share)


@dataclass(slots=True)
class Tab:
    """The `at_once` figures follow a twin of the job that ran at full power from its arrival."""

    energy_kwh: float = 0.0
    sun_kwh: float = 0.0
    cost: float = 0.0
    at_once_kwh: float = 0.0
    at_once_cost: float = 0.0

    def enter(self, delivered_kwh: float, rate: Rate, was_drawing: bool) -> None:
        """A meter's late correction belongs to the energy before it, and takes its mean rate."""
        more_kwh = delivered_kwh - self.energy_kwh
        if self.energy_kwh > 0 and (more_kwh < 0 or not was_drawing):
            rate = Rate(self.cost / self.energy_kwh, self.sun_kwh / self.energy_kwh)
        self.energy_kwh = delivered_kwh
        self.sun_kwh += more_kwh * rate.sun_share
        self.cost += more_kwh * rate.price_per_kwh

    def enter_twin(self, energy_kwh: float, rate: Rate) -> None:
        self.at_once_kwh += energy_kwh
        self.at_once_cost += energy_kwh * rate.price_per_kwh

    def account(self) -> Account:
        saving = 0.0
        if self.at_once_kwh > 0:
            saving = self.energy_kwh * self.at_once_cost / self.at_once_kwh - self.cost
        return Account(self.energy_kwh, self.sun_kwh, self.cost, saving)

    def figures(self) -> list[float]:
        return [self.energy_kwh, self.sun_kwh, self.cost, self.at_once_kwh, self.at_once_cost]
