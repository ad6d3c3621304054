"""The LP's times: the events in their order, and the costs and rules that rest on them."""

import math

import numpy as np

from scheduler.flow.network import ON_TIME, Network
from scheduler.flow.windows import Windows, due_dates
from scheduler.model.arrays import Floats, ranges
from scheduler.programs.builder import ProgramBuilder

# A curve is followed by its tangents at these multiples of the present value.
NEARBY = 1 + np.array([-0.5, -0.16, -0.05, -0.015, 0.0, 0.015, 0.05, 0.16, 0.5, 2.0])


class Clock:
    """Interval `i` lies between the events at places `i` and `i + 1` of the order.

    Args:
        builder: The program, which has no columns yet.
        network: The problem.
        windows: The present times. Each becomes the column of its number.
        marks: The times of further events, at which nothing happens but a change of power.
        rng: Breaks ties in the order, so that a repeat may gain more.
        is_stopped: Keeps every time as it is, which leaves a far smaller LP for the powers.

    Attributes:
        job: With `interval`, each cell: an interval in which a job is on.
        begins: The present time at which each interval begins, and the last one ends.
        stays: The jobs that would be interrupted if they did not stay until their deadline.
    """

    def __init__(
        self,
        builder: ProgramBuilder,
        network: Network,
        windows: Windows,
        marks: Floats,
        rng: np.random.Generator,
        is_stopped: bool,
    ) -> None:
        self._builder, self._network, self._windows = builder, network, windows
        self.starts, self.completions = windows.offsets[:-1], windows.offsets[1:] - 1
        jobs, edges, count = network.jobs, network.edges, len(windows.times)
        self.stays = (jobs["interruption_price"] > 0) & jobs["has_deadline"]
        self.stays &= windows.completions >= jobs["deadline"] - ON_TIME
        is_empty = np.repeat(np.diff(windows.times)[::2] <= ON_TIME, 2)
        builder.columns(count, *np.where(is_empty | is_stopped, windows.times, self._bounds()))
        builder.columns(len(marks), -math.inf, math.inf)
        builder.columns(len(edges), edges, edges)
        times = np.concatenate([windows.times, marks, edges])
        ties = rng.random(len(times))
        if network.parallel_weight > 0:
            ties[self.starts] += 1
        keys = times.copy()
        keys[-len(edges)], keys[-1] = -math.inf, math.inf
        self.order = np.lexsort((ties, keys))
        self.begins = times[self.order]
        self.period = np.cumsum(self.order >= count + len(marks))[:-1] - 1
        self.lengths = builder.columns(len(times) - 1)
        gaps = builder.rows(len(self.lengths), 0.0, 0.0)
        builder.add(gaps, [self.order[1:], self.order[:-1], self.lengths], [[1.0], [-1.0], [-1.0]])
        opens = np.flatnonzero(~is_empty)[::2]
        place = np.argsort(self.order)
        window, self.interval = ranges(place[opens], place[opens + 1])
        self.job = windows.jobs[opens[window]]

    def add_costs(self, penalty: float) -> None:
        builder, network = self._builder, self._network
        builder.add_costs(self.starts, network.jobs["start_weight"])
        builder.add_costs(self.completions, network.jobs["weight"])
        self._add_bends()
        for weight, due in zip(network.lateness["weight"], network.due, strict=True):
            late = np.flatnonzero(np.isfinite(due))
            rows = builder.rows(len(late), upper=due[late])
            builder.add(rows, self.completions[late])
            builder.add(rows, builder.columns(1, -math.inf, cost=weight), -1.0)
        links, ends = network.links, np.array([self.starts, self.completions])
        rows = builder.rows(len(links), lower=links["lag"])
        builder.add(rows, ends[links["to_completion"].astype(int), links["after"]])
        builder.add(rows, ends[links["from_completion"].astype(int), links["before"]], -1.0)
        builder.add(rows, builder.columns(len(links), cost=penalty))

    def _bounds(self) -> Floats:
        windows, jobs = self._windows, self._network.jobs
        due = np.maximum(due_dates(self._network, windows.completions), windows.completions)
        earliest, latest = jobs["release"][windows.jobs], due[windows.jobs]
        latest[self.starts[jobs["started"]]] = jobs["release"][jobs["started"]]
        earliest[self.completions[self.stays]] = due[self.stays]
        return np.array([earliest, latest])

    def _add_bends(self) -> None:
        """A bend downwards counts for all times if the job has passed it, and else for none."""
        builder, jumps = self._builder, self._network.jumps
        delays = self._windows.completions[:, None] - jumps["time"]
        job, bend = np.nonzero((jumps["slope"] < 0) & (delays > 0))
        builder.add_costs(self.completions[job], jumps["slope"][job, bend])
        job, bend = np.nonzero(jumps["slope"] > 0)
        bends, limits = jumps[job, bend], self._network.jobs[job]
        costs = builder.columns(len(job), cost=bends["slope"])
        present = np.maximum(delays[job, bend], 0.01 * limits["energy"] / limits["max_power"])
        needed = (bends["exponent"][:, None] > 1) | (NEARBY == 1)
        which, point = np.nonzero(needed)
        delay, exponent = present[which] * NEARBY[point], bends["exponent"][which]
        slope = exponent * delay ** (exponent - 1)
        offset = slope * (bends["time"][which] + delay) - delay**exponent
        rows = builder.rows(len(which), upper=offset)
        builder.add(rows, self.completions[job[which]], slope)
        builder.add(rows, costs[which], -1.0)
