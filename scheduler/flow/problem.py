"""Translates an instance to a network, and a network's windows back and forth."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from scheduler.flow.assembly import assemble
from scheduler.flow.network import JOB, JUMP, SAME_TIME, TIER, Network, Records
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Floats, Ints
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.order import EventKind, EventOrder
from scheduler.model.steps import Steps

_ANY_NUMBER = 2**31


@dataclass(frozen=True)
class Units:
    """Powers of two and a round origin, so that converting loses no digits."""

    origin: float
    time: float
    power: float

    @classmethod
    def of(cls, instance: Instance) -> "Units":
        time = 2.0 ** math.floor(math.log2(instance.time_unit))
        power = 2.0 ** math.floor(math.log2(instance.power_unit))
        return cls(math.trunc(instance.origin / (1024 * time)) * 1024 * time, time, power)

    @property
    def energy(self) -> float:
        return self.time * self.power

    def to_network(self, times: Sequence[float] | Floats) -> Floats:
        return (np.asarray(times, dtype=np.float64) - self.origin) / self.time

    def to_instance(self, times: Floats) -> Floats:
        return times * self.time + self.origin


class FlowProblem:
    """An instance with its network. Costs are the same in both, but for `constant`."""

    def __init__(self, instance: Instance, form: FlowForm) -> None:
        self.instance = instance
        self.units = units = Units.of(instance)
        self.constant = form.constant + units.origin * sum(form.weights.values())
        circuits = sorted(form.circuits, key=lambda circuit: -len(circuit[0]))
        limits = [instance.capacity_steps, *(capacity for _, capacity in circuits)]
        curves = [*limits, *(steps for tariff in form.tariffs for steps in tariff)]
        jobs = self._jobs(form)
        edges = self._edges(jobs, curves, [*limits, *(level for _, level in form.tariffs)])
        jobs["deadline"] = np.minimum(jobs["deadline"], edges[-1])
        middles = units.to_instance((edges[:-1] + edges[1:]) / 2)
        self.network: Network = assemble(
            jobs=jobs,
            jumps=self._jumps(form),
            shortfall=self._shortfall(form),
            edges=edges,
            tariff=self._tariff(form, middles),
            capacity=np.column_stack([limit.at(middles) / units.power for limit in limits]),
            parent=self._nest(jobs, [members for members, _ in circuits]),
        )

    @classmethod
    def of(cls, instance: Instance) -> "FlowProblem | None":
        """None if a term is no flow."""
        form = FlowForm()
        is_flow = all(term.add_to_flow(form) for term in instance.terms)
        return cls(instance, form) if is_flow else None

    def windows_of(self, order: EventOrder) -> Windows:
        """The times that the order gives to the jobs. It may lack some, and know of others."""
        times: dict[tuple[str | None, EventKind], list[float]] = defaultdict(list)
        for time, kind, job in order:
            if job is not None and math.isfinite(time):
                times[job, kind].append(time)
        rows = []
        for job_id in (job.id for job in self.instance.jobs):
            ons = times[job_id, EventKind.START][:1] + times[job_id, EventKind.RESUME]
            offs = times[job_id, EventKind.PAUSE] + times[job_id, EventKind.COMPLETION][:1]
            # Where past events were left out, the latest ones still make pairs.
            pairs = zip(sorted(ons, reverse=True), sorted(offs, reverse=True), strict=False)
            rows.append([time for pair in reversed(list(pairs)) for time in pair])
        windows = Windows.of(rows)
        return windows._replace(times=self.units.to_network(windows.times))

    def _jobs(self, form: FlowForm) -> Records:
        units, highest = self.units, max(self.instance.capacity_steps.values) or self.units.power
        rows = [
            (
                job.energy / units.energy,
                (job.release - units.origin) / units.time,
                (job.deadline - units.origin) / units.time,
                job.min_power / units.power,
                max(min(job.max_power, highest), job.min_power) / units.power,
                form.weights.get(job.id, 0.0) * units.time,
                form.interruption_prices.get(job.id, 0.0) * units.energy,
                0,
                min(form.pauses.get(job.id, 0), _ANY_NUMBER) if job.min_power > 0 else 0,
                job.started,
                job.id in form.shortfall_prices,
                job.deadline < math.inf,
            )
            for job in self.instance.jobs
        ]
        return np.array(rows, dtype=JOB)

    def _edges(self, jobs: Records, curves: list[Steps], limits: list[Steps]) -> Floats:
        steps = self.units.to_network([time for curve in curves for time in curve.times])
        first, last = jobs["release"].min(), jobs["deadline"].max()
        if math.isinf(last):
            # After the last fixed time nothing changes, so running the jobs one by one will do,
            # slowly enough for every limit and to avoid every surcharge.
            known = np.concatenate([steps, jobs["release"], jobs["deadline"]])
            final = [limit.values[-1] / self.units.power or math.inf for limit in limits]
            slowest = np.minimum(jobs["max_power"], min(final))
            last = known[np.isfinite(known)].max() + np.sum(jobs["energy"] / slowest)
        last = max(last, first + 4 * SAME_TIME)
        inner = np.unique(steps[(steps > first) & (steps < last - SAME_TIME)])
        inner = inner[np.diff(inner, prepend=first) > SAME_TIME]
        return np.concatenate([[first], inner, [last]])

    def _jumps(self, form: FlowForm) -> Records:
        rows = [sorted(form.jumps.get(job.id, ())) for job in self.instance.jobs]
        jumps = _padded(rows, JUMP, filler=(math.inf, 0.0))
        jumps["time"] = self.units.to_network(jumps["time"])
        return jumps

    def _shortfall(self, form: FlowForm) -> Records:
        prices = (form.shortfall_prices.get(job.id) for job in self.instance.jobs)
        rows = [[(0.0, math.inf)] if price is None else _tiers(price) for price in prices]
        tiers = _padded(rows, TIER, filler=(math.inf, math.inf))
        tiers["level"] /= self.units.energy
        tiers["price"] *= self.units.energy
        return tiers

    def _tariff(self, form: FlowForm, middles: Floats) -> Records:
        """Each tariff adds its price from its level up."""
        base, surcharges = np.zeros(len(middles)), []
        for price, level in form.tariffs:
            if max(level.values) == 0:
                base += price.at(middles)
            else:
                surcharges.append((price.at(middles), level.at(middles)))
        prices = np.column_stack([base, *(price for price, _ in surcharges)])
        levels = np.column_stack([np.zeros_like(base), *(level for _, level in surcharges)])
        rising = np.argsort(levels, kind="stable")
        tiers = np.full((len(middles), len(surcharges) + 2), math.inf, dtype=TIER)
        tiers["level"][:, :-1] = np.take_along_axis(levels, rising, 1) / self.units.power
        tiers["price"][:, :-1] = np.take_along_axis(prices, rising, 1).cumsum(1) * self.units.energy
        return tiers

    def _nest(self, jobs: Records, circuits: list[frozenset[str]]) -> Ints:
        """Put each job on its innermost circuit, given the largest first; return the parents."""
        index = {job.id: number for number, job in enumerate(self.instance.jobs)}
        parent = [-1]
        for circuit, members in enumerate(circuits, start=1):
            numbers = [index[job] for job in members]
            parent.append(jobs["circuit"][numbers].max(initial=0))
            jobs["circuit"][numbers] = circuit
        return np.array(parent, dtype=np.int64)


def _tiers(price: Steps) -> list[tuple[float, float]]:
    passed = sum(level <= 0 for level, _ in price.changes)
    return [(0.0, price.values[passed]), *price.changes[passed:]]


def _padded(
    rows: Iterable[list[tuple[float, float]]], dtype: np.dtype[np.void], filler: tuple[float, float]
) -> Records:
    rows = list(rows)
    width = max(map(len, rows)) + 1
    return np.array([row + [filler] * (width - len(row)) for row in rows], dtype=dtype)
