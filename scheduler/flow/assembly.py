"""Completes a network with the tables that follow from the others."""

import numpy as np

from scheduler.flow.bits import NONE, empty_sets
from scheduler.flow.network import LATENESS, LINK, SOURCE, Network, Records
from scheduler.model.arrays import Floats, Ints


def assemble(
    *,
    jobs: Records,
    jumps: Records,
    shortfall: Records,
    edges: Floats,
    tariff: Records,
    capacity: Floats,
    parent: Ints,
) -> Network:
    """A network that is a plain flow."""
    members, sources = _members(jobs, parent), _sources(jobs, shortfall, tariff)
    jobs["kind"] = jobs["circuit"]
    return Network(
        *(jobs, jumps, shortfall, edges, tariff, capacity, parent, members, sources),
        usage=np.zeros((len(jobs), 0)),
        own_prices=np.zeros((1, len(tariff))),
        links=np.zeros(0, LINK),
        lateness=np.zeros(0, LATENESS),
        due=np.zeros((0, len(jobs))),
        parallel_weight=0.0,
    )


def on_circuits(jobs: Records, parent: Ints) -> Ints:
    """[circuit, job]: 1 where the job draws through the circuit."""
    table = np.zeros((len(parent), len(jobs)), dtype=np.int64)
    table[jobs["circuit"], np.arange(len(jobs))] = 1
    for circuit in range(len(parent) - 1, 0, -1):
        table[parent[circuit]] |= table[circuit]
    return table


def _members(jobs: Records, parent: Ints) -> Ints:
    circuits, numbers = np.nonzero(on_circuits(jobs, parent))
    members = empty_sets(len(parent), size=len(jobs))
    np.bitwise_or.at(members, (circuits, numbers >> 6), 1 << (numbers & 63))
    return members


def _sources(jobs: Records, shortfall: Records, tariff: Records) -> Records:
    job, job_tier = np.nonzero(np.isfinite(shortfall["level"]))
    stoppable = np.flatnonzero(jobs["interruption_price"] > 0)
    period, period_tier = np.nonzero(np.isfinite(tariff["level"]))
    job_prices = [shortfall["price"][job, job_tier], jobs["interruption_price"][stoppable]]
    job = np.concatenate([job, stoppable])
    sources = np.full(len(job) + len(period), NONE, dtype=SOURCE)
    sources["price"] = np.concatenate([*job_prices, tariff["price"][period, period_tier]])
    sources["job"][: len(job)] = job
    sources["period"][len(job) :] = period
    # Serving early deadlines first leaves little to reroute.
    urgency = np.concatenate([jobs["deadline"][job], period])
    sources = sources[np.lexsort((urgency, -sources["price"]))]
    return sources[sources["price"] > sources["price"][-1]]
