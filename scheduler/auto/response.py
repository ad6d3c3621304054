"""One job's best response: its cheapest windows, given what the others do.

In such a plan, all cells but one are off or wholly on at one of a few powers. The dynamic program
comes to that cell from both sides, and the cell takes the energy that is left.
"""

import math

from scheduler.auto.cells import PRICED, cost_rate, cut_cells, kink
from scheduler.auto.labels import LABELS_PER_BUCKET, Table, fill, list_of
from scheduler.auto.rng import Rng
from scheduler.flow.bits import NONE
from scheduler.flow.compiled import inlined, kernel, spliced
from scheduler.flow.costs import area, completion_cost
from scheduler.flow.fitting import fit
from scheduler.flow.network import NO_ENERGY, NO_POWER, SAME_TIME, Network, Records
from scheduler.flow.state import Flow, most_times
from scheduler.model.arrays import Floats

# A cost; the labels from the release and from the deadline; the cell between them; and for how
# long that is on. A plan that falls short has no such cell, and says if it waits for its deadline.
Plan = tuple[float, int, int, int, float]

_FEWEST_BUCKETS = 4


@kernel
def best_times(
    network: Network, flow: Flow, rng: Rng, table: Table, view: int, buckets: int, times: Floats
) -> int:
    """Write the times of the table's job, and return their number, or 0 if it finds no room."""
    task = table.task[0]
    limits = network.jobs[task.job]
    finest = (limits.deadline - limits.release) / (2 * buckets)
    task.cells = cut_cells(network, flow, rng, task.job, view, finest, table.cells)
    _value_energy(network, table)
    allowed, count = min(limits.pauses + 1, most_times(flow) // 2), 0
    # Counting windows multiplies the work, and often the count does not bind.
    for windows in range(0 if allowed > 2 else allowed, allowed + 1, allowed):
        states = 4 * (task.cells + 1) * (windows + 1)
        room = min(len(table.labels), buckets * max(LABELS_PER_BUCKET, 8 * task.cells))
        task.windows, task.labels = windows, 0
        task.buckets = min(buckets, room // states - 2)
        if task.buckets < _FEWEST_BUCKETS or task.cells == 0:
            break
        for backward in range(2):
            fill(network, table, backward)
        task.work += task.labels
        plan = _cheapest_plan(network, table)
        if plan[0] == math.inf:
            break
        # Every time within a slot makes a new one, and thousands of those would slow every move.
        rounds_up = view == PRICED and limits.min_power < limits.max_power
        count = _write_times(limits, table, plan, rounds_up, times)
        if count <= 2 * allowed:
            break
    return fit(limits, times, count, most_times(flow), count + 2) if count > 0 else 0


@inlined
def _value_energy(network: Network, table: Table) -> None:
    """Find the dearest price that the job would pay if it could pick its cells freely."""
    task, cells = table.task[0], table.cells
    limits = network.jobs[task.job]
    # Among equals earlier is better, but by less than a pause costs.
    tilt = 0.1 * task.pause_price / limits.energy / (limits.deadline - limits.release)
    for index in range(task.cells):
        cell, power = cells[index], max(cells[index].room, NO_POWER)
        cell.price += tilt * (cell.start - limits.release)
        cell.price += network.own_prices[limits.price_list, cell.period]
        cell.unit_cost = cost_rate(network, cell, power) / power
    too_low, enough = -math.inf, math.inf
    for index in range(task.cells):
        price, energy = cells[index].unit_cost, 0.0
        if cells[index].room > 0 and too_low < price < enough:
            for other in range(task.cells):
                if cells[other].unit_cost <= price:
                    energy += max(cells[other].room, 0.0) * (cells[other].end - cells[other].start)
            too_low, enough = (too_low, price) if energy >= limits.energy else (price, enough)
    task.value = enough if enough < math.inf else max(too_low, 0.0)


@spliced
def _cheapest_plan(network: Network, table: Table) -> Plan:
    task = table.task[0]
    best = _falling_short(network, table)
    for index in range(task.cells):
        if table.cells[index].room <= 0:
            continue
        for state in range(4 * task.windows + 4):
            before, on_before, on_after = state // 4, state % 2, state // 2 % 2
            early = list_of(table, 0, index, before, on_before)
            joined = min(task.windows - before - 1 + on_before + on_after, task.windows)
            joined = joined if task.windows > 0 else 0
            # Between two cells that are on, a cell that is partly off costs a window.
            apart = joined - on_before * on_after if task.windows > 0 else 0
            for after in range(max(apart, 0), joined + 1):
                late = list_of(table, 1, task.cells - 1 - index, after, on_after)
                may_pause = task.windows == 0 or before + after <= task.windows
                best = _join(network, table, early, late, index, may_pause, best)
    return best


@inlined
def _join(
    network: Network,
    table: Table,
    early: Records,
    late: Records,
    index: int,
    may_pause: bool,
    best: Plan,
) -> Plan:
    task, cell, labels = table.task[0], table.cells[index], table.labels
    limits, length = network.jobs[task.job], cell.end - cell.start
    least, free = late.least + _least_between(network, table, cell), limits.gain * length
    top = late.end
    for left in range(early.begin, early.end):
        before = labels[left]
        if before.cost + least >= best[0]:
            continue
        while top > late.begin and before.energy + labels[top - 1].energy > limits.energy:
            top -= 1
        for right in range(top - 1, late.begin - 1, -1):
            after = labels[right]
            energy = limits.energy - before.energy - after.energy
            if energy > cell.room * length + free + NO_ENERGY:
                break
            power = max((energy - free) / length, limits.min_power)
            duration = energy / (power + limits.gain)
            splits = before.on and after.on and duration < length - SAME_TIME
            if energy <= NO_ENERGY or (splits and not may_pause):
                continue
            cost = before.cost + after.cost + task.pause_price * (1 + splits - before.on - after.on)
            cost += cost_rate(network, cell, power) * duration - task.value * energy
            if not before.ran:
                cost += limits.start_weight * cell.start
            if not after.ran:
                cost += completion_cost(network, task.job, cell.start + duration)
            if cost < best[0]:
                best = (cost, left, right, index, duration)
    return best


@inlined
def _least_between(network: Network, table: Table, cell: Records) -> float:
    """About the least that the cell between two labels adds to their costs."""
    task, length = table.task[0], cell.end - cell.start
    limits, least = network.jobs[task.job], 0.0
    for power in (limits.min_power, kink(network, cell, limits.min_power, task.value), cell.room):
        rate = cost_rate(network, cell, power) - task.value * (power + limits.gain)
        least = min(least, rate * length)
    least += min(limits.start_weight * cell.start, 0.0) - task.pause_price
    return float(least + min(completion_cost(network, task.job, cell.start), 0.0))


@inlined
def _falling_short(network: Network, table: Table) -> Plan:
    task = table.task[0]
    limits, best = network.jobs[task.job], (math.inf, NONE, NONE, task.cells, 0.0)
    for state in range((2 * task.windows + 2) * limits.optional):
        final = list_of(table, 0, task.cells, state // 2, state % 2)
        for index in range(final.begin, final.end):
            label = table.labels[index]
            missing = max(limits.energy - label.energy, 0.0)
            stays = label.on and limits.has_deadline
            stops = label.ran and not stays and limits.interruption_price > 0
            waits = stops and limits.has_deadline and not 0 < task.windows <= state // 2
            lack = area(network.shortfall[task.job], missing) + task.pause_price * waits
            if stops and not waits:
                lack = limits.interruption_price * missing
            completion = limits.deadline if label.ran else limits.release
            cost = label.cost + lack - task.value * missing
            cost += completion_cost(network, task.job, completion)
            if cost < best[0]:
                best = (cost, index, NONE, task.cells, 1.0 * waits)
    return best


@inlined
def _write_times(limits: Records, table: Table, plan: Plan, rounds_up: bool, times: Floats) -> int:
    _, left, right, middle, duration = plan
    cells, labels, size = table.cells, table.labels, table.task[0].cells
    leans_late = right != NONE and labels[right].on and not labels[left].on
    for index in range(middle - 1, -1, -1):
        cells[index].on, left = labels[left].on, labels[left].previous
    for index in range(middle + 1, size):
        cells[index].on, right = labels[right].on, labels[right].previous
    times[0], times[1], count = limits.release, limits.release, 2 * limits.started
    for index in range(size):
        start, end = cells[index].start, cells[index].end
        if index == middle and not rounds_up:
            start, end = (end - duration, end) if leans_late else (start, start + duration)
        if index == middle or cells[index].on:
            count = _append(times, count, start, end)
    if middle == size and duration > 0:
        count = _append(times, count, limits.deadline, limits.deadline)
    return max(count, 2)


@inlined
def _append(times: Floats, count: int, start: float, end: float) -> int:
    if count == 0 or start > times[count - 1] + SAME_TIME:
        times[count], count = start, count + 2
    times[count - 1] = end
    return count
