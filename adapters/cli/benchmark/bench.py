"""`wattloom bench`."""

import fnmatch
import math
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import median_high
from typing import Annotated

import typer

from adapters.cli import solver_flags
from adapters.cli.benchmark.trials import Out, finished, protect_instances
from adapters.cli.instances import load_instances
from adapters.cli.output import duration, number, print_table
from adapters.files.errors import InputError
from adapters.files.instances import find_instances
from adapters.files.references import read_references
from scheduler import Status
from sim.benchmarks.scores import (
    VALUES_TO_BEAT,
    References,
    Score,
    compare,
    finite_mean,
    median_scores,
    references_for,
    worst_overrun,
)
from sim.benchmarks.trials import Record, Trial


def bench(
    folder: Annotated[Path, typer.Argument(help="A folder of instances.")],
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Solve only the names like this, as in 'cars-*'."),
    ] = None,
    time_limit: solver_flags.TimeLimit = 1.0,
    seed: solver_flags.Seed = 0,
    seeds: solver_flags.Seeds = 1,
    threads: solver_flags.Threads = None,
    method: solver_flags.Method = "auto",
    parallel: solver_flags.Parallel = 1,
    out: Out = None,
) -> None:
    """Solve every instance in a folder, and compare with the published values."""
    solver_flags.check_methods([method])
    if parallel > 1 and threads != 1:
        raise InputError("--parallel is for single-threaded runs; give --threads 1 too")
    instances = load_instances(_chosen(folder, only) if only else [folder])
    protect_instances([folder], out)
    references = references_for(list(instances), read_references(folder))
    trials = [
        Trial(name, instance, method, time_limit, run, threads)
        for run in range(seed, seed + seeds)
        for name, instance in instances.items()
    ]
    with finished(trials, parallel, out) as records:
        _print_instances(median_scores(records), references)
        print()
        _print_totals(records, references)
        if "paper_sa_lp_seconds" in references:
            print("\nThe paper's times are from its authors' hardware, with CPLEX.")


def _chosen(folder: Path, patterns: Sequence[str]) -> list[Path]:
    found = find_instances(folder)
    for pattern in patterns:
        if not fnmatch.filter(found, pattern):
            raise InputError(f"--only is {pattern!r}, but no instance in {folder} has such a name")
    return [path for name, path in found.items() if any(fnmatch.fnmatch(name, p) for p in patterns)]


def _print_instances(scores: dict[str, Score], references: References) -> None:
    headers = ["Instance", "Status", "Objective", "Over bound", "First", "Time", "Moves/s"]
    rows = [
        [
            name,
            score.status,
            number(score.objective, ".4f"),
            number(score.gap_to_bound, ".2%"),
            duration(score.first_feasible_seconds),
            duration(score.seconds),
            number(score.moves_per_second, ",.0f"),
            *(number(values.get(name), ".8g") for values in references.values()),
        ]
        for name, score in scores.items()
    ]
    print_table([*headers, *references], rows, labels=2)


def _print_totals(records: Sequence[Record], references: References) -> None:
    seeds = sorted({record.trial.seed for record in records})
    groups = {f"Seed {s}": [record for record in records if record.trial.seed == s] for s in seeds}
    if len(seeds) > 1:
        groups["Median"] = list(records)
    columns = [_totals(group, references) for group in groups.values()]
    rows = [[label, *(column.get(label, "-") for column in columns)] for label in columns[-1]]
    print_table(["", *groups], rows)
    if (memory := _peak_memory_mb()) is not None:
        print(f"Peak memory of this process: {memory:.0f} MB")


def _totals(records: Sequence[Record], references: References) -> dict[str, str]:
    scores = median_scores(records)
    statuses = Counter(score.status for score in scores.values())
    solved = [score for score in scores.values() if math.isfinite(score.objective)]
    totals = {
        "Instances": str(len(scores)),
        "With a schedule": str(len(solved)),
        "Proven optimal": str(statuses[Status.OPTIMAL]),
        "Proven infeasible": str(statuses[Status.INFEASIBLE]),
    }
    for name in VALUES_TO_BEAT:
        if name in references:
            better, equal, worse, mean, worst = compare(scores, references[name])
            totals[f"{name}: better / equal / worse"] = f"{better} / {equal} / {worse}"
            totals[f"{name}: mean / worst gap"] = _pair(mean, worst, "+.3%")
    if solved:
        gaps = [score.gap_to_bound for score in solved]
        firsts = [score.first_feasible_seconds for score in solved]
        totals["Over the bound: mean / worst"] = _pair(finite_mean(gaps), max(gaps), ".3%")
        both = f"{duration(median_high(firsts))} / {duration(max(firsts))}"
        totals["First schedule: median / worst"] = both
    totals["Time in all"] = duration(sum(score.seconds for score in scores.values()))
    totals["Worst overrun of any run"] = duration(worst_overrun(records))
    return totals


def _pair(first: float, second: float, spec: str) -> str:
    return f"{number(first, spec)} / {number(second, spec)}"


def _peak_memory_mb() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e6
