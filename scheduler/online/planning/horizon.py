"""A problem on a grid of times: for each job and interval, what it could draw."""

import math
from collections.abc import Sequence

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.online.planning.forecast import thinned
from scheduler.online.planning.problem import Problem
from scheduler.online.planning.weights import Weights
from scheduler.online.tracking.wiring import by_fuse
from scheduler.online.units import HOUR, MINUTE, NO_POWER_KW, ROUNDING

# Edges by the clock let jobs take turns where no price or limit changes.
_REGULAR_S = 30 * MINUTE
# Jobs times intervals. An LP of this size takes some milliseconds; beyond it, intervals merge.
_CELLS, _FEWEST_INTERVALS, _MOST_INTERVALS = 1500, 24, 300
# A car that may pause is started for this long, to see how many phases it uses.
_TRIAL_S = 2 * MINUTE
# Edges nearer to each other than this are one.
_SHORTEST_S = 0.05


class Horizon:
    """Arrays by job and interval, or by fuse and interval. The last fuse is that of the sun.

    Attributes:
        begins: Where each job's part of each interval begins; it is empty outside its time.
        delay: What each kWh costs beyond its price, because it is not sooner.
        shares: By fuse and job, the load of each kW drawn.
        loads: The same, with a last row for the total.
        room_kw: The part of each limit that whole steps of current can use.
        relief_kw: By fuse, the most that batteries can add to that.
        reach_kw: The most that a job could draw alone, and `least_kw` its minimum there.
        surplus_kw: What the devices can draw without any import.
        own_kw: The same, but negative where the building itself imports.
        paid_kw: What they can draw without a new peak.
    """

    def __init__(self, problem: Problem, marks: Sequence[float] = ()) -> None:
        """`marks` are further edges."""
        self.problem, self.demands, self.weights = problem, problem.demands, Weights(problem)
        self.edges = edges = _edges(problem, marks)
        self.middles = (edges[:-1] + edges[1:]) / 2
        self.forecast = forecast = problem.forecast.on(edges)
        self.min_kw, self.max_kw = self.column("min_kw"), self.column("max_kw")
        self.energy_kwh, self.present_kw = self.column("energy_kwh"), self.column("present_kw")
        self.releases, self.dues = self.column("release"), self.column("due")
        self.begins = np.clip(self.releases[:, None], edges[:-1], edges[1:])
        self.ends = np.clip(self.dues[:, None], self.begins, edges[1:])
        self.hours = (self.ends - self.begins) / HOUR * (self.ends - self.begins >= _SHORTEST_S / 2)
        self.delay = self.weights.delay((self.begins + self.ends) / 2)

        drawn, fuses = self.column("share"), len(forecast.room_kw) + 1
        self.shares = by_fuse([demand.rating.shares for demand in self.demands], fuses) / drawn
        self.shares[-1] = self.column("is_solar")
        self.loads = np.vstack([self.shares, np.ones(len(drawn))])
        self.battery_shares = by_fuse([battery.shares for battery in problem.batteries], fuses)
        specs = [battery.spec for battery in problem.batteries]
        feeding_kw = [spec.max_discharge_kw * spec.may_feed_devices for spec in specs]
        self.relief_kw = self.battery_shares @ feeding_kw

        self.steps_kw = self.column("step_kw") * drawn
        # A battery takes up whatever lies between two steps.
        is_stepped = bool(self.demands) and not problem.batteries
        self.step_kw = float(self.steps_kw.min()) if is_stepped else 0.0
        loads_kw = np.where(is_stepped & (self.shares > 0), self.shares * self.steps_kw, np.inf)
        fuse_steps_kw = loads_kw.min(axis=1, initial=np.inf, keepdims=True)
        self.surplus_kw = _whole(np.maximum(-forecast.other_kw, 0.0), self.step_kw)
        self.own_kw = self.surplus_kw - np.maximum(forecast.other_kw, 0.0)
        self.paid_kw = _whole(problem.paid_kw - forecast.other_kw, self.step_kw)
        rooms_kw = np.vstack([forecast.room_kw, self._sun_kw()])
        self.room_kw = _whole(np.maximum(rooms_kw, -self.relief_kw[:, None]), fuse_steps_kw)
        self.reach_kw = self._reach_kw(rooms_kw + self.relief_kw[:, None], self.steps_kw)
        self.least_kw = self.min_kw[:, None] * (self.reach_kw > 0)

    def column(self, name: str) -> Floats:
        return np.array([getattr(demand, name) for demand in self.demands], dtype=np.float64)

    def _sun_kw(self) -> Floats:
        """Jobs that follow the sun share the surplus, but for a reserve and for a cloud."""
        middles, is_solar = self.middles, self.shares[-1]
        held_kw = (self.min_kw * is_solar) @ (middles < self.column("held_until")[:, None])
        bought_kw = (self.max_kw * is_solar) @ (middles < self.column("hurried_until")[:, None])
        return np.asarray(np.maximum(-self.forecast.other_kw, held_kw) + bought_kw)

    def _reach_kw(self, rooms_kw: Floats, steps_kw: Floats) -> Floats:
        """The most that each job could draw if it were alone."""
        reach_kw = np.full(self.hours.shape, np.inf)
        for shares, room_kw in zip(self.shares, rooms_kw, strict=True):
            rows = np.flatnonzero(shares)
            reach_kw[rows] = np.minimum(reach_kw[rows], np.maximum(room_kw, 0) / shares[rows, None])
        min_kw, max_kw = self.min_kw[:, None], self.max_kw[:, None]
        usable_kw = np.clip(_whole(np.minimum(reach_kw, max_kw), steps_kw[:, None]), min_kw, max_kw)
        usable_kw = np.where(reach_kw >= max_kw - NO_POWER_KW, max_kw, usable_kw)
        return np.where((reach_kw >= min_kw - NO_POWER_KW) & (self.hours > 0), usable_kw, 0.0)


def _edges(problem: Problem, marks: Sequence[float]) -> Floats:
    now, forecast = problem.now, problem.forecast
    end = max(problem.end, now + 2 * _SHORTEST_S)
    own, optional = list(marks), [*np.arange(now // _REGULAR_S + 1, end / _REGULAR_S) * _REGULAR_S]
    for demand in problem.demands:
        own += [demand.release, demand.due, demand.deadline, demand.held_until]
        own += [demand.hurried_until, demand.start_by, demand.start_by + _TRIAL_S]
        own += [after.timestamp() for after, _ in demand.request.late_costs]
        optional.append(demand.safe_by)
        if demand.is_on and demand.min_kw:  # Its minimum is free for others from then on.
            optional.append(now + demand.energy_kwh / demand.present_kw * HOUR)
    # Steps of price and limit weigh the most, then jobs' own times, and the others the least.
    times = np.concatenate([forecast.edges[1:-1], own, optional])
    weights = np.concatenate([1 + forecast.steps(), np.ones(len(own)), np.zeros(len(optional))])
    is_inside = (times > now + _SHORTEST_S) & (times < end - _SHORTEST_S)
    is_inside[: len(forecast.edges) - 2] = forecast.edges[1:-1] < end - _SHORTEST_S
    times, weights = times[is_inside], weights[is_inside]
    by_time = np.lexsort((-weights, np.round(times / _SHORTEST_S)))
    by_time = by_time[np.diff(np.round(times[by_time] / _SHORTEST_S), prepend=0) > 0]
    present = sum(each.due - each.release for each in problem.demands) / (end - now)
    most = min(max(math.floor(_CELLS / max(present, 1)), _FEWEST_INTERVALS), _MOST_INTERVALS)
    return thinned(np.concatenate([[now], times[by_time], [end]]), weights[by_time], most)


def _whole(powers_kw: Floats, steps_kw: Floats | float) -> Floats:
    """Rounded down to whole steps. A step of 0 or of infinity leaves them as they are."""
    is_stepped = np.isfinite(steps_kw) & (np.asarray(steps_kw) > 0) & (powers_kw > 0)
    steps_kw = np.where(is_stepped, steps_kw, 1.0)
    return np.where(is_stepped, np.floor(powers_kw / steps_kw + ROUNDING) * steps_kw, powers_kw)
