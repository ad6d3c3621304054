"""When each job runs, and what the network allows and charges for that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scheduler.flow.network import ON_TIME, Network
from scheduler.model.arrays import Floats, Ints


class Windows(NamedTuple):
    """The times at which each job goes on and off, in turn. Sorted, they are the event order.

    A job has one window more than it has pauses. Its first may be empty if it pauses at its
    release, and its last if it pauses until its deadline. With no times, it is yet to be placed.
    """

    offsets: Ints  # [job + 1], into the times
    times: Floats

    @classmethod
    def between(cls, starts: Floats, completions: Floats) -> "Windows":
        """One window for each job."""
        return cls(2 * np.arange(len(starts) + 1), np.column_stack([starts, completions]).ravel())

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]]) -> "Windows":
        times = np.array([time for row in rows for time in row], dtype=np.float64)
        return cls(np.cumsum([0, *map(len, rows)]), times)

    @property
    def starts(self) -> Floats:
        return self.times[self.offsets[:-1]]

    @property
    def completions(self) -> Floats:
        return self.times[self.offsets[1:] - 1]

    @property
    def jobs(self) -> Ints:
        """The job of each time."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))

    def without_pauses(self) -> "Windows":
        kept = np.zeros(len(self.times), dtype=np.bool_)
        placed = np.diff(self.offsets) > 0
        kept[self.offsets[:-1][placed]] = kept[self.offsets[1:][placed] - 1] = True
        return Windows(np.append(0, 2 * np.cumsum(placed)), self.times[kept])


def shortest_durations(network: Network) -> Floats:
    """The least time that each job must run."""
    jobs = network.jobs
    return np.where(jobs["optional"], 0.0, jobs["energy"] / jobs["max_power"])


def due_dates(network: Network, completions: Floats) -> Floats:
    """How late each job may complete at no higher step cost."""
    times = network.jumps["time"]
    is_ahead = (times + ON_TIME >= completions[:, None]) & (network.jumps["cost"] > 0)
    ahead = np.where(is_ahead, times, np.inf)
    return np.asarray(np.minimum(ahead.min(axis=1), network.jobs["deadline"]))


def completion_costs(network: Network, jobs: Ints, completions: Floats) -> Floats:
    jumps = network.jumps[jobs]
    late = completions[:, None] > jumps["time"] + ON_TIME
    return np.asarray(
        network.jobs["weight"][jobs] * completions + np.sum(jumps["cost"] * late, axis=1)
    )
