"""Moves energy along a path that the search has found.

Each step of a path hands energy from one job to the next in every slot where it can, not only in
the slot where the search met it. That saves a search for each of hundreds of short slots.
"""

import math

from scheduler.flow.bits import NONE, contains, following
from scheduler.flow.compiled import inlined
from scheduler.flow.costs import tier_at
from scheduler.flow.network import NO_POWER, Network
from scheduler.flow.slots import add_extra, room_on_circuit, room_on_resource, room_to_maximum
from scheduler.flow.state import Flow, Search, slot_words

# Of a job's maximum. One exchange can make room for the next, so slivers would go on for ever.
_LEAST_EXCHANGE = 0.01


@inlined
def follow_path(
    network: Network, flow: Flow, search: Search, step: int, price: float, energy: float, move: bool
) -> float:
    """How much of the energy the step's job can hand back to the source. Only `move` does it."""
    while step != NONE and search.steps[step].slot != NONE:
        giver, slot = search.steps[step].job, search.steps[step].slot
        step = search.steps[step].taker
        taker = NONE if step == NONE else search.steps[step].job
        handed = 0.0
        while handed < energy and slot != NONE:
            if contains(flow.givers[slot], giver):
                length = flow.slots[slot].length
                spare = _spare_power(network, flow, giver, taker, slot, price) * length
                amount, handed = min(spare, energy - handed), min(handed + spare, energy)
                if move:
                    add_extra(network, flow, giver, slot, -amount / length)
                    if taker != NONE:
                        add_extra(network, flow, taker, slot, amount / length)
            slot = _next_slot(network, flow, giver, taker, slot)
        energy = handed
    return energy


@inlined
def _spare_power(
    network: Network, flow: Flow, giver: int, taker: int, slot: int, price: float
) -> float:
    """With no taker, the slot is the source: only power at its price is worth giving up."""
    power = float(flow.extra[slot, giver])
    if taker == NONE:
        tiers, load = network.tariff[flow.slots[slot].period], flow.load[slot, 0]
        tier = tiers[tier_at(tiers, load - NO_POWER)]
        return min(power, load - tier.level) if tier.price >= price else 0.0
    power = min(power, room_to_maximum(network, flow, taker, slot))
    circuit = network.jobs[taker].circuit
    while not contains(network.members[circuit], giver):
        power = min(power, room_on_circuit(network, flow, slot, circuit))
        circuit = network.parent[circuit]
    return min(power, resource_room(network, flow, giver, taker, slot))


@inlined
def resource_room(network: Network, flow: Flow, giver: int, taker: int, slot: int) -> float:
    """How much power the resources let one job take over from another."""
    power, least = math.inf, _LEAST_EXCHANGE * network.jobs[taker].max_power
    for resource in range(network.usage.shape[1]):
        rise = network.usage[taker, resource] - network.usage[giver, resource]
        if rise > 0:
            room = room_on_resource(network, flow, slot, resource)
            power = min(power, room / rise if room > least else 0.0)
    return power


@inlined
def _next_slot(network: Network, flow: Flow, giver: int, taker: int, slot: int) -> int:
    if taker == NONE:
        later = flow.slots[slot].next
        return later if later >= len(network.edges) else NONE
    # Two steps in one slot could otherwise both count on the same room under a limit.
    if network.jobs[giver].kind != network.jobs[taker].kind:
        return NONE
    return following(flow.openings[taker, : slot_words(flow)], slot)
