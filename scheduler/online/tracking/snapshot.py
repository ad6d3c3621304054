"""The state as plain data that JSON can hold, and back.

Each table maps a stored name to an attribute. When an attribute is renamed, its stored name stays.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from scheduler.model.errors import ModelError, require
from scheduler.model.order import Event, EventKind, EventOrder
from scheduler.online.estimation.cycles import PeakHold
from scheduler.online.estimation.draw import Draw
from scheduler.online.estimation.history import PastSession, SessionHistory
from scheduler.online.estimation.series import StepSeries
from scheduler.online.events import Arrival, Departure, FinishedSession, LateCost
from scheduler.online.site import Site
from scheduler.online.tracking.session import Progress, Session
from scheduler.online.tracking.state import ControllerState
from scheduler.online.units import as_datetime

VERSION = 3

Plain = dict[str, Any]


def _same(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}


_REQUEST = _same(
    "device energy_kwh max_power_kw min_power_kw priority max_pauses session until_full"
    " driver reserve_kwh mode"
)
_PROGRESS = _same(
    "arrived_at delivered_kwh started done is_waking pauses retries offered_at sunny_at"
    " resting_until"
)
_DRAW = _same(
    "setpoint_kw expected_kw raised_at changed_at measured_kw measured_at phase_share uptake"
    " accepts_kw stuck_kw holds unseen_kw trusted_at echoes"
)
_COUNTER = _same(
    "reading_kwh delivered_kwh averaged_at averaged_kwh lowest_setpoint_kw fallen_from_kwh"
    " fallen_delivered_kwh"
)
_BATTERY = _same("setpoint_kw changed_at held_kw charge_kwh read_at measured_kw measured_at echoes")
_GRID = _same("power_kw read_at other_kw recent_kw recent_until")
_PEAK_HOLD = _same("held_kw peaks hold_s swing_kw fell_at fell_from_kw fell_to_kw returned_at")
_BILLING = _same("peak_kw period_end interval_kws")
_LOAD_SLOT = _same("slot seconds")


def dump(state: ControllerState, order: EventOrder) -> Plain:
    registry = state.sessions
    return {
        "version": VERSION,
        "now": _plain(state.now),
        "visits": {device: _dump_session(session) for device, session in registry.active.items()},
        "leaving": {device: _dump_session(session) for device, session in registry.leaving.items()},
        "untold": sorted(registry.unanswered.intersection(registry.leaving)),
        "ended": dict(registry.ended),
        "finished": [
            [_dump_request(request), arrived.timestamp(), departed.timestamp(), energy_kwh]
            for request, arrived, departed, energy_kwh in registry.finished
        ],
        "sessions": list(map(list, registry.history.sessions)),
        "batteries": {name: _dump(each, _BATTERY) for name, each in state.batteries.items()},
        "timelines": {name: _plain(line.spans()) for name, line in state.series.items()},
        "grid": _dump(state.grid, _GRID),
        "peak_holds": [_dump(each, _PEAK_HOLD) for each in (*state.ripples, *state.cycles)],
        "load_slot": _dump(state.load_history, _LOAD_SLOT),
        # The finished slots stand apart, so that a store rewrites them only when one is added.
        "load_past": _dump_means(state.load_history.means_kw[:, :-1]),
        "load_present": _dump_means(state.load_history.means_kw[:, -1:]),
        "billing": _dump(state.billing, _BILLING),
        "order": [[event.time, event.kind.value, event.job] for event in order],
    }


def load(site: Site, data: Mapping[str, Any]) -> tuple[ControllerState, EventOrder]:
    version = data.get("version") if isinstance(data, Mapping) else None
    rule = f"this release of Wattloom reads versions 1 to {VERSION}"
    require(version in range(1, VERSION + 1), "the snapshot's version", version, rule)
    try:
        data = _from_version_1(site, data) if version == 1 else data
        data = _from_version_2(data) if version != VERSION else data
        order = tuple(Event(float(time), EventKind(kind), job) for time, kind, job in data["order"])
        return _load(ControllerState(site), data), order
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        raise ModelError(f"the snapshot is damaged: {type(error).__name__}: {error}") from error


def _from_version_1(site: Site, old: Mapping[str, Any]) -> Plain:
    """Version 1 has no history, batteries, modes or counted phases."""
    asked = {"driver": None, "reserve_kwh": 0.0, "mode": "cheapest"}
    waking = {"is_waking": True, "retries": 0, "offered_at": old["now"], "sunny_at": "-inf"}

    def session(data: Plain) -> Plain:
        # A car on fewer phases was stored as one that accepts little, which would hold it down.
        draw = data["draw"] | {"phase_share": None}
        draw["holds"] = [[draw["held_until"], draw["held_kw"]]]
        draw["accepts_kw"] = 0.0 if draw["accepts_kw"] == 0 else None
        progress = data["progress"] | waking
        return data | {"request": data["request"] | asked, "progress": progress, "draw": draw}

    empty = dump(ControllerState(site), ())
    return {**empty, **old} | {
        "visits": {device: session(each) for device, each in old["visits"].items()},
        "leaving": {device: session(each) for device, each in old["leaving"].items()},
        "finished": [[request | asked, *rest] for request, *rest in old["finished"]],
        "timelines": empty["timelines"] | old["timelines"],
    }


def _from_version_2(old: Mapping[str, Any]) -> Plain:
    """Version 2 knows no ripple. A load that cycles is learned anew from its next return."""
    holds = [_dump(PeakHold(0.0, load_kw), _PEAK_HOLD) for load_kw in old["grid"]["other_kw"]]
    return {**old, "peak_holds": holds * 2}


def _load(state: ControllerState, data: Mapping[str, Any]) -> ControllerState:
    registry, history = state.sessions, state.load_history
    state.now = float(data["now"])
    _fill(state.grid, _GRID, data["grid"])
    for peak_hold, stored in zip((*state.ripples, *state.cycles), data["peak_holds"], strict=True):
        _fill(peak_hold, _PEAK_HOLD, stored)
    _fill(state.billing, _BILLING, data["billing"])
    _fill(history, _LOAD_SLOT, data["load_slot"])
    for slots, means in ((np.s_[:-1], data["load_past"]), (np.s_[-1:], data["load_present"])):
        history.means_kw[:, slots][:, means["slots"]] = means["kw"]
    for name in state.batteries.keys() & data["batteries"].keys():
        _fill(state.batteries[name], _BATTERY, data["batteries"][name])
    for name in state.series:
        state.series[name] = StepSeries().overlaid(_numbers(data["timelines"][name]))
    registry.ended = {str(key): float(until) for key, until in data["ended"].items()}
    for request, arrived, departed, energy_kwh in data["finished"]:
        stay = as_datetime(arrived), as_datetime(departed)
        registry.finished.append(FinishedSession(_load_request(request), *stay, float(energy_kwh)))
    sessions = (PastSession._make([*map(float, row[:5]), *row[5:]]) for row in data["sessions"])
    registry.history = SessionHistory(sessions)
    for device, session in data["leaving"].items():
        registry.leaving[device], _ = _load_session(state, session)
    for device, session in data["visits"].items():
        registry.active[device], still_fits = _load_session(state, session)
        if not still_fits:
            registry.depart(Departure(device), state.now)
    registry.unanswered |= {*registry.active, *data["untold"]}
    return state


def _dump_session(session: Session) -> Plain:
    return {
        "key": session.key,
        "request": _dump_request(session.request),
        "progress": _dump(session.progress, _PROGRESS),
        "draw": _dump(session.draw, _DRAW),
        "counter": _dump(session.counter, _COUNTER),
    }


def _load_session(state: ControllerState, data: Plain) -> tuple[Session, bool]:
    """The site may have been configured anew. The flag says whether the device can still serve."""
    request, site = _load_request(data["request"]), state.site
    try:
        rating, still_fits = state.wiring.rating(request), True
    except ModelError:
        fixed = replace(request, min_power_kw=request.max_power_kw)
        rating, still_fits = state.wiring.rating(fixed), False
    draw = Draw(site.spec(request.device), site.meter_lag_s)
    session = Session(str(data["key"]), request, rating, Progress(state.now), draw)
    _fill(session.progress, _PROGRESS, data["progress"])
    _fill(session.counter, _COUNTER, data["counter"])
    _fill(draw, _DRAW, data["draw"])
    if not draw.spec.confirms:
        draw.confirm(draw.setpoint_kw, state.now)
    return session, still_fits


def _dump_request(request: Arrival) -> Plain:
    start = request.earliest_start
    return {name: getattr(request, attribute) for name, attribute in _REQUEST.items()} | {
        "deadline": request.deadline.isoformat(),
        "earliest_start": start.isoformat() if start else None,
        "late_costs": [[after.isoformat(), cost] for after, cost in request.late_costs],
    }


def _load_request(data: Plain) -> Arrival:
    parse, start = datetime.fromisoformat, data["earliest_start"]
    return Arrival(
        **{attribute: data[name] for name, attribute in _REQUEST.items()},
        deadline=parse(data["deadline"]),
        earliest_start=parse(start) if start else None,
        late_costs=[LateCost(parse(after), cost) for after, cost in data["late_costs"]],
    )


def _dump_means(means_kw: np.ndarray) -> Plain:
    slots = np.flatnonzero(~np.isnan(means_kw[0]))
    return {"slots": slots.tolist(), "kw": means_kw[:, slots].round(3).tolist()}


def _dump(record: object, table: dict[str, str]) -> Plain:
    return {name: _plain(getattr(record, attribute)) for name, attribute in table.items()}


def _fill(record: object, table: dict[str, str], data: Plain) -> None:
    for name, attribute in table.items():
        setattr(record, attribute, _numbers(data[name]))


def _plain(value: Any) -> Any:
    """JSON has no infinity, so it goes as text."""
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return [_plain(item) for item in value] if isinstance(value, (list, tuple)) else value


def _numbers(value: Any) -> Any:
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    return value if value is None or isinstance(value, int) else float(value)
