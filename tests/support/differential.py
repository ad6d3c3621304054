"""Seeded small instances, and what the grid MILP has to say against the solver's answers."""

import math
from itertools import combinations_with_replacement
from random import Random
from typing import NamedTuple
from unittest.mock import patch

import scheduler as s
from scheduler.search.incumbent import Incumbent
from tests.support.grid_milp import best_on_grid

END = 8


class Dice(Random):
    """Whole numbers, so that the grid's optimum is often the true one. Terms are drawn by name."""

    def draw_jobs(self, last_deadline):
        self.jobs = [self.job(name, last_deadline) for name in "abc"[: self.randint(2, 3)]]
        self.ids = [job.id for job in self.jobs]
        self.unused = {kind: self.sample(self.ids, 2) for kind in (s.Pauses, s.Efficiency)}

    def job(self, name, last_deadline):
        release, low = self.randint(0, 2), self.choice([0, 1, 2, 3])
        high = self.choice([low or 2, 4, 6, math.inf])
        deadline = self.choice([self.randint(release + 3, END)] * 3 + [last_deadline])
        energy = self.randint(2, 3) * self.choice([low or 1, min(high, 4)])
        return s.Job(name, energy, release, deadline, low, high, started=self.random() < 0.1)

    def steps(self, low, high):
        times = sorted(self.sample(range(1, END), self.choice([0, 2, 3, 5])))
        return s.Steps(self.randint(low, high), [(t, self.randint(low, high)) for t in times])

    def one(self):
        return self.choice(self.ids)

    def some(self):
        return self.sample(self.ids, self.randint(1, len(self.ids)))

    def numbers(self, low, high):
        return {job: self.randint(low, high) for job in self.some()}

    def grid(self, cheapest):
        """With a `cheapest` of 1, no price makes it pay to waste energy."""
        return s.Grid(
            end=END,
            import_prices=self.steps(cheapest, 5),
            export_prices=self.steps(cheapest - 1, 1),
            base_load=self.steps(0, 2),
            pv=self.steps(0, 5),
            export_limit=self.choice([math.inf, self.steps(0, 3)]),
        )

    def storage(self, name):
        size, window = self.randint(2, 9), sorted(self.sample(range(END + 1), 2))
        start, end = self.choice([(None, None), window])
        return s.Storage(
            *(name, size, self.randint(1, 4), self.randint(0, 4)),
            charge_efficiency=self.choice([1, 0.9, 0.5]),
            discharge_efficiency=self.choice([1, 0.8]),
            initial=self.randint(0, size),
            reserve=self.choice([0, 2]),
            final=self.choice([0, size // 2]),
            final_value=self.choice([0, 2]),
            wear=self.choice([0, 0.25]),
            start=start,
            end=end,
        )

    def shortfall(self):
        prices = [0, 1, 3, s.Steps(1, [(2, 5)])]
        wanted = {job: self.choice(prices) for job in self.some()}
        return s.Shortfall(wanted, self.choice([None, 6]), weight=self.choice([1, 2]))

    def start_weights(self):
        jobs = self.sample(self.jobs, 2)
        return {job.id: self.randint(-2 * (job.deadline < math.inf), 2) for job in jobs}

    def precedence(self):
        events = self.choices(["start", "completion"], k=2)
        return s.Precedence(*self.sample(self.ids, 2), *events, lag=self.choice([0, 0, 1]))

    def synchronised(self):
        pair, split = self.sample(self.ids, 2), self.randint(0, 2)
        return s.Synchronised(pair[:split], pair[split:])


VARIANTS = {
    "step cost": lambda d: s.StepCost(d.one(), [(d.randint(1, 3), 2), (d.randint(4, 6), 3)], 1),
    "tardy jobs": lambda d: s.TardyJobs(d.numbers(1, 5), weight=3),
    "completion": lambda d: s.WeightedCompletion(d.numbers(0, 3), constant=-2),
    "start": lambda d: s.WeightedStart(d.start_weights()),
    "processing time": lambda d: s.ProcessingTime(d.numbers(0, 3)),
    "makespan": lambda d: s.Makespan(weight=2),
    "lateness": lambda d: s.MaxLateness(d.numbers(1, 6)),
    "piecewise": lambda d: s.PiecewiseLinearCost(
        d.one(), [(1, d.randint(0, 6)), (3, d.randint(0, 6)), (d.randint(4, 11), 1), (12, 2)]
    ),
    "convex": lambda d: s.ConvexCompletionCost(d.one(), d.choice([1, 2]), d.randint(0, 3)),
    "parallel": lambda d: s.ParallelJobs(weight=3),
    "power cost": lambda d: s.PowerCost(2, d.choice([None, d.some()]), weight=0.25),
    "tariff": lambda d: s.EnergyCost(d.steps(-1, 4)),
    "surcharge": lambda d: s.EnergyCost(d.steps(0, 3), above=d.steps(1, 4)),
    "job price": lambda d: s.JobEnergyCost(d.one(), d.steps(-1, 4)),
    "consumption": lambda d: s.TotalConsumption(),
    "shortfall": Dice.shortfall,
    "peak": lambda d: s.Peak(d.randint(1, 6), paid=d.choice([0, 2])),
    "storage": None,
    "circuit": lambda d: s.Circuit(d.some(), d.steps(1, 6)),
    "resource": lambda d: s.Resource(d.numbers(0, 3), d.steps(4, 12)),
    "availability": lambda d: s.Availability([(1, d.randint(1, 7)), (5, d.randint(3, 7))], 2),
    "pauses": lambda d: s.Pauses(d.unused[s.Pauses].pop(), d.randint(1, 2)),
    "efficiency": lambda d: s.Efficiency(
        d.unused[s.Efficiency].pop(), d.choice([0.5, 1]), d.choice([-1, -0.5, 0, 0, 0.5])
    ),
    "precedence": Dice.precedence,
    "synchronised": Dice.synchronised,
    "levels": lambda d: s.PowerLevels(d.one(), d.sample([1, 2, 3, 4], 2), d.choice([None, 0, 1])),
}
# Each variant is paired with itself too. Any run of seeds gives a fair sample.
PAIRS = list(combinations_with_replacement(VARIANTS, 2))
Random(0).shuffle(PAIRS)


def small_instance(seed):
    """A pair of variants, and a cost that gives them something to decide."""
    dice = Dice(seed)
    names = [*PAIRS[seed % len(PAIRS)], dice.choice(["tariff", "surcharge", "completion"])]
    stores = [dice.storage(f"store {number}") for number in range(names.count("storage"))]
    dice.draw_jobs(END if stores else math.inf)
    terms = [VARIANTS[name](dice) for name in names if name != "storage"]
    capacity = dice.choice([dice.randint(4, 8), dice.steps(2, 9)])
    grid = dice.grid(cheapest=dice.choice([1, -2])) if stores else None
    return s.Instance(dice.jobs, capacity, terms, grid=grid, storage=stores)


class Verdict(NamedTuple):
    """`faults` are false claims. A result that is merely worse than the grid's is a miss."""

    faults: list[str]
    results: tuple[s.Result, ...]
    on_grid: float


def cross_examine(instance, moves_by_method, seconds=None):
    on_grid, witness = best_on_grid(instance)
    faults = [] if witness is None else s.validate(instance, witness)
    if witness is not None and is_above(instance.cost(witness), on_grid):
        faults.append(f"the grid's schedule costs {on_grid}, not {instance.cost(witness)}")
    results, floors = zip(
        *(_solve(instance, *pair, seconds) for pair in moves_by_method.items()), strict=True
    )
    best = min([on_grid, *(result.objective for result in results if result.schedule)])
    for method, result, floor in zip(moves_by_method, results, floors, strict=True):
        if is_above(floor, best):
            faults.append(f"{method}: {result.status} with the bound {floor}, but {best} exists")
    return Verdict(faults, results, on_grid)


def _solve(instance, method, moves, seconds):
    """The result, and the highest bound behind it.

    A result cuts its bound down to its objective, which would hide most false ones.
    """
    with patch.object(Incumbent, "result", autospec=True, side_effect=Incumbent.result) as spy:
        result = s.solve(instance, method=method, iterations=moves, time_limit=seconds)
    return result, max(spy.call_args.args[0].bound, _claimed_floor(result))


def is_above(value, other):
    return other < math.inf and value > other + 1e-5 * (1 + abs(other))


def _claimed_floor(result):
    if result.status is s.Status.INFEASIBLE:
        return math.inf
    if result.status is s.Status.OPTIMAL:
        return result.objective
    return -math.inf if result.bound is None else result.bound
