"""Each job's cheapest unbroken run under given prices, exact in continuous time.

A run covers some slots whole, and must hold its minimum in those. Of its first and last slot it may
take any part, and so any energy up to the maximum. With both ends chosen, the rest goes to the
cheapest slots first.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from scheduler.flow.compiled import entry_point, kernel
from scheduler.model.arrays import Floats, Ints

# Energies are in typical ones. A cell whose `most` is below its `least` cannot be run through.
CELL = np.dtype([("price", "f8"), ("least", "f8"), ("most", "f8")])
RUNNER = np.dtype(
    [("first", "i8"), ("end", "i8"), ("least", "f8"), ("most", "f8"), ("started", "?")], align=True
)
# A run that misses its energy by no more than a valid schedule may is allowed.
_ROUNDING = 2e-7


class Runs(NamedTuple):
    """The question and its answer. Each job has the cells from its `first` to its `end`."""

    jobs: Any
    cells: Any
    by_price: Ints  # [cell], the cells of each job from the cheapest up
    costs: Floats  # [job], infinite if it has no run
    energies: Floats  # [cell]


def new_runs(jobs: int, cells: int) -> Runs:
    tables = np.zeros(jobs, RUNNER), np.zeros(cells, CELL)
    return Runs(*tables, np.arange(cells), np.zeros(jobs), np.zeros(cells))


@entry_point
def find_cheapest_runs(runs: Runs, first_job: int, end_job: int) -> None:
    for number in range(first_job, end_job):
        job = runs.jobs[number]
        opening, closing = _best_ends(runs, number)
        for cell in range(job.first, job.end):
            runs.energies[cell] = 0.0
        runs.costs[number] = math.inf if job.least > _ROUNDING else 0.0
        if opening <= closing:
            runs.costs[number] = _fill(runs, number, opening, closing, True)[0]


@kernel
def _best_ends(runs: Runs, number: int) -> tuple[int, int]:
    """Most pairs of ends are ruled out by a bound that values energy at the best run's margin."""
    job, cells = runs.jobs[number], runs.cells
    best, best_opening, best_closing, best_margin = math.inf, 1, 0, 0.0
    for opening in range(job.first, min(job.first + 1, job.end) if job.started else job.end):
        margin, held, room = best_margin, 0.0, 0.0
        floor = margin * (job.least if margin > 0 else job.most) - abs(margin) * _ROUNDING
        for closing in range(opening, job.end):
            cell = cells[closing]
            room += cell.most
            floor += min(cell.price - margin, 0.0) * cell.most
            if floor < best and room >= job.least - _ROUNDING:
                cost, price = _fill(runs, number, opening, closing, False)
                if cost < best:
                    best, best_opening, best_closing, best_margin = cost, opening, closing, price
            if closing > opening or job.started:
                held += cell.least
                floor += max(cell.price - margin, 0.0) * cell.least
                if held > job.most + _ROUNDING or cell.most < cell.least:
                    break
    return best_opening, best_closing


@kernel
def _fill(runs: Runs, number: int, opening: int, closing: int, keep: bool) -> tuple[float, float]:
    """The cost of the best run with these ends, and the price of its last unit of energy."""
    job, cost, drawn, margin = runs.jobs[number], 0.0, 0.0, 0.0
    first_whole = opening if job.started else opening + 1
    for whole in range(first_whole, closing):
        cost += runs.cells[whole].price * runs.cells[whole].least
        drawn += runs.cells[whole].least
        if keep:
            runs.energies[whole] = runs.cells[whole].least
    for place in range(job.first, job.end):
        chosen = runs.by_price[place]
        if not opening <= chosen <= closing:
            continue
        cell = runs.cells[chosen]
        wanted = (job.most if cell.price < 0 else job.least) - drawn
        if wanted <= 0:
            break
        extra = min(cell.most - cell.least * (first_whole <= chosen < closing), wanted)
        cost, drawn, margin = cost + cell.price * extra, drawn + extra, cell.price
        if keep:
            runs.energies[chosen] += extra
    return cost, margin
