"""The flow evaluator as Python sees it."""

from typing import NamedTuple

import numpy as np

from scheduler.flow.compiled import entry_point
from scheduler.flow.costs import update_totals
from scheduler.flow.filling import fill_periods, fill_segment
from scheduler.flow.fitting import fit
from scheduler.flow.network import SEGMENT, VALID_VIOLATION, Network, Records
from scheduler.flow.routing import rebalance
from scheduler.flow.slots import set_windows
from scheduler.flow.state import (
    Flow,
    Search,
    mark_all_dirty,
    most_times,
    new_flow,
    new_search,
    reset,
)
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Floats, Ints

NO_SEGMENTS = np.zeros(0, SEGMENT)


class Given(NamedTuple):
    windows: Windows
    segments: Records
    jobs: Ints  # in the order in which they are served
    periods: Ints  # cheapest first


class Evaluator:
    """Holds the cheapest flow for the windows that were loaded last."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.flow = new_flow(network)
        self.search = new_search(network)

    @property
    def cost(self) -> float:
        return float(self.flow.totals["cost"][0])

    @property
    def violation(self) -> float:
        return float(self.flow.totals["violation"][0])

    @property
    def valid(self) -> bool:
        return self.violation <= VALID_VIOLATION

    def load(self, windows: Windows, segments: Records = NO_SEGMENTS) -> None:
        """Each job gets the nearest windows that fit it. One that is yet to be placed stays off.

        The flow begins with the segments' powers, as far as they fit.
        """
        network, jobs = self.network, self.network.jobs
        if len(windows.times) > 2 * len(jobs) and not self._has_slots_for(windows):
            windows = windows.without_pauses()
        scratch = np.empty(np.diff(windows.offsets).max() + 4)
        # Serving early completions first leaves little to reroute.
        order = np.argsort(np.append(0.0, windows.times)[windows.offsets[1:]])
        reset(network, self.flow)
        periods = np.argsort(network.tariff["price"][:, 0], kind="stable")
        given = Given(windows, segments, order, periods)
        route_all(network, self.flow, self.search, given, scratch)

    def _has_slots_for(self, windows: Windows) -> bool:
        """Fitting can make new times: a job's release, its deadline, and one for its energy."""
        new = len(np.setdiff1d(windows.times, self.network.edges)) + 3 * len(self.network.jobs)
        return new <= len(self.flow.slots) - len(self.network.edges)


@entry_point
def route_all(network: Network, flow: Flow, search: Search, given: Given, times: Floats) -> None:
    windows = given.windows
    for job in given.jobs:
        limits, count = network.jobs[job], windows.offsets[job + 1] - windows.offsets[job]
        for index in range(count):
            times[index] = windows.times[windows.offsets[job] + index]
        if count == 0:
            times[0], times[1], count = limits.release, limits.release, 2
        else:
            count = fit(limits, times, count, most_times(flow), count + 2)
        set_windows(network, flow, job, times, count)
    for segment in given.segments:
        fill_segment(network, flow, segment)
    for job in given.jobs:
        fill_periods(network, flow, job, given.periods)
    rebalance(network, flow, search)
    mark_all_dirty(flow)
    update_totals(network, flow)
