"""An instance that the search can take: meter, storage and peak as a tariff for the jobs alone.

In each slot, the jobs' power comes from sources in their order of merit: PV that would be curtailed
or sold, the grid, and storage at what the LP says that its charge is worth.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.grid import Grid
from scheduler.model.instance import Instance
from scheduler.model.steps import as_steps, steps_from
from scheduler.model.storage import Storage
from scheduler.programs.answer import Answer
from scheduler.terms.energy_cost import EnergyCost
from scheduler.terms.peak import Peak

# A surcharge that rises in so many tiers prefers a long, low excess to a short, high one.
_PEAK_TIERS = 3


class Source(NamedTuple):
    """By slot, a price of energy and how much power there is at that price."""

    price: Floats | float
    power: Floats | float


class Guess(NamedTuple):
    """What one round assumes.

    Attributes:
        answer: The storage's plan, the worth of its charge, and the peak to keep below.
        margin: What it costs to move a unit of energy off the storage's plan, beyond its worth.
            If it is infinite, the jobs must leave room for that plan.
        is_capped: The peak is a limit, and not the level from which there is a surcharge.
    """

    answer: Answer
    margin: float
    is_capped: bool = False

    @property
    def restricts(self) -> bool:
        """Whether the stand-in rules out times of the jobs that the instance allows."""
        return self.is_capped or (self.margin == math.inf and len(self.answer.powers) > 0)


def stand_in(instance: Instance, guess: Guess) -> Instance:
    answer, times = guess.answer, guess.answer.edges[:-1]
    grid = instance.grid or Grid(start=times[0], end=answer.edges[-1])
    # What all others take if storage draws all that it can, and what it may then give instead.
    taken, sources = grid.other_load(times), []
    for store, power, worth in zip(instance.storage, answer.powers, answer.worths, strict=True):
        if guess.margin == math.inf:
            taken += power
        else:
            present = store.presence(grid, times)
            taken += store.max_charge * present
            sources += _from_storage(store, present, power, worth, guess.margin)
    spare = sum((source.power for source in sources), -taken)
    surplus = np.maximum(spare, 0)
    sold = np.minimum(surplus, grid.export_limits(times))
    sources += [Source(0.0, surplus - sold), Source(as_steps(grid.export_prices).at(times), sold)]

    prices, capacity = as_steps(grid.import_prices).at(times), as_steps(instance.capacity).at(times)
    if guess.is_capped:
        capacity = np.minimum(capacity, answer.peak)
    if guess.is_capped or not peak_price(instance):
        sources.append(Source(prices, capacity))
    else:
        sources += _with_peak(instance, prices, capacity, answer.peak)
    most = np.maximum(capacity + spare, 0)
    kept = [term for term in instance.terms if not isinstance(term, Peak)]
    tariff = _tariff(times, sources, taken + surplus, most)
    return Instance(instance.jobs, steps_from(times, most), [*tariff, *kept])


def peak_price(instance: Instance) -> float:
    """For each unit of energy above the peak, if that lasts as long as a typical job's run."""
    price = sum(term.weight * term.price for term in instance.terms if isinstance(term, Peak))
    runs = [job.energy / min(job.max_power, instance.power_unit) for job in instance.jobs]
    return price / float(np.mean(runs or instance.time_unit))


def _from_storage(
    store: Storage, present: Floats, power: Floats, worth: Floats, margin: float
) -> list[Source]:
    """Charging less and giving more. Up to the plan each is cheap, and beyond it dear."""
    drawn, given = np.maximum(power, 0), np.maximum(-power, 0)
    to_draw, to_give = worth * store.charge_efficiency, worth / store.discharge_efficiency
    return [
        Source(to_draw - margin, store.max_charge * present - drawn),
        Source(to_draw + margin, drawn),
        Source(to_give + store.wear - margin, given),
        Source(to_give + store.wear + margin, store.max_discharge * present - given),
    ]


def _with_peak(instance: Instance, prices: Floats, capacity: Floats, peak: float) -> list[Source]:
    step = float(np.mean([job.min_power for job in instance.jobs] or 0.0)) / _PEAK_TIERS
    levels = [0.0, *(peak + step * np.arange(_PEAK_TIERS)), np.inf]
    widths = np.diff(np.minimum.outer(levels, capacity), axis=0)
    surcharge = peak_price(instance)
    return [Source(prices + surcharge * tier**2, width) for tier, width in enumerate(widths)]


def _tariff(times: Floats, sources: list[Source], taken: Floats, most: Floats) -> list[EnergyCost]:
    """The sources by price, as tiers. The cheapest power is `taken` by others than the jobs."""
    table = np.array([np.broadcast_arrays(*source, times)[:2] for source in sources])
    by_merit = np.argsort(table[:, :1], axis=0, kind="stable")
    prices, powers = np.take_along_axis(table, by_merit, axis=0).transpose(1, 0, 2)
    tops = np.clip(np.maximum(powers, 0).cumsum(axis=0) - taken, 0, most)
    widths = np.diff(tops, axis=0, prepend=0)
    used = widths > 1e-9 * most.max()
    # Each slot's sources that the jobs can reach move to the front, and the last fills the rest.
    count = used.sum(axis=0)
    places = np.minimum(np.arange(max(count.max(), 1))[:, None], np.maximum(count - 1, 0))
    chosen = np.take_along_axis(np.argsort(~used, axis=0, kind="stable"), places, axis=0)
    prices, levels = (np.take_along_axis(rows, chosen, axis=0) for rows in (prices, tops - widths))
    surcharges = zip(np.diff(prices, axis=0), levels[1:], strict=True)
    return [
        EnergyCost(steps_from(times, prices[0])),
        *(EnergyCost(steps_from(times, up), steps_from(times, level)) for up, level in surcharges),
    ]
