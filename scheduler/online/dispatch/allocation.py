"""Shares the fuses among the claims. Whatever they ask, no limit is exceeded.

Each pass can only add to what a claim has, so the order of the passes is the order of the aims.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scheduler.online.dispatch.claims import Claim
from scheduler.online.units import NO_POWER_KW, SLACK_KW


class Limits(NamedTuple):
    """By fuse, and last for all that the devices draw together.

    Attributes:
        hard_kw: What the fuses leave now, and the peak.
        steady_kw: The same with a load that cycles, and only the sun if the plan follows it.
        vacant_kw: What the plan keeps for jobs that have just stopped, and will soon hand on.
    """

    hard_kw: list[float]
    steady_kw: list[float]
    vacant_kw: list[float]


def allocate(claims: Sequence[Claim], limits: Limits) -> list[float]:
    """Set each claim's `granted_kw`, and return what they take of each limit."""
    claims = sorted(claims, key=lambda claim: claim.urgency)
    room = _Room(claims, len(limits.hard_kw))
    fuses_kw = [*limits.hard_kw[:-1], math.inf]
    paused = _to_pause(claims, [kw - used for kw, used in zip(fuses_kw, room.used_kw, strict=True)])
    for claim in claims:
        room.grant(claim, 0.0 if claim in paused else claim.floor_kw, fuses_kw)
    planned = [claim for claim in claims if claim.planned_kw]
    for claim in planned:
        room.grant(claim, claim.visit.rating.min_kw, fuses_kw)
    for claim in planned:
        setpoint_kw = claim.visit.draw.setpoint_kw
        stays = claim.visit.is_on and 0 < claim.planned_kw - setpoint_kw < claim.band_kw
        room.grant(claim, setpoint_kw if stays else claim.planned_kw + SLACK_KW, limits.steady_kw)
    # What rounding leaves goes to those that have it already, then to those furthest behind.
    planned.sort(key=lambda c: (c.visit.draw.setpoint_kw <= c.granted_kw, -c.behind_kwh))
    for claim in planned:
        room.offer(
            claim, claim.visit.rating.at_least(claim.planned_kw - SLACK_KW), limits.steady_kw
        )
    more_kw = [kw - vacant for kw, vacant in zip(limits.steady_kw, limits.vacant_kw, strict=True)]
    for claim in planned:
        room.offer(claim, claim.elastic_kw, more_kw)
    for claim in sorted(claims, key=lambda claim: not claim.visit.is_on):
        room.offer(claim, claim.spare_kw, limits.hard_kw)
    return room.used_kw


class _Room:
    """What is in use on each fuse. A device that ignores its setpoint takes its room regardless."""

    def __init__(self, claims: Sequence[Claim], count: int) -> None:
        self.used_kw = [0.0] * count
        for claim in claims:
            if claim.forced_kw:
                self._take(claim, claim.forced_kw)

    def grant(
        self, claim: Claim, wanted_kw: float, limits_kw: Sequence[float], least_kw: float = 0.0
    ) -> None:
        """Raise the claim towards a power, unless it would not even reach `least_kw`."""
        if wanted_kw <= claim.granted_kw:
            return
        rating, taken_kw = claim.visit.rating, max(claim.granted_kw, claim.forced_kw)
        loads = (*rating.shares, (-1, claim.share))
        room_kw = min([(limits_kw[fuse] - self.used_kw[fuse]) / share for fuse, share in loads])
        power_kw = rating.at_most(min(wanted_kw, taken_kw + room_kw))
        if power_kw > claim.granted_kw and power_kw >= least_kw:
            self._take(claim, max(power_kw - taken_kw, 0.0))
            claim.granted_kw = power_kw

    def offer(self, claim: Claim, wanted_kw: float, limits_kw: Sequence[float]) -> None:
        """As `grant`, but a setpoint that could stay as it is changes only by a fair step."""
        visit = claim.visit
        if wanted_kw > claim.granted_kw and not visit.draw.stuck_kw:
            setpoint_kw = visit.draw.setpoint_kw
            self.grant(claim, min(wanted_kw, setpoint_kw), limits_kw)
            stays = claim.granted_kw == setpoint_kw
            least_kw = setpoint_kw + claim.band_kw
            self.grant(claim, wanted_kw, limits_kw, least_kw if stays else 0.0)

    def _take(self, claim: Claim, power_kw: float) -> None:
        for fuse, share in (*claim.visit.rating.shares, (-1, claim.share)):
            self.used_kw[fuse] += power_kw * share


def _to_pause(claims: Sequence[Claim], free_kw: Sequence[float]) -> set[Claim]:
    """Where the floors do not fit: as few jobs as possible, and of those the least urgent."""
    loads: list[dict[Claim, float]] = [{} for _ in free_kw]
    for claim in reversed(claims):
        if claim.floor_kw > claim.forced_kw:
            for fuse, share in claim.visit.rating.shares:
                loads[fuse][claim] = (claim.floor_kw - claim.forced_kw) * share
    paused: set[Claim] = set()
    # Inner fuses come first, since a pause for them relieves the outer ones too.
    for fuse in reversed(range(len(free_kw))):
        running = {claim: load for claim, load in loads[fuse].items() if claim not in paused}
        paused.update(_fewest(running, sum(running.values()) - free_kw[fuse] - NO_POWER_KW))
    return paused


def _fewest(loads_kw: dict[Claim, float], excess_kw: float) -> list[Claim]:
    """The fewest claims that cover the excess, taken from the front where there is a choice."""
    if excess_kw <= 0:
        return []
    rest_kw, count, covered_kw = sorted(loads_kw.values(), reverse=True), 0, 0.0
    while count < len(rest_kw) and covered_kw < excess_kw:
        covered_kw += rest_kw[count]
        count += 1
    chosen: list[Claim] = []
    for claim, load_kw in loads_kw.items():
        rest_kw.remove(load_kw)
        others = count - len(chosen) - 1
        if others >= 0 and (load_kw + sum(rest_kw[:others]) >= excess_kw or others >= len(rest_kw)):
            chosen.append(claim)
            excess_kw -= load_kw
    return chosen
