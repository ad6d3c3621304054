"""A schedule's stacked power profile, and how the search came to it."""

from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from adapters.plots.figure import COLOURS, INK, LIMIT, label_plainly, picture
from adapters.plots.meter import draw_charges, draw_meter
from scheduler import Availability, EnergyCost, Instance, JobEnergyCost, Result, Schedule, Steps
from scheduler.model.arrays import Floats
from scheduler.model.schedule import load_profile
from scheduler.model.steps import as_steps

_MOST_LABELLED_JOBS = 60
# A limit this far above the peak is named, not drawn, since it would flatten the profile.
_HIGHEST_LIMIT_SHOWN = 5.0


def plot_schedule(
    path: Path, title: str, instance: Instance, result: Result, progress: Sequence[Result]
) -> None:
    """`progress` holds the result at each improvement."""
    assert result.schedule is not None
    schedule, prices = result.schedule, _prices(instance)
    times = _times(instance, schedule, whole_windows=bool(prices))
    heights = {"power": 3, "charge": 1.2 * bool(instance.storage), "prices": bool(prices)}
    heights = {name: height for name, height in heights.items() if height}
    with picture(path, 11, 5.8 + 1.2 * len(heights)) as figure:
        *timed, search = figure.subplots(len(heights) + 1, height_ratios=[*heights.values(), 1.4])
        panels = dict(zip(heights, timed, strict=True))
        power = panels["power"]
        power.set(title=title, ylabel="Power", xlim=(times[0], times[-1]))
        load = _draw_jobs(power, schedule, times)
        if instance.grid:
            load = np.maximum(load, draw_meter(power, instance.grid, schedule, times, load))
        _draw_limit(power, instance, times, load.max(initial=0))
        if instance.storage:
            draw_charges(panels["charge"], instance.storage, schedule)
        if prices:
            _draw_prices(panels["prices"], prices, times)
        for axes in timed[1:]:
            axes.sharex(power)
        timed[-1].set_xlabel("Time")
        _draw_search(search, result, progress)


def _prices(instance: Instance) -> list[tuple[str, float | Steps]]:
    grid = instance.grid
    prices = [("Import", grid.import_prices), ("Export", grid.export_prices)] if grid else []
    for term in instance.terms:
        if isinstance(term, EnergyCost):
            prices.append(("Price" if term.above == 0 else "Surcharge", term.prices))
        elif isinstance(term, JobEnergyCost):
            prices.append((f"For {term.job[:16]}", term.prices))
    return prices


def _times(instance: Instance, schedule: Schedule, *, whole_windows: bool) -> Floats:
    """Under a tariff, the prices that the schedule avoids are part of the picture."""
    times, _ = load_profile([*schedule.jobs, *schedule.storage], instance.meter_times)
    deadlines = [job.deadline for job in instance.jobs if whole_windows and job.deadline < np.inf]
    times = np.union1d(times, [instance.origin, max(deadlines, default=instance.origin)])
    if len(times) < 2:
        times = np.append(times, times[0] + instance.time_unit)
    return np.union1d(times, [t for t in instance.fixed_times if times[0] < t < times[-1]])


def _draw_jobs(axes: Axes, schedule: Schedule, times: Floats) -> Floats:
    """Return the height of the stack."""
    floor, palette = np.zeros(len(times) - 1), matplotlib.colormaps["tab20"]
    running = sorted((job for job in schedule.jobs if job.segments), key=lambda job: job.start)
    for index, job in enumerate(running):
        first, last = np.searchsorted(times, [job.segments[0].start, job.segments[-1].end])
        if first == last:
            continue
        edges, below = times[first : last + 1], floor[first:last].copy()
        starts, _, powers = np.array(job.segments).T
        power = powers[np.searchsorted(starts, edges[:-1], side="right") - 1]
        floor[first:last] += power
        colour = palette(index * 7 % palette.N)
        axes.stairs(below + power, edges, baseline=below, fill=True, color=colour, alpha=0.85)
        if len(running) <= _MOST_LABELLED_JOBS:
            block = np.argmax(power * np.diff(edges))
            centre = (edges[block] + edges[block + 1]) / 2, below[block] + power[block] / 2
            axes.text(*centre, job.id[:16], ha="center", va="center", size=8, color=INK)
    return floor


def _draw_limit(axes: Axes, instance: Instance, times: Floats, peak: float) -> None:
    limit = as_steps(instance.capacity).at(times[:-1])
    label = f"Limit ({limit.min():g})" if limit.min() == limit.max() else "Limit"
    axes.stairs(limit, times, baseline=None, color=LIMIT, linewidth=1.8, label=label)
    for term in instance.constraints:
        if isinstance(term, Availability):
            corners, limits = np.array(term.points).T
            ramp = np.interp(times, corners, limits)
            axes.plot(times, ramp, color=LIMIT, linestyle="--", label="Availability")
    top = limit.max() if limit.max() <= _HIGHEST_LIMIT_SHOWN * peak else peak
    axes.set_ylim(1.1 * min(axes.dataLim.ymin, 0), 1.15 * max(top, peak) or 1)
    axes.legend(loc="upper right", ncols=7)


def _draw_prices(axes: Axes, prices: Sequence[tuple[str, float | Steps]], times: Floats) -> None:
    for (label, curve), colour in zip(prices, COLOURS, strict=False):
        values = as_steps(curve).at(times[:-1])
        axes.stairs(values, times, baseline=None, color=colour, linewidth=1.6, label=label)
    axes.set_ylabel("Price")
    if len(prices) > 1:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.3 * (high - low))
        axes.legend(loc="upper right", ncols=len(COLOURS))


def _draw_search(axes: Axes, result: Result, progress: Sequence[Result]) -> None:
    points = [*progress, result]
    seconds = [point.solve_seconds for point in points]
    objectives = np.array([point.objective for point in points], dtype=float)
    marked = slice(len(progress))
    axes.step(seconds, objectives, ".-", where="post", markevery=marked, label="Best schedule")
    if result.bound is not None:
        axes.axhline(result.bound, color=INK, linestyle="--", linewidth=1, label="Final bound")
    axes.set(title="Convergence", xlabel="Seconds", ylabel="Objective", xscale="log")
    axes.set_xlim(10 ** np.floor(np.log10(seconds[0])), 10 ** np.ceil(np.log10(seconds[-1])))
    label_plainly(axes.xaxis)
    axes.legend(loc="upper right", ncols=2)
    axes.margins(y=0.2)
