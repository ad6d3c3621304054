"""What power costs one job over time, given what the others do."""

import math

import numpy as np

from scheduler.auto.rng import Rng, uniform
from scheduler.flow.bits import NONE, contains, first, following
from scheduler.flow.compiled import entry_point, inlined, kernel, spliced
from scheduler.flow.costs import area, flat_price, tier_at
from scheduler.flow.network import NO_ENERGY, NO_POWER, SAME_TIME, Network, Records
from scheduler.flow.slots import room_on_circuit
from scheduler.flow.state import Flow, slot_words
from scheduler.model.arrays import Floats

# A stretch of time in which nothing changes for the job.
CELL = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("period", "i8"),
        ("load", "f8"),  # of the others, on which the tariff's tiers build; NaN for no tariff
        ("price", "f8"),  # beyond the tariff
        ("room", "f8"),  # the most that the job can draw; negative if it must be off
        ("unit_cost", "f8"),  # of its energy when it does
        ("on", "?"),
    ],
    align=True,
)
# Energy seldom passes through more jobs on its way to a cheaper place.
_LONGEST_DETOUR = 4
# How a job sees the others.
BESIDE = 0  # They keep their power, and it pays the tariff for what is left.
DISPLACING = 1  # It may take all but their minimums, at the slots' prices.
PRICED = 2  # It pays those prices for what is left, and displaces only for its own minimum.
BOLD = 3  # In some slots, picked at random, it does not see them.


@entry_point
def price_slots(network: Network, flow: Flow, ceiling: float, values: Floats) -> None:
    """Give each slot the price of one more unit there: its tariff, or moving another job's away.

    `values` gets the same for each job. No price is above the ceiling.
    """
    for job in range(len(flow.runs)):
        tiers, flat = network.shortfall[job], flat_price(network, flow, job)
        lacking = tiers[tier_at(tiers, flow.runs[job].missing + NO_ENERGY)].price
        values[job] = min(flat if flat > 0 else lacking, ceiling)
    for _ in range(_LONGEST_DETOUR):
        slot = 0
        while slot != NONE:
            flow.slots[slot].price = _slot_price(network, flow, slot, ceiling, values)
            slot = flow.slots[slot].next
        for job in range(len(flow.runs)):
            openings = flow.openings[job, : slot_words(flow)]
            slot = first(openings)
            while slot != NONE:
                values[job] = min(values[job], flow.slots[slot].price)
                slot = following(openings, slot)


@inlined
def _slot_price(network: Network, flow: Flow, slot: int, ceiling: float, values: Floats) -> float:
    tiers, price = network.tariff[flow.slots[slot].period], ceiling
    if room_on_circuit(network, flow, slot, 0) > NO_POWER:
        price = tiers[tier_at(tiers, flow.load[slot, 0] + NO_POWER)].price
    giver = first(flow.givers[slot])
    while giver != NONE:
        price = min(price, values[giver])
        giver = following(flow.givers[slot], giver)
    return max(price, float(tiers[tier_at(tiers, flow.load[slot, 0] - NO_POWER)].price))


@kernel
def cut_cells(
    network: Network, flow: Flow, rng: Rng, job: int, view: int, finest: float, cells: Records
) -> int:
    """Fill in the cells from the job's release to its deadline, and return their number.

    Slots join until a cell is `finest` long.
    """
    limits, count, slot, jump = network.jobs[job], 0, 0, 0
    now, due, boldness = limits.release, -math.inf, uniform(rng)
    while now < limits.deadline - SAME_TIME and flow.slots[slot].next != NONE:
        end = flow.slots[flow.slots[slot].next].start
        if end <= now + SAME_TIME:
            slot = flow.slots[slot].next
            continue
        while network.jumps[job, jump].time <= now + SAME_TIME:
            jump += 1
        last, period = cells[max(count - 1, 0)], flow.slots[slot].period
        joins = now < due - SAME_TIME and last.period == period and now - last.start < finest
        due = network.jumps[job, jump].time
        count += not joins
        cell = cells[count - 1]
        if not joins:
            cell.start, cell.period, cell.room = now, period, limits.max_power
            cell.load, cell.price = 0.0, 0.0
        cell.end = min(end, due, limits.deadline)
        is_blind = view == BOLD and uniform(rng) < boldness
        _add_slot(network, flow, job, slot, view, is_blind, cell, cell.end - now)
        now = cell.end
    return count


@spliced
def _add_slot(
    network: Network,
    flow: Flow,
    job: int,
    slot: int,
    view: int,
    is_blind: bool,
    cell: Records,
    span: float,
) -> None:
    limits, share = network.jobs[job], span / (cell.end - cell.start)
    held = limits.min_power * contains(flow.active[slot], job)
    drawn = held + flow.extra[slot, job] if contains(flow.active[slot], job) else 0.0
    most = _room(network, job, cell.period, flow.minimums[slot], held)
    room = _room(network, job, cell.period, flow.load[slot], drawn)
    if view == DISPLACING or is_blind:
        room = most
    elif view == PRICED:
        room = max(room, min(most, limits.min_power))
    room = max(room, limits.min_power) if room >= limits.min_power - NO_POWER else -1.0
    cell.room = min(cell.room, room)
    if view in (DISPLACING, PRICED):
        cell.load = math.nan
        cell.price += share * (flow.slots[slot].price - cell.price)
    else:
        others = 0.0 if is_blind else max(flow.load[slot, 0] - drawn, 0.0)
        cell.load += share * (others - cell.load)


@inlined
def _room(network: Network, job: int, period: int, taken: Floats, own: float) -> float:
    room, circuit, capacity = math.inf, network.jobs[job].circuit, network.capacity[period]
    while circuit != NONE:
        room = min(room, capacity[circuit] - taken[circuit])
        circuit = network.parent[circuit]
    for resource in range(network.usage.shape[1]):
        limit, usage = len(network.parent) + resource, network.usage[job, resource]
        if usage > 0:
            room = min(room, (capacity[limit] - taken[limit]) / usage)
    return room + own


@inlined
def cost_rate(network: Network, cell: Records, power: float) -> float:
    """What drawing so much costs in a unit of time."""
    rate = cell.price * power
    if not math.isnan(cell.load):
        tiers = network.tariff[cell.period]
        rate += area(tiers, cell.load + power) - area(tiers, cell.load)
    return float(rate)


@inlined
def kink(network: Network, cell: Records, least: float, value: float) -> float:
    """The power up to which the cell is cheaper than the value, or else its first rise in price.

    It is `least` if the price does not rise between that and the cell's room.
    """
    tiers, power = network.tariff[cell.period], least
    for tier in range(1, len(tiers)):
        level = tiers[tier].level - cell.load
        if least < level < cell.room and (power == least or tiers[tier - 1].price < value):
            power = level
    return power
