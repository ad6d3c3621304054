"""Judges a run by the power that was drawn, without asking the policy."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.online.site import PHASES
from sim.replay.engine import Visit
from sim.replay.scenario import Scenario
from sim.site.car import POWER_TOLERANCE_KW, SECONDS_PER_HOUR
from sim.site.series import NOTHING, Series

SERVED_SHARE = 0.99

# A car within a tenth of a watt-hour of its need wants no more.
_SATISFIED_KWH = 1e-4


class Overload(NamedTuple):
    """An unbroken stretch above the capacity, or above the fuse on some line."""

    start: float
    end: float
    worst_kw: float
    energy_kwh: float


@dataclass(frozen=True)
class Figures:
    """The result of a replay. Cost, peak and overload are those at the grid connection."""

    sessions: int
    skipped: int
    needed_kwh: float
    delivered_kwh: float
    energy_cost: float
    peak_kw: float
    demand_charge: float
    overload_kwh: float
    interruptions: int
    setpoint_changes: int
    median_setpoint_changes: float
    sessions_served: int
    worst_overload_kw: float
    longest_overload_s: float

    @property
    def bill(self) -> float:
        return self.energy_cost + self.demand_charge

    @property
    def delivered_share(self) -> float:
        return self.delivered_kwh / self.needed_kwh


def measure(scenario: Scenario, visits: Sequence[Visit], battery_kw: Series = NOTHING) -> Figures:
    edges, grid_kw = _grid_power(scenario, visits, battery_kw)
    starts, hours = edges[:-1], np.diff(edges) / SECONDS_PER_HOUR
    prices = np.where(grid_kw > 0, scenario.prices.at(starts), scenario.export_price_per_kwh)
    peaks_kw = np.zeros(len(scenario.billing_starts))
    np.maximum.at(peaks_kw, scenario.billing_period(starts), grid_kw)
    excesses = overloads(scenario, visits, battery_kw)
    changes = [visit.setpoint_changes for visit in visits]
    return Figures(
        sessions=len(visits),
        skipped=len(scenario.log.skipped),
        needed_kwh=sum(visit.session.energy_kwh for visit in visits),
        delivered_kwh=sum(delivered_kwh(visit) for visit in visits),
        energy_cost=float(np.sum(grid_kw * hours * prices)),
        peak_kw=float(peaks_kw.max()),
        demand_charge=float(peaks_kw.sum()) * scenario.demand_charge_per_kw,
        overload_kwh=sum((excess.energy_kwh for excess in excesses), 0.0),
        interruptions=sum(interruptions(visit) for visit in visits),
        setpoint_changes=sum(changes),
        median_setpoint_changes=float(statistics.median(changes)),
        sessions_served=sum(is_served(visit) for visit in visits),
        worst_overload_kw=max((excess.worst_kw for excess in excesses), default=0.0),
        longest_overload_s=max((excess.end - excess.start for excess in excesses), default=0.0),
    )


def delivered_kwh(visit: Visit) -> float:
    return sum((draw.energy_kwh for draw in visit.car.draws), 0.0)


def is_served(visit: Visit) -> bool:
    return delivered_kwh(visit) >= SERVED_SHARE * visit.session.energy_kwh


def interruptions(visit: Visit) -> int:
    """Stops while the car was present and still wanted energy, whether or not it resumed."""
    draws = visit.car.draws
    resumptions = [*(draw.start for draw in draws[1:]), visit.departure]
    wanted_kwh = visit.session.energy_kwh
    stops = 0
    for draw, resumption in zip(draws, resumptions, strict=False):
        wanted_kwh -= draw.energy_kwh
        stops += draw.end < resumption and wanted_kwh > _SATISFIED_KWH
    return stops


def charging_power(scenario: Scenario, visits: Sequence[Visit]) -> Series:
    """The power of all cars together."""
    draws = [draw for visit in visits for draw in visit.car.draws]
    starts, ends, powers = np.array(draws, dtype=np.float64).reshape(-1, 3).T
    times, index = np.unique(np.concatenate([starts, ends, [scenario.start]]), return_inverse=True)
    steps = np.bincount(index, np.concatenate([powers, -powers, [0.0]]))
    return Series(times, np.cumsum(steps, dtype=np.float64).round(9))


def overloads(
    scenario: Scenario, visits: Sequence[Visit], battery_kw: Series = NOTHING
) -> list[Overload]:
    edges, grid_kw = _grid_power(scenario, visits, battery_kw)
    excess_kw = grid_kw - scenario.capacity_kw
    if scenario.wiring.phase_limit_a:
        on_one = [[v for v in visits if v.plug.lines == (line,)] for line in PHASES]
        lines_kw = np.array([charging_power(scenario, each).at(edges[:-1]) for each in on_one])
        lines_kw += (grid_kw - lines_kw.sum(axis=0)) / len(PHASES)
        excess_kw = np.maximum(excess_kw, lines_kw.max(axis=0) - scenario.wiring.line_kw)
    excess_kwh = excess_kw * np.diff(edges) / SECONDS_PER_HOUR
    flips = np.flatnonzero(np.diff(excess_kw > POWER_TOLERANCE_KW, prepend=False, append=False))
    return [
        Overload(
            float(edges[first]),
            float(edges[last]),
            float(excess_kw[first:last].max()),
            float(excess_kwh[first:last].sum()),
        )
        for first, last in flips.reshape(-1, 2)
    ]


def _grid_power(
    scenario: Scenario, visits: Sequence[Visit], battery_kw: Series
) -> tuple[Floats, Floats]:
    """The edges of intervals in which nothing changes, and the import in each."""
    charging = charging_power(scenario, visits)
    changes = np.append(charging.times, battery_kw.changes(scenario.start, scenario.end))
    edges = np.union1d(changes, scenario.fixed_times)
    return edges, sum(
        each.at(edges[:-1]) for each in (charging, battery_kw)
    ) + scenario.other_load.at(edges[:-1])
