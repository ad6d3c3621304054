"""An instance that the search can take: meter, storage and peak as a tariff for the jobs alone.

In each slot, the jobs' power comes from sources in their order of merit: PV that would be curtailed
or sold, the grid, and storage at what the LP says that its charge is worth.
"""

from typing import NamedTuple

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.grid import Grid
from scheduler.model.instance import Instance
from scheduler.model.steps import as_steps, steps_from
from scheduler.model.storage import Storage
from scheduler.programs.slots import Answer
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
        is_capped: The peak is a limit, and not the level from which there is a surcharge.
    """

    answer: Answer
    margin: float
    is_capped: bool = False


def stand_in(instance: Instance, guess: Guess) -> Instance:
    """Unless it is capped, the jobs' part of every valid schedule is valid in it."""
    answer, times = guess.answer, guess.answer.edges[:-1]
    grid = instance.grid or Grid(start=times[0], end=answer.edges[-1])
    # How much power the site would lack if the jobs drew none, and all storage all that it can.
    lacking, sources = grid.other_load(times), []
    for store, power, worth in zip(instance.storage, answer.powers, answer.worths, strict=True):
        present = store.presence(grid, times)
        lacking += store.max_charge * present
        sources += _from_storage(store, present, power, worth, guess.margin)
    surplus = np.maximum(sum((source.power for source in sources), -lacking), 0)
    sold = np.minimum(surplus, grid.export_limits(times))
    sources += [Source(0.0, surplus - sold), Source(as_steps(grid.export_prices).at(times), sold)]
    prices, capacity = as_steps(grid.import_prices).at(times), as_steps(instance.capacity).at(times)
    most = instance.capacity_steps
    if guess.is_capped or not peak_price(instance):
        sources.append(Source(prices, capacity))
    else:
        sources += _with_peak(instance, prices, capacity, answer.peak)
    if guess.is_capped:
        barred = np.maximum(capacity - answer.peak, 0)
        most = steps_from(times, np.maximum(most.at(times) - barred, 0))
    tariff = _tariff(times, sources, lacking + surplus, most.at(times))
    kept = [term for term in instance.terms if not isinstance(term, Peak)]
    return Instance(instance.jobs, most, [*tariff, *kept])


def peak_price(instance: Instance) -> float:
    return sum(term.weight * term.price for term in instance.terms if isinstance(term, Peak))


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
    """An excess that lasts as long as a typical job's run costs what it adds to the peak."""
    step = float(np.mean([job.min_power for job in instance.jobs])) / _PEAK_TIERS
    levels = [0.0, *(peak + step * np.arange(_PEAK_TIERS)), np.inf]
    widths = np.diff(np.minimum.outer(levels, capacity), axis=0)
    surcharge = peak_price(instance) / instance.time_unit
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
