"""What the limits leave the devices at this moment."""

from scheduler.online.site import PHASES
from scheduler.online.tracking.state import State

_STALE_SHARE = 0.5


def fuse_limits_kw(state: State) -> list[float]:
    """What each fuse leaves the devices now."""
    site, limits_kw = state.site, [_available_kw(state)]
    is_metered = state.grid.power_kw is not None
    for circuit, phase, limit_kw in state.wiring.fuses[1:]:
        if circuit is None and phase is not None:
            other_kw = state.grid.other_kw[phase] if is_metered else state.other_kw / len(PHASES)
            limit_kw -= max(other_kw + site.margin_kw / len(PHASES), 0.0)
        limits_kw.append(max(limit_kw, 0.0))
    for device, power_kw in state.roster.reservations.items():
        if device not in state.roster.visits:
            for fuse, share in state.wiring._shares(site.spec(device)):
                limits_kw[fuse] = max(limits_kw[fuse] - power_kw * share, 0.0)
    return limits_kw


def safe_capacity_kw(state: State) -> float:
    site = state.site
    if not state.grid.is_stale(site, state.now):
        return site.capacity_kw
    if site.safe_capacity_kw is not None:
        return site.safe_capacity_kw
    left_kw = site.capacity_kw - site.margin_kw - max(state.other_kw, 0.0)
    minimums_kw = [visit.rating.min_kw for visit in state.roster.visits.values() if visit.is_on]
    return max(_STALE_SHARE * left_kw, sum(minimums_kw), 0.0)


def _available_kw(state: State) -> float:
    """What the devices may draw together. PV never lifts it, for a cloud gives no warning."""
    site, limit_kw = state.site, state.limit_kw
    available_kw = min(max(limit_kw - site.margin_kw - state.other_kw, 0.0), limit_kw)
    return min(available_kw, safe_capacity_kw(state))
