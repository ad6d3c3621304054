"""Moves a job's windows, and keeps as much of the flow as still fits."""

import math

from scheduler.flow.bits import NONE, assign, clear, contains, first, following, include
from scheduler.flow.compiled import inlined, kernel, spliced
from scheduler.flow.network import NO_POWER, SAME_TIME, Network
from scheduler.flow.state import Flow, copy_row, slot_at
from scheduler.model.arrays import Floats


@kernel
def set_windows(network: Network, flow: Flow, job: int, times: Floats, count: int) -> None:
    """Energy that no longer fits becomes missing; `rebalance` finds it a new place."""
    run, events, slots = flow.runs[job], flow.events[job], flow.slots
    old, slot = run.events, run.first
    for index in range(count):
        slot = events[old + index] = _add_event(flow, times[index], slot)
    begin, end, was_from, was_until = run.first, run.after, run.start, run.completion
    run.first, run.after, run.events = events[old], slot, count
    run.start, run.completion = slots[run.first].start, slots[run.after].start
    run.missing -= network.jobs[job].gain * (run.completion - run.start - (was_until - was_from))
    flow.totals[0].pauses += (count - old) // 2
    include(flow.dirty_jobs, job)
    slot = begin if slots[begin].start < run.start else run.first
    end = end if slots[end].start > run.completion else run.after
    passed = 0
    while slot != end:
        while passed < count and events[old + passed] == slot:
            passed += 1
        arrived = (0 < passed < count) - (was_from <= slots[slot].start < was_until)
        if arrived != 0:
            slots[slot].present += arrived
            include(flow.dirty_slots, slot)
        if contains(flow.active[slot], job):
            if passed % 2 == 0:
                _leave(network, flow, job, slot)
        elif passed % 2 == 1:
            _enter(network, flow, job, slot)
        slot = slots[slot].next
    _shed_surplus(network, flow, job)
    for index in range(old):
        _remove_event(network, flow, events[index])
    for index in range(count):
        events[index] = events[old + index]


@inlined
def add_extra(network: Network, flow: Flow, job: int, slot: int, power: float) -> None:
    flow.extra[slot, job] += power
    _draw(network, flow, job, slot, power)
    _classify(network, flow, job, slot)


@inlined
def room_to_maximum(network: Network, flow: Flow, job: int, slot: int) -> float:
    limits = network.jobs[job]
    return float(limits.max_power - limits.min_power - flow.extra[slot, job])


@inlined
def room_on_circuit(network: Network, flow: Flow, slot: int, circuit: int) -> float:
    return float(network.capacity[flow.slots[slot].period, circuit] - flow.load[slot, circuit])


@inlined
def room_on_resource(network: Network, flow: Flow, slot: int, resource: int) -> float:
    return room_on_circuit(network, flow, slot, len(network.parent) + resource)


@inlined
def room_for(network: Network, flow: Flow, job: int, slot: int) -> tuple[int, float]:
    """The innermost of the job's circuits that is full, or NONE, and the room that it has.

    A resource that is used up counts as circuit 0.
    """
    circuit, room = network.jobs[job].circuit, math.inf
    while circuit != NONE:
        room = min(room, room_on_circuit(network, flow, slot, circuit))
        if room <= NO_POWER:
            return circuit, room
        circuit = network.parent[circuit]
    for resource in range(network.usage.shape[1]):
        if network.usage[job, resource] > 0:
            spare = room_on_resource(network, flow, slot, resource)
            if spare <= NO_POWER:
                return 0, spare
            room = min(room, spare / network.usage[job, resource])
    return NONE, room


@inlined
def _draw(network: Network, flow: Flow, job: int, slot: int, power: float) -> None:
    run, prices = flow.runs[job], network.jobs[job].price_list
    energy = power * flow.slots[slot].length
    run.missing -= energy
    if prices > 0:
        run.bill += energy * network.own_prices[prices, flow.slots[slot].period]
    _add_to_limits(network, flow.load[slot], job, power)
    include(flow.dirty_jobs, job)
    include(flow.dirty_slots, slot)


@inlined
def _add_to_limits(network: Network, loads: Floats, job: int, power: float) -> None:
    circuit = network.jobs[job].circuit
    while circuit != NONE:
        loads[circuit] += power
        circuit = network.parent[circuit]
    for resource in range(network.usage.shape[1]):
        loads[len(network.parent) + resource] += power * network.usage[job, resource]


@inlined
def _classify(network: Network, flow: Flow, job: int, slot: int) -> None:
    assign(flow.givers[slot], job, flow.extra[slot, job] > NO_POWER)
    assign(flow.openings[job], slot, room_to_maximum(network, flow, job, slot) > NO_POWER)


@inlined
def _leave(network: Network, flow: Flow, job: int, slot: int) -> None:
    _draw(network, flow, job, slot, -network.jobs[job].min_power - flow.extra[slot, job])
    _add_to_limits(network, flow.minimums[slot], job, -network.jobs[job].min_power)
    assign(flow.active[slot], job, False)
    assign(flow.givers[slot], job, False)
    assign(flow.openings[job], slot, False)


@spliced
def _enter(network: Network, flow: Flow, job: int, slot: int) -> None:
    """Take the minimum power, from other jobs' extras where a limit is reached."""
    include(flow.active[slot], job)
    flow.extra[slot, job] = 0.0
    _draw(network, flow, job, slot, network.jobs[job].min_power)
    _add_to_limits(network, flow.minimums[slot], job, network.jobs[job].min_power)
    _classify(network, flow, job, slot)
    circuit = network.jobs[job].circuit
    while circuit != NONE:
        giver = first(flow.givers[slot])
        while giver != NONE and room_on_circuit(network, flow, slot, circuit) < -NO_POWER:
            if contains(network.members[circuit], giver):
                room = room_on_circuit(network, flow, slot, circuit)
                add_extra(network, flow, giver, slot, max(room, -flow.extra[slot, giver]))
            giver = following(flow.givers[slot], giver)
        circuit = network.parent[circuit]
    for resource in range(network.usage.shape[1]):
        giver = first(flow.givers[slot])
        while giver != NONE and room_on_resource(network, flow, slot, resource) < -NO_POWER:
            if network.usage[giver, resource] > 0:
                room = room_on_resource(network, flow, slot, resource)
                power = max(room / network.usage[giver, resource], -flow.extra[slot, giver])
                add_extra(network, flow, giver, slot, power)
            giver = following(flow.givers[slot], giver)


@inlined
def _shed_surplus(network: Network, flow: Flow, job: int) -> None:
    run = flow.runs[job]
    slot = run.first
    while run.missing < 0 and slot != run.after:
        if contains(flow.active[slot], job):
            surplus = -run.missing / flow.slots[slot].length
            add_extra(network, flow, job, slot, -min(surplus, flow.extra[slot, job]))
        slot = flow.slots[slot].next


@spliced
def _add_event(flow: Flow, time: float, near: int) -> int:
    """The slot that begins at the time, split off if there is none."""
    slots, slot = flow.slots, slot_at(flow, time + SAME_TIME, near)
    if time > slots[slot].start + SAME_TIME and slots[slot].next != NONE:
        slot = _split(flow, slot, time)
    slots[slot].events += 1
    include(flow.dirty_slots, slot)
    return slot


@inlined
def _split(flow: Flow, slot: int, time: float) -> int:
    later = int(flow.totals[0].unused_slot)
    flow.totals[0].unused_slot = flow.slots[later].next
    flow.totals[0].unused_slots -= 1
    flow.totals[0].slot_words = max(flow.totals[0].slot_words, (later + 1) // 64 + 1)
    flow.slots[later].start, flow.slots[later].period = time, flow.slots[slot].period
    flow.slots[later].price = flow.slots[slot].price
    flow.slots[later].present = flow.slots[slot].present
    _link(flow, later, flow.slots[slot].next)
    _link(flow, slot, later)
    copy_row(flow.load[slot], flow.load[later])
    copy_row(flow.minimums[slot], flow.minimums[later])
    copy_row(flow.active[slot], flow.active[later])
    copy_row(flow.givers[slot], flow.givers[later])
    job = first(flow.active[slot])
    while job != NONE:
        flow.extra[later, job] = flow.extra[slot, job]
        assign(flow.openings[job], later, contains(flow.openings[job], slot))
        include(flow.dirty_jobs, job)
        job = following(flow.active[slot], job)
    return later


@spliced
def _remove_event(network: Network, flow: Flow, slot: int) -> None:
    """A slot that loses its last event has the same jobs as the one before: average the two."""
    gone = flow.slots[slot]
    gone.events -= 1
    include(flow.dirty_slots, slot)
    if gone.events > 0:
        return
    earlier = gone.previous
    share = gone.length / (gone.length + flow.slots[earlier].length)
    for limit in range(flow.load.shape[1]):
        flow.load[earlier, limit] += share * (flow.load[slot, limit] - flow.load[earlier, limit])
    job = first(flow.active[slot])
    while job != NONE:
        flow.extra[earlier, job] += share * (flow.extra[slot, job] - flow.extra[earlier, job])
        _classify(network, flow, job, earlier)
        assign(flow.openings[job], slot, False)
        include(flow.dirty_jobs, job)
        job = following(flow.active[slot], job)
    _link(flow, earlier, gone.next)
    clear(flow.active[slot])
    gone.length, gone.next = 0.0, flow.totals[0].unused_slot
    flow.totals[0].unused_slot = slot
    flow.totals[0].unused_slots += 1


@inlined
def _link(flow: Flow, earlier: int, later: int) -> None:
    flow.slots[earlier].next, flow.slots[later].previous = later, earlier
    flow.slots[earlier].length = flow.slots[later].start - flow.slots[earlier].start
    include(flow.dirty_slots, earlier)
    include(flow.dirty_slots, later)
