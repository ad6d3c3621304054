"""Gives a job power where there is room, without moving any other job's."""

from scheduler.flow.bits import contains
from scheduler.flow.compiled import inlined, kernel
from scheduler.flow.network import NO_ENERGY, NO_POWER, Network, Records
from scheduler.flow.slots import add_extra, room_for, room_to_maximum
from scheduler.flow.state import Flow, slot_at
from scheduler.model.arrays import Ints


@kernel
def fill_periods(network: Network, flow: Flow, job: int, periods: Ints) -> None:
    """Take all that there is, period by period, until the job has its energy."""
    run = flow.runs[job]
    for period in periods:
        if run.missing <= NO_ENERGY:
            return
        if network.edges[period] < run.completion and network.edges[period + 1] > run.start:
            slot = run.first if network.edges[period] < run.start else period
            while slot != period + 1 and slot != run.after and run.missing > NO_ENERGY:
                _take(network, flow, job, slot, run.missing)
                slot = flow.slots[slot].next


@inlined
def fill_segment(network: Network, flow: Flow, segment: Records) -> None:
    """Take the segment's power, as far as the job is on then."""
    job, slots = segment.job, flow.slots
    extra = segment.power - network.jobs[job].min_power
    slot = slot_at(flow, segment.start, flow.runs[job].first)
    while slots[slot].start < segment.end and slots[slot].length > 0:
        end = min(slots[slot].start + slots[slot].length, segment.end)
        energy = extra * (end - max(slots[slot].start, segment.start))
        _take(network, flow, job, slot, min(energy, flow.runs[job].missing))
        slot = slots[slot].next


@inlined
def _take(network: Network, flow: Flow, job: int, slot: int, energy: float) -> None:
    if energy > 0 and contains(flow.openings[job], slot):
        room = min(room_for(network, flow, job, slot)[1], room_to_maximum(network, flow, job, slot))
        if room > NO_POWER:
            add_extra(network, flow, job, slot, min(room, energy / flow.slots[slot].length))
