"""A solution: the power of every job over time."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats


class Segment(NamedTuple):
    """A stretch of constant power."""

    start: float
    end: float
    power: float


@dataclass(frozen=True)
class JobSchedule:
    """One job's contiguous segments. Only a job that may fall short can have none."""

    id: str
    start: float
    completion: float
    segments: tuple[Segment, ...]

    @property
    def energy(self) -> float:
        return sum((end - start) * power for start, end, power in self.segments)

    def power_at(self, time: float) -> float:
        return _power_at(self.segments, time)


@dataclass(frozen=True)
class StorageSchedule:
    """Contiguous segments over a storage's window. Power is positive while it charges.

    `charges` holds the charge at the start, and after each segment.
    """

    id: str
    segments: tuple[Segment, ...]
    charges: tuple[float, ...]

    def power_at(self, time: float) -> float:
        return _power_at(self.segments, time)


@dataclass(frozen=True)
class Schedule:
    """The schedules of all jobs and all storage, in the instance's order. Index it by job id."""

    jobs: tuple[JobSchedule, ...]
    storage: tuple[StorageSchedule, ...] = ()

    def __getitem__(self, job_id: str) -> JobSchedule:
        return self._by_id[job_id]

    @cached_property
    def _by_id(self) -> dict[str, JobSchedule]:
        return {job.id: job for job in self.jobs}


def load_profile(
    jobs: Iterable[JobSchedule | StorageSchedule], breaks: Iterable[float] = ()
) -> tuple[Floats, Floats]:
    """The times at which the jobs' total power may change, and the power between them."""
    segments = np.array([value for job in jobs for part in job.segments for value in part])
    starts, ends, powers = segments.reshape(-1, 3).T
    times = np.unique(np.concatenate([starts, ends, list(breaks)]))
    rises = np.bincount(np.searchsorted(times, starts), powers, len(times))
    falls = np.bincount(np.searchsorted(times, ends), powers, len(times))
    return times, np.cumsum(rises - falls, dtype=np.float64)[:-1]


def _power_at(segments: Iterable[Segment], time: float) -> float:
    return next((power for start, end, power in segments if start <= time < end), 0.0)
