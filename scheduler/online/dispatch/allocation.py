"""Shares the fuses among the bids. Whatever they ask, no limit is exceeded.

Each pass can only add to what a bid has, so the order of the passes is the order of the aims.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scheduler.online.dispatch.bids import TOTAL, Bid
from scheduler.online.units import NO_POWER_KW, SLACK_KW, Shares


class Limits(NamedTuple):
    """By fuse, and last for all that the devices draw together.

    Attributes:
        hard_kw: What the fuses leave now, and the peak.
        steady_kw: The same with a load that cycles, and only the sun if the plan follows it.
        vacant_kw: What the plan keeps for jobs that have just stopped, and will soon hand on.
        coming_kw: What it will soon need beyond the present.
    """

    hard_kw: list[float]
    steady_kw: list[float]
    vacant_kw: list[float]
    coming_kw: list[float]


class Usage:
    """What is in use of each limit."""

    def __init__(self, count: int) -> None:
        self.used_kw = [0.0] * count

    def add(self, shares: Shares, power_kw: float) -> None:
        for fuse, share in shares:
            self.used_kw[fuse] += power_kw * share

    def room_kw(self, shares: Shares, limits_kw: Sequence[float]) -> float:
        """How much more a device with these shares can have."""
        return min([(limits_kw[fuse] - self.used_kw[fuse]) / share for fuse, share in shares])


def allocate(bids: Sequence[Bid], limits: Limits) -> Usage:
    """Set each bid's `granted_kw`. A device that ignores its setpoint takes its room regardless."""
    bids, usage = sorted(bids, key=lambda bid: bid.urgency), Usage(len(limits.hard_kw))
    for bid in bids:
        usage.add(bid.shares, bid.forced_kw)
    fuses_kw = [*limits.hard_kw[:TOTAL], math.inf]
    paused = _to_pause(bids, [kw - used for kw, used in zip(fuses_kw, usage.used_kw, strict=True)])
    for bid in bids:
        _grant(bid, 0.0 if bid in paused else bid.floor_kw, usage, fuses_kw)
    planned = [bid for bid in bids if bid.planned_kw]
    for bid in planned:
        _grant(bid, bid.session.rating.min_kw, usage, fuses_kw)
    for bid in planned:
        setpoint_kw = bid.session.draw.setpoint_kw
        stays = bid.session.is_on and 0 < bid.planned_kw - setpoint_kw < bid.band_kw
        _grant(bid, setpoint_kw if stays else bid.planned_kw + SLACK_KW, usage, limits.steady_kw)
    # What rounding leaves goes to those that have it already, then to those furthest behind.
    planned.sort(key=lambda bid: (bid.session.draw.setpoint_kw <= bid.granted_kw, -bid.behind_kwh))
    for bid in planned:
        _offer(bid, bid.session.rating.at_least(bid.planned_kw - SLACK_KW), usage, limits.steady_kw)
    more_kw = [kw - vacant for kw, vacant in zip(limits.steady_kw, limits.vacant_kw, strict=True)]
    for bid in planned:  # Room beyond the plan stays where it is, or jobs would trade it forever.
        _offer(bid, min(bid.elastic_kw, bid.session.draw.setpoint_kw), usage, more_kw)
    for bid in planned:
        _offer(bid, bid.elastic_kw, usage, more_kw)
    lasting_kw = [
        kw - max(more, 0.0) for kw, more in zip(limits.hard_kw, limits.coming_kw, strict=True)
    ]
    for bid in sorted(bids, key=lambda bid: not bid.session.is_on):
        is_new = bid.row is None and not bid.session.is_on
        _offer(bid, bid.spare_kw, usage, lasting_kw if is_new else limits.hard_kw)
    return usage


def _grant(
    bid: Bid, wanted_kw: float, usage: Usage, limits_kw: Sequence[float], least_kw: float = 0.0
) -> None:
    """Raise the bid towards a power, unless it would not even reach `least_kw`."""
    if wanted_kw <= bid.granted_kw:
        return
    taken_kw = max(bid.granted_kw, bid.forced_kw)
    most_kw = taken_kw + usage.room_kw(bid.shares, limits_kw)
    power_kw = bid.session.rating.at_most(min(wanted_kw, most_kw))
    if power_kw > bid.granted_kw and power_kw >= least_kw:
        usage.add(bid.shares, max(power_kw - taken_kw, 0.0))
        bid.granted_kw = power_kw


def _offer(bid: Bid, wanted_kw: float, usage: Usage, limits_kw: Sequence[float]) -> None:
    """As `_grant`, but a setpoint that could stay as it is changes only by a fair step."""
    draw = bid.session.draw
    if wanted_kw > bid.granted_kw and not draw.stuck_kw:
        _grant(bid, min(wanted_kw, draw.setpoint_kw), usage, limits_kw)
        least_kw = draw.setpoint_kw + bid.band_kw if bid.granted_kw == draw.setpoint_kw else 0.0
        _grant(bid, wanted_kw, usage, limits_kw, least_kw)


def _to_pause(bids: Sequence[Bid], free_kw: Sequence[float]) -> set[Bid]:
    """Where the floors do not fit: as few jobs as possible, and of those the least urgent."""
    loads: list[dict[Bid, float]] = [{} for _ in free_kw]
    for bid in reversed(bids):
        if bid.floor_kw > bid.forced_kw:
            for fuse, share in bid.session.rating.shares:
                loads[fuse][bid] = (bid.floor_kw - bid.forced_kw) * share
    paused: set[Bid] = set()
    # Inner fuses come first, since a pause for them relieves the outer ones too.
    for fuse in reversed(range(len(free_kw))):
        running = {bid: load for bid, load in loads[fuse].items() if bid not in paused}
        paused.update(_fewest(running, sum(running.values()) - free_kw[fuse] - NO_POWER_KW))
    return paused


def _fewest(loads_kw: dict[Bid, float], excess_kw: float) -> list[Bid]:
    """The fewest bids that cover the excess, taken from the front where there is a choice."""
    if excess_kw <= 0:
        return []
    rest_kw, count, covered_kw = sorted(loads_kw.values(), reverse=True), 0, 0.0
    while count < len(rest_kw) and covered_kw < excess_kw:
        covered_kw += rest_kw[count]
        count += 1
    chosen: list[Bid] = []
    for bid, load_kw in loads_kw.items():
        rest_kw.remove(load_kw)
        others = count - len(chosen) - 1
        if others >= 0 and (load_kw + sum(rest_kw[:others]) >= excess_kw or others >= len(rest_kw)):
            chosen.append(bid)
            excess_kw -= load_kw
    return chosen
