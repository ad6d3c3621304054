"""The parts of a schedule's picture that only a site with a grid has."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from adapters.plots.figure import COLOURS, INK
from scheduler import Grid, Schedule, Storage
from scheduler.model.arrays import Floats
from scheduler.model.schedule import load_profile
from scheduler.model.steps import as_steps

_BASE_LOAD, _PV, _STORAGE = "#9aa3ad", "#ecc94b", "#2f855a"


def draw_meter(axes: Axes, grid: Grid, schedule: Schedule, times: Floats, jobs: Floats) -> Floats:
    """Stack other demand on the jobs, and supply below 0. Return the height of the stack."""
    _, stored = load_profile(schedule.storage, times)
    base_load, pv = (as_steps(curve).at(times[:-1]) for curve in (grid.base_load, grid.pv))
    layers = (
        (jobs, base_load, _BASE_LOAD, "Base load"),
        (0 * pv, -pv, _PV, "PV"),
        (np.where(stored > 0, jobs + base_load, -pv), stored, _STORAGE, "Storage"),
    )
    for floor, power, colour, label in layers:
        if power.any():
            top = floor + power
            axes.stairs(top, times, baseline=floor, fill=True, color=colour, alpha=0.6, label=label)
    edges, imported, exported, _ = grid.meter(schedule)
    axes.stairs(imported - exported, edges, baseline=None, color=INK, linewidth=1, label="Meter")
    return np.asarray(jobs + base_load + np.maximum(stored, 0))


def draw_charges(axes: Axes, storage: Sequence[Storage], schedule: Schedule) -> None:
    for plan, colour in zip(schedule.storage, cycle((_STORAGE, *COLOURS[:2], *COLOURS[3:]))):
        times = [plan.segments[0].start, *(segment.end for segment in plan.segments)]
        axes.plot(times, plan.charges, color=colour, linewidth=1.6)
        axes.annotate(
            plan.id[:16],
            (times[0], plan.charges[0]),
            (4, 4),
            textcoords="offset points",
            size=8,
            color=colour,
        )
    axes.set(ylabel="Charge", ylim=(0, 1.2 * max(store.size for store in storage)))
