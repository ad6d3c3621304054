"""A move that is yet to be tried: new times for a few jobs."""

from typing import NamedTuple

import numpy as np

from scheduler.flow.compiled import inlined
from scheduler.flow.fitting import Window
from scheduler.flow.state import MOST_CHANGES
from scheduler.model.arrays import Floats, Ints


class Draft(NamedTuple):
    size: Ints  # one number: the changes
    jobs: Ints  # [change]
    counts: Ints  # [change], of its times
    times: Floats  # [change, time]


def new_draft(most_times: int) -> Draft:
    size, jobs, counts = (np.zeros(count, np.int64) for count in (1, MOST_CHANGES, MOST_CHANGES))
    return Draft(size, jobs, counts, np.zeros((MOST_CHANGES, most_times)))


@inlined
def add_change(draft: Draft, job: int, count: int) -> None:
    """The job's times are in the next row already."""
    change = draft.size[0]
    draft.jobs[change], draft.counts[change], draft.size[0] = job, count, change + 1


@inlined
def add_window(draft: Draft, job: int, window: Window) -> None:
    draft.times[draft.size[0], 0], draft.times[draft.size[0], 1] = window
    add_change(draft, job, 2)
