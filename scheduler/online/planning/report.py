"""A timetable in the public form of a `Plan`."""

from collections.abc import Callable
from datetime import datetime
from typing import TypeVar

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.online.decision import Plan
from scheduler.online.events import PowerSpan, PriceSpan
from scheduler.online.lazy import LazyMapping
from scheduler.online.planning.timetable import Timetable
from scheduler.online.tracking.wiring import CONNECTION
from scheduler.online.units import HOUR, INSTANT, as_datetime

_Span = TypeVar("_Span")


def plan_of(timetable: Timetable) -> Plan:
    problem, horizon, forecast = timetable.problem, timetable.horizon, timetable.problem.forecast
    available_kw = np.maximum(forecast.room_kw[CONNECTION], 0.0)
    if problem.peak_price:
        peak_kw = problem.paid_kw + timetable.powers.excess_kw
        available_kw = np.clip(peak_kw - forecast.other_kw, 0.0, available_kw)
    cost = _cost(timetable, timetable.energies_kwh.sum(axis=0))
    cost += _late_cost(timetable, timetable.completions)
    # A bound on the bill says nothing of a plan that a driver's haste or a battery shapes.
    is_hurried = any(demand.is_in_haste or demand.reserve_kwh for demand in problem.demands)
    names = [battery.id for battery in problem.batteries]

    def segments() -> dict[str, tuple[PowerSpan, ...]]:
        devices = [demand.request.device for demand in problem.demands]
        return {
            device: tuple(PowerSpan(as_datetime(a), as_datetime(b), kw) for a, b, kw in spans)
            for device, spans in zip(devices, timetable.spans, strict=True)
        }

    return Plan(
        made_at=as_datetime(problem.now),
        segments=LazyMapping(segments),
        cost=cost,
        bound=None if timetable.failure or names or is_hurried else min(_bound(timetable), cost),
        cost_at_once=_cost_at_once(timetable),
        solve_seconds=timetable.seconds,
        limit=_spans(PowerSpan, forecast.edges, forecast.limit_kw),
        available=_spans(PowerSpan, forecast.edges, available_kw),
        prices=_spans(PriceSpan, forecast.edges, forecast.prices),
        base_load=_spans(PowerSpan, forecast.edges, forecast.base_load_kw),
        pv=_spans(PowerSpan, forecast.edges, forecast.pv_kw),
        storage={
            name: _spans(PowerSpan, horizon.edges, power_kw.round(6) + 0.0)
            for name, power_kw in zip(names, timetable.powers.storage_kw, strict=True)
        },
        charges={
            name: tuple(zip(map(as_datetime, horizon.edges), charges_kwh.tolist(), strict=True))
            for name, charges_kwh in zip(names, timetable.charges_kwh, strict=True)
        },
    )


def pause_saving(timetable: Timetable, row: int) -> float:
    """What a job would save if it could pause at will, in the room that the others leave."""
    horizon, energies_kwh = timetable.horizon, timetable.energies_kwh
    others_kwh, fuses = energies_kwh.sum(axis=0) - energies_kwh[row], horizon.shares[:, row] > 0
    more_kw = (timetable.free_kw[:-1][fuses] / horizon.shares[fuses, row, None]).min(axis=0)
    if timetable.problem.peak_price:
        more_kw = np.minimum(more_kw, timetable.free_kw[-1])
    room_kw = np.minimum(timetable.powers.jobs_kw[row] + more_kw.clip(0.0), horizon.reach_kw[row])
    sun_kwh = np.maximum(_surplus_kwh(timetable) - others_kwh, 0.0)
    least = _cheapest(timetable, energies_kwh[row].sum(), room_kw * horizon.hours[row], sun_kwh)
    planned = _cost(timetable, energies_kwh.sum(axis=0)) - _cost(timetable, others_kwh)
    return max(planned - least, 0.0)


def _surplus_kwh(timetable: Timetable) -> Floats:
    forecast = timetable.horizon.forecast
    return np.maximum(-forecast.other_kw, 0.0) * forecast.hours


def _cost(timetable: Timetable, energies_kwh: Floats) -> float:
    forecast, sun_kwh = (
        timetable.horizon.forecast,
        np.minimum(energies_kwh, _surplus_kwh(timetable)),
    )
    return float(sun_kwh @ forecast.export_prices + (energies_kwh - sun_kwh) @ forecast.prices)


def _late_cost(timetable: Timetable, completions: Floats) -> float:
    return sum(
        cost
        for demand, completion in zip(timetable.problem.demands, completions.tolist(), strict=True)
        for after, cost in demand.request.late_costs
        if timetable.problem.now < after.timestamp() < completion - INSTANT
    )


def _cheapest(timetable: Timetable, energy_kwh: Floats, room_kwh: Floats, sun_kwh: Floats) -> float:
    """The cost of each row's energy in its cheapest room, with no minimum and no windows."""
    forecast, sun_kwh = timetable.horizon.forecast, np.minimum(room_kwh, sun_kwh)
    prices = np.append(forecast.export_prices, forecast.prices)
    by_price = np.argsort(prices, kind="stable")
    totals_kwh = np.concatenate([sun_kwh, room_kwh - sun_kwh], axis=-1)[..., by_price].cumsum(-1)
    taken_kwh = np.diff(np.minimum(totals_kwh, np.asarray(energy_kwh)[..., None]), prepend=0.0)
    return float((taken_kwh @ prices[by_price]).sum())


def _bound(timetable: Timetable) -> float:
    """The higher of two bounds: each job alone, and all of them as one."""
    horizon, energies_kwh = timetable.horizon, timetable.energies_kwh.sum(axis=1)
    rooms_kwh, sun_kwh = horizon.reach_kw * horizon.hours, _surplus_kwh(timetable)
    room_kwh = (horizon.room_kw[CONNECTION] * horizon.forecast.hours).clip(0, rooms_kwh.sum(axis=0))
    alone = _cheapest(timetable, energies_kwh, rooms_kwh, sun_kwh)
    return max(alone, _cheapest(timetable, energies_kwh.sum(), room_kwh, sun_kwh))


def _cost_at_once(timetable: Timetable) -> float:
    """Every job starts at full power, and what exceeds the limit queues until there is room."""
    horizon, energies_kwh = timetable.horizon, timetable.energies_kwh.sum(axis=1)
    releases = horizon.releases
    ends = releases + energies_kwh / horizon.max_kw * HOUR
    seconds = np.diff(np.clip(horizon.edges, releases[:, None], ends[:, None]))
    asked_kwh = horizon.max_kw @ seconds / HOUR
    room_kwh = np.maximum(horizon.room_kw[CONNECTION], 0.0) * horizon.forecast.hours
    excess_kwh = np.append(0.0, np.cumsum(asked_kwh - room_kwh))
    queue_kwh = excess_kwh - np.minimum.accumulate(excess_kwh)
    return _cost(timetable, asked_kwh - np.diff(queue_kwh)) + _late_cost(timetable, ends)


def _spans(
    kind: Callable[[datetime, datetime, float], _Span], edges: Floats, values: Floats
) -> tuple[_Span, ...]:
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan))
    times = [as_datetime(edge) for edge in (*edges[firsts].tolist(), float(edges[-1]))]
    return tuple(map(kind, times, times[1:], values[firsts].tolist()))
