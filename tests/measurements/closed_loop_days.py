"""Runs the days of homes and fleets that may pause through the rolling scheduler.

python -m tests.measurements.closed_loop_days DAYS

DAYS is the folder with `home-*.json`, `fleet-pausing-*.json` and `reference.csv`. Jobs are known
from the start, follow their setpoints at once, and are priced by the instance's own objective.
"""

import csv
import sys
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

from adapters.files.instances import read_instance
from scheduler import EnergyCost, JobSchedule, Schedule, Segment, Steps
from scheduler.online import (
    Arrival,
    Forecast,
    PowerSpan,
    PriceSpan,
    RollingScheduler,
    Site,
    Tariff,
)

START = datetime(2026, 6, 1, tzinfo=UTC)
MOVES = 2000


def at(hours):
    return START + timedelta(hours=hours)


def steps_of(value):
    return value if isinstance(value, Steps) else Steps(value)


def outlook(instance):
    """The capacity, the tariff and the forecast that the instance's terms stand for."""
    costs = [term for term in instance.objectives if isinstance(term, EnergyCost)]
    end = max(job.deadline for job in instance.jobs)
    capacity_kw, prices, exports, loads = max(instance.capacity_steps.values), [], [], []
    for a, b in pairwise(sorted({0, end, *(t for t in instance.fixed_times if 0 < t < end)})):
        tiers = [(float(steps_of(c.prices).at(a)), float(steps_of(c.above).at(a))) for c in costs]
        surplus_kw = max(level for _, level in tiers)
        other_kw = -surplus_kw or capacity_kw - float(instance.capacity_steps.at(a))
        prices.append(PriceSpan(at(a), at(b), sum(price for price, _ in tiers)))
        exports.append(PriceSpan(at(a), at(b), sum(price for price, level in tiers if not level)))
        loads.append(PowerSpan(at(a), at(b), other_kw))
    return capacity_kw, [Tariff(prices, exports), Forecast(loads)]


def closed_loop(instance, anneals):
    """The cost, and the energy that was missing at the deadlines."""
    capacity_kw, events = outlook(instance)
    scheduler, now, history = RollingScheduler(Site(capacity_kw)), START, {}
    scheduler.anneals = anneals
    for job in instance.jobs:
        asks = {"earliest_start": at(job.release), "max_pauses": instance.pauses.get(job.id, 0)}
        limits = job.max_power, job.min_power
        events.append(Arrival(job.id, job.energy, at(job.deadline), *limits, **asks))
    for event in events:
        scheduler.apply(event, now)
    while now:
        decision = scheduler.decide(now)
        for device, power_kw, _ in decision.setpoints:
            history.setdefault(device, []).append(((now - START) / timedelta(hours=1), power_kw))
        if search := scheduler.search():
            search.run(iterations=MOVES)
            if scheduler.adopt(search):
                continue
        now = decision.wake_at
    jobs, missing_kwh = [], 0.0
    for job in instance.jobs:
        pairs = pairwise(history[job.id])
        parts = [
            Segment(a, min(b, job.deadline), kw) for (a, kw), (b, _) in pairs if a < job.deadline
        ]
        jobs.append(JobSchedule(job.id, parts[0].start, parts[-1].end, tuple(parts)))
        missing_kwh += job.energy - jobs[-1].energy
    return instance.cost(Schedule(tuple(jobs))), missing_kwh


def main():
    folder = Path(sys.argv[1])
    print("| Day | EMHASS | Closed loop | Without annealing | kWh missing |\n|---|---|---|---|---|")
    with (folder / "reference.csv").open() as stream:
        for row in csv.DictReader(stream):
            if row["found_by"] == "EMHASS":
                instance, best = (
                    read_instance(folder / f"{row['instance']}.json"),
                    float(row["best_found"]),
                )
                (cost, missing_kwh), (plain, _) = (
                    closed_loop(instance, each) for each in (True, False)
                )
                gaps = " | ".join(f"{each / best - 1:+.2%}" for each in (cost, plain))
                print(
                    f"| `{row['instance']}` | {best:.2f} | {gaps} | {abs(missing_kwh):.3f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
