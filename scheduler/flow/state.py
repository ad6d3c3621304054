"""The flow that belongs to one set of windows.

The events cut time into slots, kept as a linked list; events at one time share a slot. In each
slot of its windows a job draws its minimum power plus an `extra`. Period `p` begins with slot
`p`, and one more empty slot closes the list. Changes are marked as dirty, so that a move is scored,
kept or undone in time proportional to what it touched.
"""

from typing import NamedTuple

import numpy as np

from scheduler.flow.bits import NONE, clear, empty_sets, first, following, include
from scheduler.flow.compiled import inlined, kernel
from scheduler.flow.network import Network, Records
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Floats, Ints

RUN = np.dtype(
    [
        ("start", "f8"),
        ("completion", "f8"),
        ("first", "i8"),  # the slot that begins at the start
        ("after", "i8"),  # the slot that begins at the completion
        ("events", "i8"),  # two for each window
        ("missing", "f8"),
        ("bill", "f8"),  # at its own prices
        ("cost", "f8"),
        ("violation", "f8"),
    ]
)
SLOT = np.dtype(
    [
        ("start", "f8"),
        ("length", "f8"),
        ("period", "i8"),
        ("previous", "i8"),
        ("next", "i8"),
        ("events", "i8"),  # at its start; a slot with none is unused
        ("present", "i8"),  # the jobs that have started and not completed
        ("price", "f8"),  # of one more unit of energy, when that was last worked out
        ("cost", "f8"),
        ("violation", "f8"),
    ]
)
TOTALS = np.dtype(
    [
        ("cost", "f8"),
        ("violation", "f8"),
        ("coupled_cost", "f8"),  # the parts of those two that belong to no one job or slot
        ("coupled_violation", "f8"),
        ("guide", "f8"),  # counts in the search alone
        ("pauses", "i8"),
        ("unused_slot", "i8"),  # the first of a list
        ("unused_slots", "i8"),
        ("slot_words", "i8"),  # of a set of slots, up to the highest that has been used
    ]
)
# How the search for a path reached a job: `taker` takes over its energy in `slot`.
STEP = np.dtype([("job", "i8"), ("taker", "i8"), ("slot", "i8")])

# The most jobs that one move changes.
MOST_CHANGES = 6
# Prices call for at most a pause in every other period. Making way for others calls for a few more.
_PAUSES_FOR_OTHERS = 16
# Most pauses begin and end with a period, so only so many need slots of their own.
_SLOTS_FOR_PAUSES, _SLOTS_FOR_PAUSES_PER_JOB = 128, 6


class Flow(NamedTuple):
    runs: Records  # [job]
    events: Ints  # [job], the slots at which it goes on and off, with room for as many again
    slots: Records
    totals: Records  # one record
    extra: Floats  # [slot, job], a power; only meaningful where the job is active
    load: Floats  # [slot, limit]
    minimums: Floats  # [slot, limit], the part of the load that no path can move
    active: Ints  # [slot], a set of jobs
    givers: Ints  # [slot], the jobs above their minimum
    openings: Ints  # [job], the slots in which it is active and below its maximum
    dirty_jobs: Ints
    dirty_slots: Ints


class Search(NamedTuple):
    """Scratch space for paths. From a closed job or slot no path leads to anything cheaper."""

    steps: Records
    seen_jobs: Ints
    seen_slots: Ints  # [kind of job]
    closed_jobs: Ints
    closed_slots: Ints  # [kind of job]


def new_flow(network: Network) -> Flow:
    jobs, limits = len(network.jobs), network.capacity.shape[1]
    slots = _slot_count(network)
    return Flow(
        runs=np.zeros(jobs, RUN),
        events=np.zeros((jobs, 4 * _most_windows(network)), dtype=np.int64),
        slots=np.zeros(slots, SLOT),
        totals=np.zeros(1, TOTALS),
        extra=np.zeros((slots, jobs)),
        load=np.zeros((slots, limits)),
        minimums=np.zeros((slots, limits)),
        active=empty_sets(slots, size=jobs),
        givers=empty_sets(slots, size=jobs),
        openings=empty_sets(jobs, size=slots),
        dirty_jobs=empty_sets(size=jobs),
        dirty_slots=empty_sets(size=slots),
    )


def new_search(network: Network) -> Search:
    jobs, slots = len(network.jobs), _slot_count(network)
    kinds = int(network.jobs["kind"].max()) + 1
    return Search(
        steps=np.zeros(jobs, STEP),
        seen_jobs=empty_sets(size=jobs),
        seen_slots=empty_sets(kinds, size=slots),
        closed_jobs=empty_sets(size=jobs),
        closed_slots=empty_sets(kinds, size=slots),
    )


def _slot_count(network: Network) -> int:
    """A move holds a job's new times before it lets go of the old ones."""
    jobs = len(network.jobs)
    count = len(network.edges) + 2 * jobs + 2 * _most_windows(network) + 2 * MOST_CHANGES
    if network.jobs["pauses"].any():
        count += _SLOTS_FOR_PAUSES + _SLOTS_FOR_PAUSES_PER_JOB * jobs
    return count


def _most_windows(network: Network) -> int:
    return 1 + min(int(network.jobs["pauses"].max()), len(network.edges) // 2 + _PAUSES_FOR_OTHERS)


@inlined
def most_times(flow: Flow) -> int:
    """The most times that one job can have."""
    return int(flow.events.shape[1]) // 2


@inlined
def slot_words(flow: Flow) -> int:
    """How much of a set of slots to read. Where times lie on a grid, few slots are ever used."""
    return int(flow.totals[0].slot_words)


@inlined
def slot_at(flow: Flow, time: float, near: int) -> int:
    slots, slot = flow.slots, near
    while slots[slot].start > time and slots[slot].previous != NONE:
        slot = slots[slot].previous
    while slots[slot].next != NONE and slots[slots[slot].next].start <= time:
        slot = slots[slot].next
    return slot


@inlined
def has_times(flow: Flow, job: int, times: Floats, count: int) -> bool:
    same = count == flow.runs[job].events
    for index in range(count):
        same = same and times[index] == flow.slots[flow.events[job, index]].start
    return bool(same)


@inlined
def read_times(flow: Flow, job: int, times: Floats) -> int:
    for index in range(flow.runs[job].events):
        times[index] = flow.slots[flow.events[job, index]].start
    return int(flow.runs[job].events)


def windows_of(flow: Flow) -> Windows:
    counts = flow.runs["events"]
    slots = flow.events[np.arange(flow.events.shape[1]) < counts[:, None]]
    return Windows(np.append(0, np.cumsum(counts)), flow.slots["start"][slots])


def slots_in_order(flow: Flow) -> Ints:
    """The slots in use, by time, with the closing one."""
    used = np.flatnonzero(flow.slots["events"])
    return used[np.argsort(flow.slots["start"][used])]


def reset(network: Network, flow: Flow) -> None:
    """Leave one slot for each period, and give every job an empty window in the first."""
    for table in (flow.runs, flow.events, flow.slots, flow.totals, flow.load, flow.minimums):
        table.fill(0)
    for sets in (flow.active, flow.givers, flow.openings):
        sets.fill(0)
    numbers, fixed = np.arange(len(flow.slots)), flow.slots[: len(network.edges)]
    flow.slots["previous"], flow.slots["next"] = numbers - 1, numbers + 1
    fixed["start"], fixed["events"] = network.edges, 1
    fixed["length"][:-1], fixed["period"][:-1] = np.diff(network.edges), numbers[: len(fixed) - 1]
    fixed["next"][-1] = NONE
    fixed["events"][0] += 2 * len(flow.runs)
    flow.runs["start"] = flow.runs["completion"] = network.edges[0]
    flow.runs["events"], flow.runs["missing"] = 2, network.jobs["energy"]
    flow.totals["unused_slot"], flow.totals["slot_words"] = len(fixed), len(fixed) // 64 + 1
    flow.totals["unused_slots"] = len(flow.slots) - len(fixed)


@inlined
def copy_row(source: Floats | Ints, target: Floats | Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@inlined
def mark_all_dirty(flow: Flow) -> None:
    for job in range(len(flow.runs)):
        include(flow.dirty_jobs, job)
    for slot in range(len(flow.slots)):
        include(flow.dirty_slots, slot)


@kernel
def copy_changes(source: Flow, target: Flow, dirty_jobs: Ints, dirty_slots: Ints) -> None:
    """Make two flows equal again, and clear the marks."""
    words = max(source.totals[0].slot_words, target.totals[0].slot_words)
    target.totals[0] = source.totals[0]
    job = first(dirty_jobs)
    while job != NONE:
        target.runs[job] = source.runs[job]
        copy_row(source.openings[job, :words], target.openings[job])
        for index in range(source.runs[job].events):
            target.events[job, index] = source.events[job, index]
        job = following(dirty_jobs, job)
    slot = first(dirty_slots)
    while slot != NONE:
        target.slots[slot] = source.slots[slot]
        copy_row(source.load[slot], target.load[slot])
        copy_row(source.minimums[slot], target.minimums[slot])
        copy_row(source.active[slot], target.active[slot])
        copy_row(source.givers[slot], target.givers[slot])
        job = first(source.active[slot])
        while job != NONE:
            target.extra[slot, job] = source.extra[slot, job]
            job = following(source.active[slot], job)
        slot = following(dirty_slots, slot)
    clear(dirty_jobs)
    clear(dirty_slots)
