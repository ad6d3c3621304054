"""What each job still needs, in the terms of the plan."""

import math
from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.online.estimation.draw import TOLERANCE_SHARE, WAKING_S
from scheduler.online.events import Arrival
from scheduler.online.planning.outlook import Outlook
from scheduler.online.site import PHASES
from scheduler.online.tracking.state import State
from scheduler.online.tracking.visit import Rank, Visit
from scheduler.online.tracking.wiring import Shares
from scheduler.online.units import DAY, HOUR, INSTANT, MINUTE, NO_POWER_KW, WATT

# A job may stray this far from its plan before there is a new one, so it keeps as much in hand.
DRIFT_SHARE = 0.01
# A need that is only an estimate plans to end early by this share of its time.
_IN_HAND = 0.05
# A job that follows the sun holds its minimum for this long without it.
_CLOUD_S = 5 * MINUTE
# However slow a late job is, the plan looks no further for it.
_LONGEST_S = 7 * DAY


class Basis(NamedTuple):
    """What a demand was made from. Once a visit's differs, the plan is out of date."""

    request: Arrival
    is_late: bool
    is_metered: bool
    has_reserve: bool
    is_overrunning: bool
    resting_until: float

    @classmethod
    def of(cls, visit: Visit, now: float) -> "Basis":
        overruns = _is_appliance(visit) and visit.is_on and visit.slack_s(now) < -MINUTE
        flags = visit.is_late(now), visit.is_metered, visit.reserve_kwh > 0, overruns
        return cls(visit.request, *flags, visit.progress.resting_until)


class Demand(NamedTuple):
    """Powers are those that the device draws: `share` of its setpoint, which the fuses count.

    Attributes:
        due: The end of its plan. That is the deadline, unless it will run past that anyway.
        safe_by: Energy after this is at risk, for the car may be slower than it seems.
        start_by: It must have been seen drawing by then, in case it uses only one phase.
        hurried_until: Its reserve can have come by then.
        held_until: It keeps its minimum until then.
        present_kw: What it is told now.
    """

    device: str
    key: str
    basis: Basis
    rank: Rank
    energy_kwh: float
    reserve_kwh: float
    release: float
    deadline: float
    due: float
    safe_by: float
    min_kw: float
    max_kw: float
    rated_kw: float
    step_kw: float
    share: float
    shares: Shares
    present_kw: float
    pauses: float
    held_until: float
    start_by: float = math.inf
    hurried_until: float = -math.inf

    @property
    def is_on(self) -> bool:
        return self.present_kw > 0

    @property
    def is_solar(self) -> bool:
        return self.basis.request.mode == "solar"

    @property
    def is_in_haste(self) -> bool:
        return not self.is_solar and (self.basis.is_late or self.basis.request.mode == "now")

    @property
    def duration_s(self) -> float:
        return self.energy_kwh / self.max_kw * HOUR


def latest_end(visit: Visit, now: float) -> float:
    """A late job gets twice the time that it needs alone, for it goes behind the others."""
    if not visit.is_late(now):
        return visit.deadline
    if visit.request.mode == "solar":
        return now + DAY
    return now + min(2 * visit.remaining_kwh / visit.top_kw * HOUR + MINUTE, _LONGEST_S)


def demands_of(state: State, visits: list[Visit], outlook: Outlook) -> list[Demand]:
    demands = [_demand(state, visit, outlook) for visit in visits]
    deadlines = np.array([demand.deadline for demand in demands])
    offers_kwh = np.array([demand.energy_kwh / demand.share for demand in demands])
    for row, (visit, demand) in enumerate(zip(visits, demands, strict=True)):
        if demand.reserve_kwh:
            power_kw = np.minimum(_room_kw(visit, outlook) * demand.share, demand.max_kw)
            until = _time_for(demand.reserve_kwh, power_kw, outlook.edges, demand.release)
            demands[row] = demand = demand._replace(hurried_until=min(until, demand.due))
        if visit.has_uncounted_phases and not (visit.is_on or demand.is_solar):
            others_kwh = offers_kwh[deadlines <= demand.deadline].sum() - offers_kwh[row]
            demands[row] = demand._replace(start_by=_start_by(visit, demand, others_kwh, outlook))
    return demands


def _demand(state: State, visit: Visit, outlook: Outlook) -> Demand:
    now, rating, top_kw = state.now, visit.rating, visit.top_kw
    share = 1.0 if rating.is_fixed else top_kw / visit.useful_kw
    duration_s = visit.remaining_kwh / top_kw * HOUR
    release, due = max(visit.release, now), latest_end(visit, now)
    if not visit.is_on:
        release = max(release, visit.progress.resting_until)
    if _is_appliance(visit):
        release = release if visit.is_on else _clear_from(visit, outlook, release, duration_s)
        due = max(due, min(release + duration_s, outlook.edges[-1]))
    is_solar = visit.request.mode == "solar"
    return Demand(
        device=visit.device,
        key=visit.key,
        basis=Basis.of(visit, now),
        rank=visit.rank(now),
        energy_kwh=visit.remaining_kwh,
        reserve_kwh=visit.reserve_kwh,
        release=release,
        deadline=visit.deadline,
        due=due,
        safe_by=math.inf if is_solar else due - _margin_s(state, visit, duration_s),
        min_kw=rating.min_kw * share,
        max_kw=top_kw,
        rated_kw=rating.max_kw,
        step_kw=WATT if rating.is_fixed else rating.step_kw,
        share=share,
        shares=rating.shares,
        present_kw=min(max(visit.draw.setpoint_kw, rating.min_kw) * share, top_kw) * visit.is_on,
        pauses=visit.pauses_left,
        held_until=visit.progress.sunny_at + _CLOUD_S if is_solar and visit.is_on else -math.inf,
    )


def _margin_s(state: State, visit: Visit, duration_s: float) -> float:
    """Only a meter shows that a device is slow, and only whole amps make it stray."""
    if visit.is_late(state.now) or not (visit.is_metered or visit.rating.kw_per_amp):
        return 0.0
    margin_s = DRIFT_SHARE * duration_s
    if visit.is_metered and not visit.rating.is_fixed:
        share = _IN_HAND if visit.request.until_full else DRIFT_SHARE
        share = TOLERANCE_SHARE if visit.draw.phase_share is None and not visit.is_on else share
        margin_s = share * duration_s + WAKING_S * (not visit.is_on)
    return margin_s + visit.draw.settling_s


def _is_appliance(visit: Visit) -> bool:
    return visit.rating.is_fixed and not visit.pauses_left


def _room_kw(visit: Visit, outlook: Outlook) -> Floats:
    rooms_kw = [outlook.room_kw[fuse] / share for fuse, share in visit.rating.shares]
    return np.asarray(np.maximum(np.min(rooms_kw, axis=0), 0.0))


def _clear_from(visit: Visit, outlook: Outlook, release: float, duration_s: float) -> float:
    """An appliance waits until no known limit would stop it, even if that makes it late."""
    for index in np.flatnonzero(_room_kw(visit, outlook) < visit.top_kw - NO_POWER_KW).tolist():
        if outlook.edges[index] < release + duration_s - INSTANT:
            release = max(release, float(outlook.edges[index + 1]))
    return release


def _start_by(visit: Visit, demand: Demand, others_kwh: float, outlook: Outlook) -> float:
    """The last moment at which a third of each offer is enough, alone and among the others."""
    room_kw, back = _room_kw(visit, outlook)[::-1], -outlook.edges[::-1]
    offer_kwh = len(PHASES) * demand.energy_kwh * (1 + DRIFT_SHARE)
    alone = _time_for(offer_kwh, np.minimum(room_kw, demand.max_kw), back, -demand.safe_by)
    together = _time_for(offer_kwh + others_kwh, room_kw, back, -demand.safe_by)
    return max(-max(alone, together), demand.release)


def _time_for(energy_kwh: float, power_kw: Floats, edges: Floats, start: float) -> float:
    """When so much has flowed since the start, or else the last edge."""
    totals_kwh = np.append(0.0, np.cumsum(power_kw * np.diff(edges) / HOUR))
    return float(np.interp(np.interp(start, edges, totals_kwh) + energy_kwh, totals_kwh, edges))
