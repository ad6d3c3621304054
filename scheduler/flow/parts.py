"""The parts of a problem beyond a plain flow, in a network's units."""

import numpy as np

from scheduler.flow.network import LATENESS, LINK, Network, Records
from scheduler.flow.units import Units
from scheduler.model.arrays import Flags, Floats
from scheduler.model.flow_form import FlowForm
from scheduler.model.instance import Instance
from scheduler.model.steps import Steps

# Every tier slows every move, and the LP makes up for their coarseness.
_POWER_TIERS = 14
# They reach from and to these multiples of the mean load.
_LOWEST_TIER, _HIGHEST_TIER = 0.4, 8.0
# As a share of the mean run time.
_SOFTNESS = 0.1


class Parts:
    """Adds them to a plain network, and keeps those that only the LP can honour.

    Attributes:
        levels: [job, level], rising, with the highest repeated; NaN for a job with free power.
        power_costs: The weight and exponent of each.
    """

    def __init__(self, instance: Instance, form: FlowForm, units: Units, jobs: Records) -> None:
        self._instance, self._form, self._units, self._jobs = instance, form, units, jobs
        self._numbers = {job.id: number for number, job in enumerate(instance.jobs)}
        self.levels = np.full((len(jobs), max(map(len, form.levels.values()), default=1)), np.nan)
        for job, levels in form.levels.items():
            padding = (0, self.levels.shape[1] - len(levels))
            self.levels[self._numbers[job]] = np.pad(levels, padding, "edge") / units.power
        self.power_costs = [
            (weight * units.time * units.power**exponent, exponent)
            for weight, exponent in form.power_costs
        ]
        self.has_levels = any(len(levels) > 1 for levels in form.levels.values())

    @property
    def need_the_lp(self) -> bool:
        """Whether a flow may miss the best powers for its windows."""
        form = self._form
        return bool(self.has_levels or form.power_costs or form.resources or form.own_prices)

    def power_tiers(self) -> list[tuple[Steps, Steps]]:
        """Surcharges that follow the costs of power from above, and meet them at their levels."""
        if not self._form.power_costs:
            return []
        jobs, unit = self._jobs, self._units.power
        mean = jobs["energy"].sum() / (jobs["deadline"].max() - jobs["release"].min()) * unit
        top = min(_HIGHEST_TIER * mean, self._instance.power_unit)
        levels = np.append(0.0, np.geomspace(_LOWEST_TIER * min(mean, top), top, _POWER_TIERS))
        costs = np.sum([weight * levels**power for weight, power in self._form.power_costs], axis=0)
        rises = np.maximum(np.diff(np.diff(costs) / np.diff(levels), prepend=0.0), 0.0)
        return [(Steps(rise), Steps(level)) for rise, level in zip(rises, levels, strict=False)]

    def add_to(self, network: Network, middles: Floats) -> Network:
        """`middles` are times of the instance, one in each period."""
        form, jobs = self._form, self._jobs
        if form.resources:
            network = self._with_resources(network, middles)
        if form.own_prices:
            network = network._replace(own_prices=self._own_prices(middles))
        if form.lateness:
            network = self._with_lateness(network)
        network = network._replace(links=self._links(), parallel_weight=float(form.parallel_weight))
        has_jumps = np.isfinite(network.jumps["time"][:, 0])
        is_late = np.isfinite(network.due).any(axis=0)
        jobs["timed"] = keeps_its_ends(network) | has_jumps | is_late | (jobs["weight"] != 0)
        jobs["timed"] |= form.parallel_weight > 0
        return network

    def _with_resources(self, network: Network, middles: Floats) -> Network:
        """Each resource counts in units of its heaviest user's power."""
        usage = np.zeros((len(self._jobs), len(self._form.resources)))
        for resource, (users, _) in enumerate(self._form.resources):
            usage[[self._numbers[job] for job in users], resource] = list(users.values())
        scales = np.where(usage.any(axis=0), usage.max(axis=0), 1.0)
        limits = np.column_stack([limit.at(middles) for _, limit in self._form.resources])
        alike = np.column_stack([self._jobs["circuit"], usage])
        self._jobs["kind"] = np.unique(alike, axis=0, return_inverse=True)[1].ravel()
        capacity = np.hstack([network.capacity, limits / scales / self._units.power])
        return network._replace(usage=usage / scales, capacity=np.ascontiguousarray(capacity))

    def _own_prices(self, middles: Floats) -> Floats:
        numbers = [self._numbers[job] for job, _ in self._form.own_prices]
        priced, rows = np.unique(numbers, return_inverse=True)
        self._jobs["price_list"][priced] = 1 + np.arange(len(priced))
        table = np.zeros((1 + len(priced), len(middles)))
        np.add.at(table, 1 + rows, [prices.at(middles) for _, prices in self._form.own_prices])
        return table * self._units.energy

    def _with_lateness(self, network: Network) -> Network:
        units, jobs, terms = self._units, self._jobs, self._form.lateness
        softness = _SOFTNESS * float(np.mean(jobs["energy"] / jobs["max_power"]))
        due = np.array([[dates.get(job, np.inf) for job in self._numbers] for _, dates in terms])
        lateness = np.array([(weight * units.time, softness) for weight, _ in terms], LATENESS)
        return network._replace(lateness=lateness, due=units.to_network(due))

    def _links(self) -> Records:
        numbers, unit = self._numbers, self._units.time
        rows = [
            (numbers[before], numbers[after], lag / unit, first != "start", second != "start")
            for (before, first), (after, second), lag in self._form.links
        ]
        return np.array(rows, dtype=LINK)


def keeps_its_ends(network: Network) -> Flags:
    """The jobs whose idle time before and after their power is there for a reason."""
    jobs = network.jobs
    keeps = (jobs["gain"] != 0) | (network.jumps["slope"] < 0).any(axis=1)
    keeps |= (jobs["start_weight"] > 0) | (jobs["start_weight"] + jobs["weight"] < 0)
    keeps[network.links["before"]] = keeps[network.links["after"]] = True
    return np.asarray(keeps)
