"""A copy of all that a plan depends on, so that it can be solved on another thread."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scheduler.online.estimation.sessions import ExpectedArrivals
from scheduler.online.planning.demand import Demand, demands_of, latest_end
from scheduler.online.planning.outlook import Outlook, look_ahead
from scheduler.online.site import StorageSpec
from scheduler.online.tracking.state import State
from scheduler.online.tracking.visit import Visit
from scheduler.online.tracking.wiring import Shares
from scheduler.online.units import DAY, HOUR, INSTANT

# A published plan shows at least a day, and a battery is planned through tomorrow's evening too.
_SHOWN_S, _STORAGE_S = DAY, 1.5 * DAY
# A car that is waking, or that charges on until full, is expected to hold its minimum this long.
_HOLDING_S = HOUR


class Store(NamedTuple):
    id: str
    spec: StorageSpec
    charge_kwh: float
    lowest_kwh: float
    shares: Shares


@dataclass(frozen=True, eq=False)
class Problem:
    """It always has a solution, since missing energy has a price.

    Attributes:
        unheld: The outlook before the room of the `holders` was taken off it.
        holders: Devices that keep some room although they are not planned.
        leaving_risk: The share of drivers who leave early, times how crowded the site is.
        paid_kw: The billing period's peak so far.
        peak_price: This plan's part of the charge for each kW beyond that.
    """

    now: float
    revision: int
    outlook: Outlook
    unheld: Outlook
    demands: list[Demand]
    holders: dict[str, float]
    stores: list[Store]
    arrivals: ExpectedArrivals
    leaving_risk: float
    has_live_meter: bool
    paid_kw: float
    peak_price: float

    @property
    def end(self) -> float:
        ends = [demand.due for demand in self.demands]
        return float(self.outlook.edges[-1]) if self.stores or not ends else max(ends)


def pose(state: State) -> Problem:
    now, roster = state.now, state.roster
    visits = [visit for visit in roster.visits.values() if visit.is_planned(now)]
    stores = stores_of(state)
    end = max([now + _STORAGE_S * bool(stores), *(latest_end(visit, now) for visit in visits)])
    holders = holders_of(state)
    unheld = look_ahead(state, max(end, now + _SHOWN_S))
    outlook = _less_held_room(unheld, state, holders)
    busy_until = {device: visit.deadline for device, visit in roster.visits.items()}
    return Problem(
        now=now,
        revision=state.revision,
        outlook=outlook,
        unheld=unheld,
        demands=demands_of(state, visits, outlook),
        holders=holders,
        stores=stores,
        arrivals=roster.history.expected(state.site.zone, now, end, busy_until),
        leaving_risk=roster.history.early_share * roster.history.crowding(state.site.capacity_kw),
        has_live_meter=state.has_live_meter,
        paid_kw=state.billing.peak_kw,
        peak_price=_peak_price(state),
    )


def stores_of(state: State) -> list[Store]:
    """While the grid meter is silent, nobody can tell where a battery's power would go."""
    return [
        Store(
            name,
            each.spec,
            each.charge_kwh or 0.0,
            each.lowest_kwh,
            state.wiring.battery_shares[name],
        )
        for name, each in state.batteries.items()
        if each.is_steered(state.now) and not state.grid.is_stale(state.site, state.now)
    ]


def holders_of(state: State) -> dict[str, float]:
    now, roster = state.now, state.roster
    holders = {name: each.power_kw for name, each in roster.reservations.items()}
    for device, visit in roster.visits.items():
        holders.pop(device, None)
        if not visit.is_planned(now) and (held_kw := _held_kw(visit, now)):
            holders[device] = held_kw
    return holders


def _held_kw(visit: Visit, now: float) -> float:
    return max(visit.forced_kw(now), visit.rating.min_kw * (now < visit.held_until(now) - INSTANT))


def _less_held_room(outlook: Outlook, state: State, holders: dict[str, float]) -> Outlook:
    now, visits = state.now, state.roster.visits
    ends = {
        visit: math.inf if visit.forced_kw(now) else now + _HOLDING_S
        for visit in (visits[device] for device in holders if device in visits)
    }
    if not ends:
        return outlook
    outlook = outlook.on(np.union1d(outlook.edges, np.minimum([*ends.values()], outlook.edges[-1])))
    room_kw = outlook.room_kw.copy()
    for visit, end in ends.items():
        for fuse, share in visit.rating.shares:
            room_kw[fuse] -= holders[visit.device] * share * (outlook.edges[:-1] < end)
    return replace(outlook, room_kw=room_kw)


def _peak_price(state: State) -> float:
    """A raised peak serves every busy day that is left in the billing period."""
    if not state.site.demand_charge_per_kw:
        return 0.0
    busy_days = state.roster.history.busy_days(
        state.site.zone, state.now, state.billing.period_end, len(state.roster.visits)
    )
    return state.site.demand_charge_per_kw / (1 + busy_days)
