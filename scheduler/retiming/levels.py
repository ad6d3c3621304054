"""Chooses power levels for the LP, which then finds how long to hold each choice."""

import numpy as np

from scheduler.flow.network import NO_POWER, ON_TIME, Records
from scheduler.model.arrays import Flags, Floats, Ints
from scheduler.retiming.clock import Clock

# New choices at each time at which anything changes.
_CHOICES = 4
# How many jobs try another level in each.
_CHANGES = 2.0


def marks_for(segments: Records) -> Floats:
    """Times at which to make room for new choices, and keep the present ones apart."""
    return np.repeat(np.unique(segments["start"].round(9)), _CHOICES)


def choose_levels(
    clock: Clock, levels: Floats, powers: Floats, capacity: Floats, rng: np.random.Generator
) -> Floats:
    """A power for each cell, near its present one.

    An interval that has a length keeps the levels that it has, so that the LP cannot lose. In the
    others a few jobs step up or down. Then all are made to fit the capacity, and most to fill it.

    Args:
        clock: The cells.
        levels: [cell, level], as in `Parts`.
        powers: The present power of each cell. It stays where the cell has no levels.
        capacity: Of each interval.
        rng: For the choices.
    """
    interval, is_free = clock.interval, np.isnan(levels[:, 0])
    levels = np.where(is_free[:, None], powers[:, None], levels)
    cells, top = np.arange(len(levels)), levels.shape[1] - 1

    def power(choice: Ints) -> Floats:
        return np.asarray(levels[cells, np.clip(choice, 0, top)])

    def room() -> Floats:
        return np.asarray(capacity - np.bincount(interval, power(choice), len(capacity)))[interval]

    choice = np.minimum(
        np.sum(levels < powers[:, None] - 1e3 * NO_POWER, axis=1), levels.argmax(axis=1)
    )
    is_between = power(choice) > powers + 1e3 * NO_POWER
    choice -= rng.random(len(cells)) * (power(choice) - power(choice - 1)) < power(choice) - powers
    is_new = (np.diff(clock.begins) <= ON_TIME) | (
        np.bincount(interval, is_between, len(capacity)) > 0
    )
    is_new = is_new[interval]
    tries = is_new & (rng.random(len(cells)) * np.bincount(interval)[interval] < _CHANGES)
    choice = np.clip(choice + tries * rng.choice([-1, 1], len(cells)), 0, levels.argmax(axis=1))
    for _ in range(top):
        savings = power(choice) - power(choice - 1)
        choice -= (savings > 0) & (_in_turn(interval, savings, rng) - savings < -room() - NO_POWER)
    fills: Flags = is_new & (rng.random(len(capacity)) < 0.6)[interval]
    for _ in range(top):
        rises = power(choice + 1) - power(choice)
        rises *= fills & (rises <= room() + NO_POWER)
        choice += (rises > 0) & (_in_turn(interval, rises, rng) <= room() + NO_POWER)
    return power(choice)


def _in_turn(interval: Ints, amounts: Floats, rng: np.random.Generator) -> Floats:
    """The running sums of the amounts within each interval, taken in a random order."""
    order = np.lexsort((rng.random(len(interval)), interval))
    totals = np.bincount(interval, amounts)
    sums = np.empty(len(order))
    sums[order] = np.cumsum(amounts[order])
    return np.asarray(sums - (np.cumsum(totals) - totals)[interval])
