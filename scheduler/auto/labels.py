"""The dynamic program over a job's cells: the cheapest ways to have drawn each amount of energy.

A state says how many windows may have been opened, and whether the job is on. Energy is divided
into buckets, each of which keeps one label with its exact amount. Costs count energy at `value`
less than it costs, so that labels with slightly different amounts compare fairly.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.auto.cells import CELL, cost_rate, kink
from scheduler.flow.bits import NONE
from scheduler.flow.compiled import inlined, kernel
from scheduler.flow.costs import completion_cost
from scheduler.flow.network import NO_ENERGY, Network, Records
from scheduler.flow.state import Flow
from scheduler.model.arrays import Ints

LABEL = np.dtype(
    [("energy", "f8"), ("cost", "f8"), ("previous", "i4"), ("on", "?"), ("ran", "?")], align=True
)
# The labels of one state after some cells, by rising energy, and the least of their costs.
LIST = np.dtype([("begin", "i8"), ("end", "i8"), ("least", "f8")])
TASK = np.dtype(
    [
        ("job", "i8"),
        ("cells", "i8"),
        ("buckets", "i8"),
        ("windows", "i8"),  # the most that the job may have; 0 for any number
        ("labels", "i8"),  # in use
        ("work", "i8"),  # the labels of all tasks so far
        ("value", "f8"),
        ("pause_price", "f8"),
    ]
)
FINEST = 192
# The labels that one job may take, for each bucket that was asked for.
LABELS_PER_BUCKET = 2500


class Table(NamedTuple):
    task: Records  # one record
    cells: Records
    labels: Records
    lists: Records  # [direction, cells passed, state], flattened
    buckets: Records  # labels
    periods: Ints  # cheapest first, for a job that pays the slots' prices


def new_table(network: Network, flow: Flow) -> Table:
    size = FINEST * LABELS_PER_BUCKET if network.jobs["pauses"].any() else 0
    cells = len(network.edges) + network.jumps.shape[1] + 2 * FINEST + 1
    size = max(size, 8 * min(cells, len(flow.slots) + network.jumps.shape[1]) * (FINEST + 2))
    return Table(
        task=np.zeros(1, TASK),
        cells=np.zeros(cells, CELL),
        labels=np.empty(size, LABEL),
        lists=np.empty(size // 4, LIST),
        buckets=np.zeros(FINEST + 2, LABEL),
        periods=np.arange(len(network.tariff)),
    )


@inlined
def list_of(table: Table, backward: int, passed: int, windows: int, on: int) -> Records:
    task = table.task[0]
    step = backward * (task.cells + 1) + passed
    return table.lists[2 * (step * (task.windows + 1) + windows) + on]


@kernel
def fill(network: Network, table: Table, backward: int) -> None:
    """Go through the cells from the release on, or from the deadline back."""
    task = table.task[0]
    limits = network.jobs[task.job]
    running = limits.started and not backward
    for passed in range(task.cells + 1):
        cell = table.cells[task.cells - max(passed, 1) if backward else max(passed - 1, 0)]
        for state in range(2 * task.windows + 2):
            windows, on = state // 2, state % 2
            may_have_run = windows > 0 or task.windows == 0
            for bucket in range(task.buckets + 2):
                table.buckets[bucket].cost = math.inf
            if passed == 0:
                if may_have_run if running else not on:
                    _offer(table, limits, 0.0, 0.0, NONE, on == 1, running)
            elif on:
                if may_have_run and cell.room >= 0:
                    _go_on(network, table, cell, backward, passed, windows)
            elif limits.optional or windows < max(task.windows, 1):
                _go_off(table, limits, backward, passed, windows)
            _keep(table, list_of(table, backward, passed, windows, on))


@inlined
def _go_off(table: Table, limits: Records, backward: int, passed: int, windows: int) -> None:
    for was_on in range(2):
        source = list_of(table, backward, passed - 1, windows, was_on)
        for index in range(source.begin, source.end):
            label = table.labels[index]
            _offer(table, limits, label.energy, label.cost, index, False, label.ran)


@inlined
def _go_on(
    network: Network, table: Table, cell: Records, backward: int, passed: int, windows: int
) -> None:
    """Only one cell of a cheapest plan has any other power than these three."""
    task, length = table.task[0], cell.end - cell.start
    limits = network.jobs[task.job]
    opening = limits.start_weight * cell.start
    if backward:
        opening = completion_cost(network, task.job, cell.end)
    last = -1.0
    for power in (limits.min_power, kink(network, cell, limits.min_power, task.value), cell.room):
        if power == last:
            continue
        last, energy = power, max(power + limits.gain, 0.0) * length
        cost = cost_rate(network, cell, power) * length - task.value * energy
        for was_on in range(2):
            source = list_of(table, backward, passed - 1, max(windows - 1 + was_on, 0), was_on)
            added = cost if was_on else cost + task.pause_price
            for index in range(source.begin, source.end):
                label = table.labels[index]
                total = label.cost + added + (0.0 if label.ran else opening)
                _offer(table, limits, label.energy + energy, total, index, True, True)


@inlined
def _offer(
    table: Table, limits: Records, energy: float, cost: float, previous: int, on: bool, ran: bool
) -> None:
    if energy <= limits.energy + NO_ENERGY:
        buckets = table.task[0].buckets
        label = table.buckets[min(int(energy * (buckets / limits.energy)), buckets) + ran]
        if cost < label.cost:
            label.energy, label.cost, label.previous = energy, cost, previous
            label.on, label.ran = on, ran


@inlined
def _keep(table: Table, target: Records) -> None:
    task = table.task[0]
    target.begin, target.least = task.labels, math.inf
    for bucket in range(task.buckets + 2):
        if table.buckets[bucket].cost < math.inf:
            table.labels[task.labels] = table.buckets[bucket]
            target.least = min(target.least, table.buckets[bucket].cost)
            task.labels += 1
    target.end = task.labels
