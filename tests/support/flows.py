"""Seeded instances that use everything the flow evaluator knows."""

import numpy as np

import scheduler as s


def site(seed, jobs=8, *, optional=0.5, pausing=False, time=1.0, power=1.0, origin=0.0):
    random = np.random.default_rng(seed)
    ids, energy = [f"car{number}" for number in range(jobs)], time * power

    def steps(low, high, unit):
        times = origin + time * np.sort(random.uniform(0, 12, 3))
        first, *values = random.uniform(low, high, 4) * unit
        return s.Steps(first, list(zip(times, values, strict=True)))

    def job(name):
        release, low = random.uniform(0, 6), random.choice([0, 1, 2, 3])
        high, need = random.choice([3, 7]), random.uniform(2, 12)
        window = np.array([release, release + need / high + random.uniform(0.5, 6)]) * time + origin
        started = bool(random.random() < 0.15)
        return s.Job(name, need * energy, *window, low * power, high * power, started)

    planned = [job(name) for name in ids]
    tiers = s.Steps(0.5 / energy, [(2 * energy, 1.5 / energy), (5 * energy, 4 / energy)])
    prices = {
        name: tiers if random.random() < 0.5 else random.uniform(0, 3) / energy
        for name in ids
        if random.random() < optional
    }
    objectives = [
        s.EnergyCost(steps(-0.3, 1, 1 / energy)),
        s.EnergyCost(steps(0, 1, 1 / energy), above=steps(0, 6, power)),
        s.Shortfall(prices, interruption_price=6 / energy if seed % 2 else None),
        s.StepCost(ids[0], [(planned[0].release + 2 * time, 1.0)]),
        s.WeightedCompletion({ids[1]: 0.3 / time}, -0.3 * origin / time),
    ]
    circuits = [
        s.Circuit(ids[: jobs // 2], steps(5, 9, power)),
        s.Circuit(ids[: jobs // 4], 5 * power),
        s.Circuit(ids[-2:], 6 * power),
    ]
    pauses = [s.Pauses(name, 1 + number % 3) for number, name in enumerate(ids[::2]) if pausing]
    return s.Instance(planned, steps(jobs, 1.6 * jobs, power), objectives, circuits + pauses)


def crowded(seed, jobs):
    """Step costs, and minimum powers so high that they decide which due dates can be met."""
    random = np.random.default_rng(seed)
    planned, costs = [], []
    for name in map(str, range(jobs)):
        energy, release = random.uniform(6, 20), random.uniform(0, 0.7 * jobs)
        low = random.uniform(2, 7)
        high = random.uniform(low, 10)
        jumps = release + energy / high + np.sort(random.uniform(0, 0.4 * jobs, 2))
        planned.append(s.Job(name, energy, release, jumps[1] + random.uniform(0, jobs), low, high))
        costs.append(s.StepCost(name, list(zip(jumps, random.uniform(0.1, 2, 2), strict=True))))
    return s.Instance(planned, 10, costs)
