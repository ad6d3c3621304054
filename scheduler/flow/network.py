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
        ("weight", "f8"),
        ("interruption_price", "f8"),  # 0 if there is none
        ("circuit", "i8"),
        ("pauses", "i8"),  # the most; 0 for a job without a minimum, which needs none
        ("started", "?"),
        ("optional", "?"),
        ("has_deadline", "?"),  # if not, `deadline` is a horizon, and stopping there interrupts it
    ],
    align=True,
)
JUMP = np.dtype([("time", "f8"), ("cost", "f8")])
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
    capacity: Floats  # [period, circuit]
    parent: Ints  # [circuit], always a lower number; NONE for circuit 0
    members: Ints  # [circuit], a set of jobs
    sources: Records  # dearest first
