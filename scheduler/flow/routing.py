"""Makes a flow the cheapest for its windows, by augmenting paths.

Only the ends of a path have a price: a job's missing energy, or a slot's tariff. So a flow is
optimal when no path leads from a dearer end to a cheaper one. Sources are drained from the dearest
down. What a failed search reached is closed: no cheaper source can gain anything there either.

Resources and a job's own prices make the problem no flow. The paths then keep to every limit and
the cost is true, but an LP may find a lower one.
"""

import math

from scheduler.flow.bits import (
    NONE,
    clear,
    contains,
    include,
    is_subset,
    visit_next,
)
from scheduler.flow.compiled import inlined, kernel, spliced, trailing_zeros
from scheduler.flow.costs import flat_price, tier_at
from scheduler.flow.network import NO_ENERGY, NO_POWER, Network
from scheduler.flow.paths import follow_path, resource_room
from scheduler.flow.slots import add_extra, room_for, room_to_maximum
from scheduler.flow.state import Flow, Search, copy_row, slot_words
from scheduler.model.arrays import Ints


@kernel
def rebalance(network: Network, flow: Flow, search: Search) -> None:
    clear(search.closed_jobs)
    for kind in range(len(search.closed_slots)):
        clear(search.closed_slots[kind])
    for source in network.sources:
        slot = source.period
        while slot == source.period or slot >= len(network.edges):
            energy = _energy_at_price(network, flow, search, source.job, slot, source.price)
            if energy > 0:
                _augment(network, flow, search, source.job, slot, source.price, energy)
            elif source.job != NONE:
                break
            else:
                slot = flow.slots[slot].next


@inlined
def _copy_marks(jobs: Ints, slots: Ints, to_jobs: Ints, to_slots: Ints) -> None:
    copy_row(jobs, to_jobs)
    for kind in range(len(slots)):
        copy_row(slots[kind], to_slots[kind])


@inlined
def _energy_at_price(
    network: Network, flow: Flow, search: Search, job: int, slot: int, price: float
) -> float:
    """The energy that the job lacks, or else about what the period supplies from the slot on."""
    if job == NONE:
        period, load = flow.slots[slot].period, flow.load[slot, 0]
        tier = network.tariff[period, tier_at(network.tariff[period], load - NO_POWER)]
        if tier.price < price or is_subset(flow.givers[slot], search.closed_jobs):
            return 0.0
        return float((load - tier.level) * (network.edges[period + 1] - flow.slots[slot].start))
    missing = float(flow.runs[job].missing)
    if missing <= NO_ENERGY or contains(search.closed_jobs, job):
        return 0.0
    if flat_price(network, flow, job) >= max(price, NO_ENERGY):
        return missing
    tier = network.shortfall[job, tier_at(network.shortfall[job], missing - NO_ENERGY)]
    return missing - tier.level if tier.price >= price else 0.0


@spliced
def _augment(
    network: Network, flow: Flow, search: Search, job: int, slot: int, price: float, energy: float
) -> None:
    """Search breadth first from a job or a slot. Move energy to cheaper ends, or close it."""
    _copy_marks(search.closed_jobs, search.closed_slots, search.seen_jobs, search.seen_slots)
    if job == NONE:
        count = _enqueue_givers(network, flow, search, 0, NONE, slot, 0)
    else:
        include(search.seen_jobs, job)
        count = _enqueue(search, 0, job, NONE, NONE)
    step = 0
    while step < count:
        job = search.steps[step].job
        moved, count = _use_openings(network, flow, search, step, count, price, energy)
        if moved == 0 and search.steps[step].slot != NONE:
            moved = _affordable_shortfall(network, flow, job, price)
            if moved > 0:
                moved = follow_path(network, flow, search, step, price, min(moved, energy), False)
        if moved > 0:
            follow_path(network, flow, search, step, price, moved, True)
            return
        step += 1
    _copy_marks(search.seen_jobs, search.seen_slots, search.closed_jobs, search.closed_slots)


@spliced
def _use_openings(
    network: Network, flow: Flow, search: Search, step: int, count: int, price: float, energy: float
) -> tuple[float, int]:
    """Give the step's job energy in cheaper slots; in the others, queue who could make room."""
    job = search.steps[step].job
    openings, seen = (
        flow.openings[job, : slot_words(flow)],
        search.seen_slots[network.jobs[job].kind],
    )
    wanted, moved = -1.0, 0.0
    while True:
        slot = visit_next(openings, openings, seen)
        if slot == NONE:
            return moved, count
        full, room = room_for(network, flow, job, slot)
        tiers, load = network.tariff[flow.slots[slot].period], flow.load[slot, 0]
        tier = tier_at(tiers, load + NO_POWER)
        if full == NONE and tiers[tier].price < price:
            if wanted < 0:
                wanted = follow_path(network, flow, search, step, price, energy, False)
            length = flow.slots[slot].length
            room = min(
                room, tiers[tier + 1].level - load, room_to_maximum(network, flow, job, slot)
            )
            if room * length >= wanted - moved:
                add_extra(network, flow, job, slot, (wanted - moved) / length)
                return wanted, count
            add_extra(network, flow, job, slot, room)
            moved += room * length
        elif moved == 0:
            count = _enqueue_givers(network, flow, search, count, step, slot, max(full, 0))


@inlined
def _affordable_shortfall(network: Network, flow: Flow, job: int, price: float) -> float:
    """The energy that the job can do without for less than the price."""
    flat = flat_price(network, flow, job)
    if flat > 0:
        return math.inf if flat < price else 0.0
    tiers, missing = network.shortfall[job], flow.runs[job].missing
    tier = tier_at(tiers, missing + NO_ENERGY)
    return tiers[tier + 1].level - missing if tiers[tier].price < price else 0.0


@inlined
def _enqueue(search: Search, count: int, job: int, taker: int, slot: int) -> int:
    step = search.steps[count]
    step.job, step.taker, step.slot = job, taker, slot
    return count + 1


@inlined
def _enqueue_givers(
    network: Network, flow: Flow, search: Search, count: int, taker: int, slot: int, circuit: int
) -> int:
    givers, members, seen = flow.givers[slot], network.members[circuit], search.seen_jobs
    for word in range(len(givers)):
        fresh = givers[word] & members[word] & ~seen[word]
        while fresh:
            giver, fresh = 64 * word + trailing_zeros(fresh), fresh & (fresh - 1)
            if taker == NONE or resource_room(network, flow, giver, search.steps[taker].job, slot):
                include(seen, giver)
                count = _enqueue(search, count, giver, taker, slot)
    return count
