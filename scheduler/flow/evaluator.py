"""The flow evaluator as Python sees it."""

import numpy as np

from scheduler.flow.compiled import entry_point
from scheduler.flow.costs import update_totals
from scheduler.flow.fitting import fit
from scheduler.flow.network import VALID_VIOLATION, Network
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

    def load(self, windows: Windows) -> None:
        """Each job gets the nearest windows that fit it. One that is yet to be placed stays off."""
        network, jobs = self.network, self.network.jobs
        if len(windows.times) > 2 * len(jobs) and not self._has_slots_for(windows):
            windows = windows.without_pauses()
        scratch = np.empty(np.diff(windows.offsets).max() + 4)
        # Serving early completions first leaves little to reroute.
        order = np.argsort(np.append(0.0, windows.times)[windows.offsets[1:]])
        reset(network, self.flow)
        route_all(network, self.flow, self.search, windows, order, scratch)

    def _has_slots_for(self, windows: Windows) -> bool:
        """Fitting can make new times: a job's release, its deadline, and one for its energy."""
        new = len(np.setdiff1d(windows.times, self.network.edges)) + 3 * len(self.network.jobs)
        return new <= len(self.flow.slots) - len(self.network.edges)


@entry_point
def route_all(
    network: Network, flow: Flow, search: Search, windows: Windows, jobs: Ints, times: Floats
) -> None:
    for job in jobs:
        limits, count = network.jobs[job], windows.offsets[job + 1] - windows.offsets[job]
        for index in range(count):
            times[index] = windows.times[windows.offsets[job] + index]
        if count == 0:
            times[0], times[1], count = limits.release, limits.release, 2
        else:
            count = fit(limits, times, count, most_times(flow), count + 2)
        set_windows(network, flow, job, times, count)
    rebalance(network, flow, search)
    mark_all_dirty(flow)
    update_totals(network, flow)
