"""The best schedule whose events lie on whole times, by a MILP that is written from the manual.

It reads the fields of an instance and uses nothing else of the solver. Its schedules are valid in
continuous time too, so no true bound lies above its cost, and what it solves is not infeasible.
All times in the instance must be whole numbers from 0.
"""

import math
from itertools import pairwise

import highspy
import numpy as np

import scheduler as s

WIDTH = 900
# How far the grid reaches if a job has no deadline.
OPEN_END = 16


class Milp:
    """An expression is a dense row of coefficients. Column 0 is fixed at 1, for constants."""

    def __init__(self):
        self.lower, self.upper, self.whole, self.rows = [], [], [], []
        self.cost = np.zeros(WIDTH)
        (self.one,) = self.new(1, 1, 1)

    def new(self, count, lower=0.0, upper=1e3, whole=False):
        first = len(self.lower)
        assert first + count <= WIDTH
        self.lower += [lower] * count
        self.upper += [upper] * count
        self.whole += [whole] * count
        return np.eye(count, WIDTH, first)

    def flags(self, count):
        return self.new(count, 0, 1, whole=True)

    def fixed(self, values):
        return np.multiply.outer(np.asarray(values, float), self.one)

    def at_most(self, left, right):
        self.rows.append(np.atleast_2d(left - right))

    def equal(self, left, right):
        self.at_most(left, right)
        self.at_most(right, left)

    def highest(self, values, floor=0.0):
        (top,) = self.new(1, floor)
        self.at_most(values, top)
        return top

    def solve(self):
        """The values of the columns, or None if there are none."""
        width, highs = len(self.lower), highspy.Highs()
        matrix = np.vstack([rows[:, :width] for rows in self.rows])
        row, column = np.nonzero(matrix)
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("mip_rel_gap", 1e-7)
        highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
        highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        highs.setOptionValue("mip_max_nodes", 200)
        highs.addVars(width, np.array(self.lower, float), np.array(self.upper, float))
        highs.changeColsCost(width, np.arange(width), self.cost[:width])
        highs.changeColsIntegrality(width, np.arange(width), np.array(self.whole, np.uint8))
        height = len(matrix)
        limits = np.full(height, -math.inf), np.zeros(height)
        starts = np.searchsorted(row, np.arange(height))
        highs.addRows(height, *limits, len(row), starts, column, matrix[row, column])
        highs.run()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.pad(highs.getSolution().col_value, (0, WIDTH - width))


class GridJob:
    def __init__(self, milp, job, slots, pauses):
        self.job, times = job, np.arange(slots + 1)
        self.starts_at, self.completes_at = milp.flags(slots + 1), milp.flags(slots + 1)
        self.start, self.completion = times @ self.starts_at, times @ self.completes_at
        last_start = job.release if job.started else job.deadline
        milp.equal(self.starts_at[(job.release <= times) & (times <= last_start)].sum(0), milp.one)
        milp.equal(self.completes_at[times <= job.deadline].sum(0), milp.one)
        milp.equal(np.array([self.starts_at.sum(0), self.completes_at.sum(0)]), milp.one)
        self.present = self.on = np.cumsum(self.starts_at - self.completes_at, axis=0)[:-1]
        if pauses:
            self.on, stops = milp.flags(slots), milp.new(slots)
            milp.at_most(self.on, self.present)
            milp.at_most(np.diff(self.present - self.on, axis=0, prepend=0), stops)
            milp.at_most(stops.sum(0), pauses * milp.one)
        self.power = milp.new(slots)
        milp.at_most(job.min_power * self.on, self.power)
        milp.at_most(self.power, min(job.max_power, 50) * self.on)
        self.received = self.power.sum(0)
        self.may_fall_short = False

    @property
    def run_time(self):
        return self.completion - self.start


class GridModel:
    """Each term is a method of its class's name, which adds its rules and returns its cost."""

    def __init__(self, instance):
        self.milp = milp = Milp()
        terms = [*instance.objectives, *instance.constraints]
        end = instance.grid.end if instance.grid else max(job.deadline for job in instance.jobs)
        self.slots = int(OPEN_END if end == math.inf else end)
        pauses = {term.job: term.count for term in terms if isinstance(term, s.Pauses)}
        self.jobs = {j.id: GridJob(milp, j, self.slots, pauses.get(j.id)) for j in instance.jobs}
        self.load = self.imported = self.power_of(dict.fromkeys(self.jobs, 1))
        self.storage = {store: self.add_storage(store) for store in instance.storage}
        if instance.grid:
            self.add_meter(instance.grid)
        milp.at_most(self.imported, milp.fixed(self.by_slot(instance.capacity)))
        for term in sorted(terms, key=lambda term: not isinstance(term, s.Efficiency)):
            cost = getattr(self, snake_case(type(term).__name__))(term)
            if cost is not None:
                milp.cost += term.weight * cost
        for each in self.jobs.values():
            rule = milp.at_most if each.may_fall_short else milp.equal
            rule(each.received, milp.fixed(each.job.energy))

    def by_slot(self, value):
        values = np.full(self.slots, getattr(value, "initial", value), float)
        for time, later in getattr(value, "changes", ()):
            values[int(time) :] = later
        return values

    def power_of(self, usage):
        nothing = np.zeros((self.slots, WIDTH))
        return sum((use * self.jobs[job].power for job, use in usage.items()), nothing)

    def either(self, one, other):
        way = self.milp.flags(self.slots)
        self.milp.at_most(one, 50 * way)
        self.milp.at_most(other, 50 * (self.milp.one - way))

    def add_storage(self, store):
        """Return the slots of its window, and its power and charge in all slots."""
        milp, slots = self.milp, np.arange(self.slots)
        present = ((store.start or 0) <= slots) & (slots < (store.end or self.slots))
        drawn, given = milp.new(self.slots), milp.new(self.slots)
        milp.at_most(drawn, milp.fixed(store.max_charge * present))
        milp.at_most(given, milp.fixed(store.max_discharge * present))
        self.either(drawn, given)
        gains = store.charge_efficiency * drawn - given / store.discharge_efficiency
        charge = milp.fixed(store.initial) + np.cumsum(gains, axis=0)
        milp.at_most(charge, milp.fixed(store.size))
        milp.at_most(milp.fixed(min(store.reserve, store.initial)), charge)
        milp.at_most(milp.fixed(store.final), charge[-1])
        milp.cost += store.wear * given.sum(0) - store.final_value * charge[-1]
        return slots[present], drawn - given, charge

    def add_meter(self, grid):
        milp, pv = self.milp, self.by_slot(grid.pv)
        self.imported, exported, curtailed = (milp.new(self.slots) for _ in range(3))
        limit = milp.fixed(np.minimum(self.by_slot(grid.export_limit), 50))
        load = sum((power for _, power, _ in self.storage.values()), self.load)
        net = load + milp.fixed(self.by_slot(grid.base_load) - pv) + curtailed
        milp.equal(net, self.imported - exported)
        milp.at_most(exported, limit)
        milp.at_most(curtailed, milp.fixed(pv))
        self.either(self.imported, exported + curtailed)
        self.either(curtailed, limit - exported)
        milp.cost += self.by_slot(grid.import_prices) @ self.imported
        milp.cost -= self.by_slot(grid.export_prices) @ exported

    def peak(self, term):
        return term.price * self.milp.highest(self.imported - self.milp.fixed(term.paid))

    def of_completion(self, job, cost):
        return np.array([cost(t) for t in range(self.slots + 1)]) @ self.jobs[job].completes_at

    def step_cost(self, term):
        jumps = term.jumps
        return self.of_completion(
            term.job, lambda t: term.base + sum(c * (t > d) for d, c in jumps)
        )

    def tardy_jobs(self, term):
        late = {job: self.jobs[job].completes_at[due + 1 :].sum(0) for job, due in term.due.items()}
        return sum(term.weights.get(job, 1) * flag for job, flag in late.items())

    def weighted_completion(self, term):
        total = sum(weight * self.jobs[job].completion for job, weight in term.weights.items())
        return total + self.milp.fixed(term.constant)

    def weighted_start(self, term):
        return sum(weight * self.jobs[job].start for job, weight in term.weights.items())

    def processing_time(self, term):
        return sum(term.weights.get(job, 1) * each.run_time for job, each in self.jobs.items())

    def makespan(self, term):
        return self.milp.highest(np.array([each.completion for each in self.jobs.values()]))

    def max_lateness(self, term):
        late = [self.jobs[job].completion - self.milp.fixed(due) for job, due in term.due.items()]
        return self.milp.highest(np.array(late), floor=-1e3)

    def piecewise_linear_cost(self, term):
        (before, low), (last, high) = term.points[-2:]
        far = last + 100, high + 100 * (high - low) / (last - before)
        return self.of_completion(
            term.job, lambda t: np.interp(t, *np.array([*term.points, far]).T)
        )

    def convex_completion_cost(self, term):
        return self.of_completion(term.job, lambda t: max(t - term.due, 0) ** term.exponent)

    def parallel_jobs(self, term):
        return self.milp.highest(sum(each.present for each in self.jobs.values()))

    def power_cost(self, term):
        """By chords, which lie above the curve."""
        costs = self.milp.new(self.slots)
        load = self.power_of(dict.fromkeys(term.jobs or self.jobs, 1))
        for low, high in pairwise([0, 1, 2, 3, 4, 6, 9, 30]):
            slope = (high**term.exponent - low**term.exponent) / (high - low)
            chord = slope * load + self.milp.fixed(low**term.exponent - slope * low)
            self.milp.at_most(chord, costs)
        return costs.sum(0)

    def energy_cost(self, term):
        charged = self.load
        if term.above != 0:
            charged = self.milp.new(self.slots)
            self.milp.at_most(self.load - self.milp.fixed(self.by_slot(term.above)), charged)
        return self.by_slot(term.prices) @ charged

    def job_energy_cost(self, term):
        return self.by_slot(term.prices) @ self.jobs[term.job].power

    def total_consumption(self, term):
        return self.load.sum(0)

    def shortfall(self, term):
        milp, total = self.milp, 0
        for job, price in term.prices.items():
            each, (cost,) = self.jobs[job], milp.new(1, upper=1e4)
            each.may_fall_short, total = True, total + cost
            missing = milp.fixed(each.job.energy) - each.received
            tiers = [(0, getattr(price, "initial", price)), *getattr(price, "changes", ())]
            paid = np.cumsum([0, *((end - at) * rate for (at, rate), (end, _) in pairwise(tiers))])
            for (level, rate), before in zip(tiers, paid, strict=True):
                milp.at_most(rate * missing + milp.fixed(before - rate * level), cost)
            if term.interruption_price is not None:
                (idle,) = milp.new(1, 0, int(not each.job.started), whole=True)
                milp.at_most(each.present + idle, milp.one)
                excused = idle + self.of_completion(job, lambda t, job=each.job: t == job.deadline)
                milp.at_most(term.interruption_price * (missing - 50 * excused), cost)
        return total

    def circuit(self, term):
        self.resource(s.Resource(dict.fromkeys(term.jobs, 1), term.capacity))

    def resource(self, term):
        self.milp.at_most(self.power_of(term.usage), self.milp.fixed(self.by_slot(term.capacity)))

    def availability(self, term):
        limits = np.interp(np.arange(self.slots + 1), *np.array(term.points).T)
        self.milp.at_most(self.load, self.milp.fixed(np.minimum(limits[:-1], limits[1:])))

    def pauses(self, term):
        """Each job has counted its own."""

    def efficiency(self, term):
        each = self.jobs[term.job]
        each.received = term.factor * each.received + term.offset * each.run_time

    def precedence(self, term):
        first = getattr(self.jobs[term.before], term.before_event) + self.milp.fixed(term.lag)
        self.milp.at_most(first, getattr(self.jobs[term.after], term.after_event))

    def synchronised(self, term):
        times = [self.jobs[job].start for job in term.starts]
        times += [self.jobs[job].completion for job in term.completions]
        self.milp.equal(np.array(times), times[0])

    def power_levels(self, term):
        """A job keeps its level through a pause."""
        milp, each = self.milp, self.jobs[term.job]
        chosen = np.array([milp.flags(self.slots) for _ in term.levels])
        milp.equal(chosen.sum(0), milp.one)
        level = np.tensordot(term.levels, chosen, 1)
        milp.at_most(each.power, level)
        milp.at_most(level - each.power, max(term.levels) * (milp.one - each.on))
        if term.max_changes is not None:
            changes = milp.new(self.slots - 1)
            for flags in chosen:
                milp.at_most(np.diff(flags, axis=0), changes)
            milp.at_most(changes.sum(0), milp.fixed(term.max_changes))

    def schedule(self, values):
        planned = []
        for job, each in self.jobs.items():
            start, completion = round(each.start @ values), round(each.completion @ values)
            powers = (each.power @ values).round(10)
            segments = tuple(s.Segment(t, t + 1, powers[t]) for t in range(start, completion))
            planned.append(s.JobSchedule(job, start, completion, segments))
        stored = []
        for store, (slots, power, charge) in self.storage.items():
            segments = tuple(s.Segment(t, t + 1, power[t] @ values) for t in slots)
            charges = (store.initial, *(charge[slots] @ values))
            stored.append(s.StorageSchedule(store.id, segments, charges))
        return s.Schedule(tuple(planned), tuple(stored))


def snake_case(name):
    return "".join(f"_{c.lower()}" if c.isupper() else c for c in name).lstrip("_")


def best_on_grid(instance):
    """A cost and a schedule that costs no more, or infinity and None."""
    model = GridModel(instance)
    values = model.milp.solve()
    if values is None:
        return math.inf, None
    return float(model.milp.cost @ values), model.schedule(values)
