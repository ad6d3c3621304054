"""A copy of all that a plan depends on, so that it can be solved on another thread."""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from scheduler.online.planning.demand import demands_of, latest_end
from scheduler.online.planning.forecast import SiteForecast, look_ahead
from scheduler.online.tracking.session import Session
from scheduler.online.tracking.state import ControllerState
from scheduler.online.units import DAY, HOUR

# A published plan shows at least a day, and a battery is planned through tomorrow's evening too.
_SHOWN_S, _STORAGE_S = DAY, 1.5 * DAY
# A car that charges on until full is expected to hold its minimum this long.
_HOLDING_S = HOUR


class Problem:
    """It always has a solution, since missing energy has a price.

    Attributes:
        holders: The room that devices keep although they are not planned.
        unheld: The forecast before that room was taken off it.
        leaving_risk: The share of drivers who leave early, times how crowded the site is.
        paid_kw: The billing period's peak so far.
        peak_price: This plan's part of the charge for each kW beyond that.
    """

    def __init__(self, state: ControllerState) -> None:
        now, site = state.now, state.site
        active, history = state.sessions.active, state.sessions.history
        self.now, self.revision, self.has_live_meter = now, state.revision, state.has_live_meter
        self.batteries = [copy(battery) for battery in state.steered_batteries]
        planned = [session for session in active.values() if session.is_planned(now)]
        ends = [latest_end(session, now) for session in planned]
        end = max([now + _STORAGE_S * bool(self.batteries), *ends])

        self.holders = holders_of(state)
        self.unheld = look_ahead(state, max(end, now + _SHOWN_S))
        held = {active[device]: kw for device, kw in self.holders.items() if device in active}
        self.forecast = _less_held_room(self.unheld, held, now) if held else self.unheld
        self.demands = demands_of(planned, self.forecast, now)
        dues = [demand.due for demand in self.demands]
        self.end = max(dues) if dues and not self.batteries else float(self.forecast.edges[-1])

        busy_until = {device: session.deadline for device, session in active.items()}
        self.arrivals = history.expected(site.zone, now, end, busy_until)
        self.leaving_risk = history.early_share * history.crowding(site.capacity_kw)
        self.paid_kw, self.peak_price = state.billing.peak_kw, site.demand_charge_per_kw
        if self.peak_price:  # A raised peak serves every busy day that is left in the period.
            days = history.busy_days(site.zone, now, state.billing.period_end, len(active))
            self.peak_price /= 1 + days


def holders_of(state: ControllerState) -> dict[str, float]:
    now, active = state.now, state.sessions.active
    holders = {k: r.power_kw for k, r in state.sessions.reservations.items() if k not in active}
    for device, session in active.items():
        if not session.is_planned(now):
            holders[device] = max(session.forced_kw(now), session.held_kw(now))
    return {device: power_kw for device, power_kw in holders.items() if power_kw}


def _less_held_room(forecast: SiteForecast, held: dict[Session, float], now: float) -> SiteForecast:
    ends = [math.inf if session.forced_kw(now) else now + _HOLDING_S for session in held]
    forecast = forecast.on(np.union1d(forecast.edges, np.minimum(ends, forecast.edges[-1])))
    room_kw = forecast.room_kw.copy()
    for (session, power_kw), end in zip(held.items(), ends, strict=True):
        for fuse, share in session.rating.shares:
            room_kw[fuse] -= power_kw * share * (forecast.edges[:-1] < end)
    return replace(forecast, room_kw=room_kw)
