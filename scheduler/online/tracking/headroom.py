"""What the limits leave the devices and the batteries."""

import numpy as np

from scheduler.model.arrays import Flags, Floats
from scheduler.online.tracking.state import ControllerState
from scheduler.online.tracking.wiring import CONNECTION

# With no word from the grid meter, the building may be taking half of what it left before.
_STALE_SHARE = 0.5


def room_kw(state: ControllerState, limit_kw: Floats, other_kw: Floats, is_stale: Flags) -> Floats:
    """By fuse and time. It is negative where the building alone takes too much.

    PV makes up for other load, but never lifts a limit, for a cloud gives no warning.
    """
    site, fuses = state.site, state.wiring.fuses
    rooms_kw = np.outer([fuse.limit_kw for fuse in fuses], np.ones(len(limit_kw)))
    rooms_kw[CONNECTION] = limit_kw
    metered = [index for index, fuse in enumerate(fuses) if fuse.circuit is None]
    for index in metered:
        margin_kw = site.margin_kw / (site.phase_count if index else 1)
        rooms_kw[index] -= np.maximum(other_kw[fuses[index].phase or 0] + margin_kw, 0.0)
    if is_stale.any():
        safe_kw = _safe_kw(state, rooms_kw)[metered]
        rooms_kw[metered] = np.minimum(rooms_kw[metered], np.where(is_stale, safe_kw, np.inf))
    for device, reservation in state.sessions.reservations.items():
        if device not in state.sessions.active:
            for fuse, share in state.wiring.shares(site.spec(device)):
                rooms_kw[fuse] -= reservation.power_kw * share
    return rooms_kw


def present_room_kw(state: ControllerState, other_kw: list[float]) -> list[float]:
    is_stale = np.array([state.has_stale_meter])
    rooms_kw = room_kw(state, np.array([state.limit_kw]), np.array(other_kw)[:, None], is_stale)
    return list(rooms_kw[:, 0].tolist())


def _safe_kw(state: ControllerState, rooms_kw: Floats) -> Floats:
    site, safe_kw = state.site, rooms_kw.copy()
    if site.safe_capacity_kw is not None:
        safe_kw[CONNECTION] = site.safe_capacity_kw
        return safe_kw
    # A grid operator's limit holds by itself, and is not halved too.
    safe_kw[CONNECTION] = site.capacity_kw - site.margin_kw - max(state.other_kw[0], 0.0)
    minimums_kw = np.zeros((len(rooms_kw), 1))
    for session in state.sessions.active.values():
        for fuse, share in session.rating.shares:
            minimums_kw[fuse] += session.rating.min_kw * share * session.is_on
    return np.maximum(_STALE_SHARE * safe_kw, minimums_kw)
