"""An instance as the arrays that kernels read, in units near 1."""

from typing import Any, NamedTuple

import numpy as np

from scheduler.model.arrays import Floats, Ints

Records = Any

SAME_TIME = 1e-9
# Snapping an event to its neighbour must not carry it past a jump point.
ON_TIME = 4 * SAME_TIME
NO_POWER = 1e-10
NO_ENERGY = 1e-11
# The most energy that a valid schedule may lack or overdraw; well inside the validator's tolerance.
VALID_VIOLATION = 2e-8

JOB = np.dtype(
    [
        ("energy", "f8"),
        ("release", "f8"),
        ("deadline", "f8"),
        ("min_power", "f8"),
        ("max_power", "f8"),
        ("gain", "f8"),  # what it receives for free from start to completion, as a power
        ("weight", "f8"),  # of its completion
        ("start_weight", "f8"),
        ("interruption_price", "f8"),  # 0 if there is none
        ("circuit", "i8"),
        ("kind", "i8"),  # shared by the jobs that use the same circuit and resources alike
        ("price_list", "i8"),  # its row of own prices; 0 for none
        ("pauses", "i8"),  # the most; 0 for a job without a minimum, which needs none
        ("started", "?"),
        ("optional", "?"),
        ("timed", "?"),  # its start or completion has a cost or a rule
        ("has_deadline", "?"),  # if not, `deadline` is a horizon, and stopping there interrupts it
    ],
    align=True,
)
# Completing after the time costs `cost + slope * delay ** exponent`.
JUMP = np.dtype([("time", "f8"), ("cost", "f8"), ("slope", "f8"), ("exponent", "f8")])
# An event of one job comes at least `lag` before an event of another.
LINK = np.dtype(
    [
        ("before", "i8"),
        ("after", "i8"),
        ("lag", "f8"),
        ("from_completion", "?"),
        ("to_completion", "?"),
    ],
    align=True,
)
# Jobs within about `softness` of the latest one count towards the smooth maximum.
LATENESS = np.dtype([("weight", "f8"), ("softness", "f8")])
SEGMENT = np.dtype([("job", "i8"), ("start", "f8"), ("end", "f8"), ("power", "f8")])
# A convex cost is a row of tiers: each price holds from its level up to the next tier's level.
# The row ends with an infinite level.
TIER = np.dtype([("level", "f8"), ("price", "f8")])
# A place where energy may cost this price: a job that lacks it, or else a period that supplies it.
SOURCE = np.dtype([("price", "f8"), ("job", "i8"), ("period", "i8")])


class Network(NamedTuple):
    """Periods lie between the steps of capacities and tariffs. Circuit 0 holds all jobs."""

    jobs: Records
    jumps: Records  # [job, jump], by time, padded with at least one infinite time
    shortfall: Records  # [job, tier], over the missing energy
    edges: Floats  # [period + 1]
    tariff: Records  # [period, tier], over the total power
    capacity: Floats  # [period, limit]: the circuits, and then the resources
    parent: Ints  # [circuit], always a lower number; NONE for circuit 0
    members: Ints  # [circuit], a set of jobs
    sources: Records  # dearest first
    usage: Floats  # [job, resource], for each unit of power
    own_prices: Floats  # [price list, period], on top of the tariff
    links: Records
    lateness: Records  # [term]
    due: Floats  # [term, job]; infinite where the term leaves the job out
    parallel_weight: float
