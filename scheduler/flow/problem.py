"""Translates an instance to a network, and a network's windows back and forth."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from scheduler.flow.assembly import assemble
from scheduler.flow.network import JOB, JUMP, SAME_TIME, SEGMENT, TIER, Network, Records
from scheduler.flow.parts import Parts
from scheduler.flow.units import Units
from scheduler.flow.windows import Windows
from scheduler.model.arrays import Floats, Ints
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.order import EventKind, EventOrder
from scheduler.model.schedule import Schedule
from scheduler.model.steps import Steps

_ANY_NUMBER = 2**31


class FlowProblem:
    """An instance with its network. Costs are the same in both, but for `constant`."""

    def __init__(self, instance: Instance, form: FlowForm) -> None:
        self.instance = instance
        self.units = units = Units.of(instance)
        weights = sum(form.weights.values()) + sum(form.start_weights.values())
        self.constant = form.constant + units.origin * weights
        circuits = sorted(form.circuits, key=lambda circuit: -len(circuit[0]))
        limits = [instance.capacity_steps, *(capacity for _, capacity in circuits)]
        curves = [*limits, *(steps for tariff in form.tariffs for steps in tariff)]
        curves += [steps for _, steps in (*form.resources, *form.own_prices)]
        self._factors = np.ones(len(instance.jobs))
        jobs = self._jobs(form)
        finals = [*limits, *(level for _, level in form.tariffs)]
        edges = self._edges(jobs, curves, finals, form.horizon)
        jobs["deadline"] = np.minimum(jobs["deadline"], edges[-1])
        middles = units.to_instance((edges[:-1] + edges[1:]) / 2)
        self.parts = parts = Parts(instance, form, units, jobs)
        # The tariff as the terms give it. The network's also has tiers for the costs of power.
        self.tariff = self._tariff(form.tariffs, middles)
        tiers = parts.power_tiers()
        plain = assemble(
            jobs=jobs,
            jumps=self._jumps(form),
            shortfall=self._shortfall(form),
            edges=edges,
            tariff=self._tariff([*form.tariffs, *tiers], middles) if tiers else self.tariff,
            capacity=np.column_stack([limit.at(middles) / units.power for limit in limits]),
            parent=self._nest(jobs, [members for members, _ in circuits]),
        )
        self.network: Network = parts.add_to(plain, middles)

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

    def segments_of(self, schedule: Schedule) -> Records:
        rows = [
            (job, *part) for job, planned in enumerate(schedule.jobs) for part in planned.segments
        ]
        segments: Records = np.array(rows, dtype=SEGMENT)
        for end in ("start", "end"):
            segments[end] = self.units.to_network(segments[end])
        segments["power"] /= self.units.power
        return segments

    def _jobs(self, form: FlowForm) -> Records:
        """A job's energy is what it would draw if it had no gain."""
        units, highest = self.units, max(self.instance.capacity_steps.values) or self.units.power
        given, jobs = self.instance.jobs, np.zeros(len(self.instance.jobs), dtype=JOB)

        def by_job(values: Mapping[str, Any], default: Any = 0.0) -> Any:
            return np.array([values.get(job.id, default) for job in given]) if values else default

        self._factors[:], offsets = np.transpose(by_job(form.conversions, (1.0, 0.0)))
        levels = [form.levels.get(job.id) or (job.min_power, job.max_power) for job in given]
        low, high = np.array([(each[0], each[-1]) for each in levels], dtype=np.float64).T
        jobs["energy"] = np.array([job.energy for job in given]) / (self._factors * units.energy)
        jobs["gain"] = offsets / (self._factors * units.power)
        jobs["release"] = units.to_network([job.release for job in given])
        jobs["deadline"] = units.to_network([job.deadline for job in given])
        jobs["min_power"] = low / units.power
        jobs["max_power"] = np.maximum(np.minimum(high, highest), low) / units.power
        jobs["weight"] = by_job(form.weights) * units.time
        jobs["start_weight"] = by_job(form.start_weights) * units.time
        jobs["interruption_price"] = by_job(form.interruption_prices) * self._factors * units.energy
        pauses = {job: min(count, _ANY_NUMBER) for job, count in form.pauses.items()}
        jobs["pauses"] = by_job(pauses, 0) * (low > 0)
        jobs["started"] = [job.started for job in given]
        jobs["optional"] = [job.id in form.shortfall_prices for job in given]
        jobs["has_deadline"] = np.isfinite(jobs["deadline"])
        return jobs

    def _edges(
        self, jobs: Records, curves: list[Steps], limits: list[Steps], horizon: float | None
    ) -> Floats:
        steps = self.units.to_network([time for curve in curves for time in curve.times])
        first, last = jobs["release"].min(), jobs["deadline"].max()
        if math.isinf(last) and horizon is not None:
            last = float(self.units.to_network([horizon])[0])
        elif math.isinf(last):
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
        rows = (
            [(time, cost, 0.0, 1.0) for time, cost in form.jumps.get(job.id, ())]
            + [(time, 0.0, slope, exponent) for time, slope, exponent in form.bends.get(job.id, ())]
            for job in self.instance.jobs
        )
        jumps = _padded(map(sorted, rows), JUMP, filler=(math.inf, 0.0, 0.0, 1.0))
        jumps["slope"] *= self.units.time ** jumps["exponent"]
        jumps["time"] = self.units.to_network(jumps["time"])
        return jumps

    def _shortfall(self, form: FlowForm) -> Records:
        prices = (form.shortfall_prices.get(job.id) for job in self.instance.jobs)
        rows = [[(0.0, math.inf)] if price is None else _tiers(price) for price in prices]
        tiers = _padded(rows, TIER, filler=(math.inf, math.inf))
        tiers["level"] /= self._factors[:, None] * self.units.energy
        tiers["price"] *= self._factors[:, None] * self.units.energy
        return tiers

    def _tariff(self, tariffs: list[tuple[Steps, Steps]], middles: Floats) -> Records:
        """Each tariff adds its price from its level up."""
        base, surcharges = np.zeros(len(middles)), []
        for price, level in tariffs:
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
    rows: Iterable[list[Any]], dtype: np.dtype[np.void], filler: tuple[float, ...]
) -> Records:
    rows = list(rows)
    width = max(map(len, rows)) + 1
    return np.array([row + [filler] * (width - len(row)) for row in rows], dtype=dtype)
