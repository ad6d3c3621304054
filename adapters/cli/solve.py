"""`wattloom solve`."""

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli import solver_flags, solving
from adapters.cli.instances import load_instance
from adapters.cli.output import NO_SCHEDULE, duration, note, number, print_table
from adapters.files.results import result_json
from scheduler import Conflict, Instance, Penalties, Result, Schedule, Status

_JOBS_NAMED = 20


def solve(
    instance: Annotated[
        Path, typer.Argument(help="A folder in a published CSV layout, or a JSON instance file.")
    ],
    time_limit: Annotated[
        float | None,
        typer.Option(
            help="Seconds to search; 1 if no limit is given.",
            metavar="S",
            callback=solver_flags.check_seconds,
        ),
    ] = None,
    iterations: Annotated[
        int | None,
        typer.Option(help="Moves to try. With a seed, the result repeats.", metavar="N", min=0),
    ] = None,
    seed: solver_flags.Seed = 0,
    threads: solver_flags.Threads = None,
    method: solver_flags.Method = "auto",
    range_penalty: Annotated[
        float | None,
        typer.Option(
            help="For sa- methods: the cost of energy outside a job's range.", metavar="X"
        ),
    ] = None,
    capacity_penalty: Annotated[
        float | None,
        typer.Option(help="For sa- methods: the cost of energy above the capacity.", metavar="X"),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    plot: solver_flags.Plot = None,
) -> None:
    """Find the best schedule for one instance. Ctrl-C prints the best so far."""
    solver_flags.check_methods([method])
    flags = {"power_range": range_penalty, "capacity": capacity_penalty}
    given = {name: value for name, value in flags.items() if value is not None}
    penalties = Penalties(**given) if given else None
    problem = load_instance(instance)
    solving.prepare_solver()
    result, progress = solving.solve_until_interrupted(
        problem,
        time_limit=time_limit,
        iterations=iterations,
        seed=seed,
        threads=threads,
        method=method,
        penalties=penalties,
    )
    if as_json:
        print(result_json(result))
    else:
        _print_summary(problem, result)
    sys.stdout.flush()
    if result.schedule is None:
        if plot:
            note(f"There is no schedule to draw in {plot}.")
        raise typer.Exit(NO_SCHEDULE)
    if plot:
        from adapters.plots.schedule import plot_schedule

        title = f"{instance.resolve().name}: {result.status}, objective {result.objective:.6g}"
        plot_schedule(plot, title, problem, result, progress)


def _print_summary(instance: Instance, result: Result) -> None:
    if result.schedule and instance.jobs:
        _print_jobs(instance, result.schedule)
        print()
    if result.schedule and instance.storage:
        _print_storage(result.schedule)
        print()
    for label, text in _facts(result).items():
        print(f"{label:<10} {text}")


def _print_jobs(instance: Instance, schedule: Schedule) -> None:
    rows = []
    for job in instance.jobs:
        planned = schedule[job.id]
        powers = [power for start, end, power in planned.segments if end > start] or [0.0]
        times = (job.release, planned.start, planned.completion, job.deadline)
        figures = (*times, planned.energy, min(powers), max(powers))
        rows.append([job.id, *(number(figure, ".3f") for figure in figures)])
    headers = ["Job", "Release", "Start", "Completion", "Deadline", "Energy", "Lowest", "Highest"]
    print_table(headers, rows)


def _print_storage(schedule: Schedule) -> None:
    rows = []
    for plan in schedule.storage:
        energies = [(end - start) * power for start, end, power in plan.segments]
        moved = sum(max(e, 0.0) for e in energies), sum(max(-e, 0.0) for e in energies)
        figures = (plan.charges[0], min(plan.charges), max(plan.charges), plan.charges[-1], *moved)
        rows.append([plan.id, *(number(round(figure, 3) + 0.0, ".3f") for figure in figures)])
    print_table(["Storage", "Initial", "Emptiest", "Fullest", "Final", "Drawn", "Given"], rows)


def _facts(result: Result) -> dict[str, str]:
    facts = {"Status": str(result.status)}
    if result.status is Status.INFEASIBLE:
        facts["Reason"] = _reason(result.conflict)
    if result.status is Status.UNKNOWN:
        facts["Reason"] = "No schedule was found in time, though one may exist. Allow more time."
    if result.objective is not None:
        facts["Objective"] = number(result.objective, ".8g")
    if result.bound is not None:
        facts["Bound"] = number(result.bound, ".8g")
        if result.status is Status.FEASIBLE and result.objective:
            share = (result.objective - result.bound) / abs(result.objective)
            facts["Bound"] += f" (at most {share:.2%} is left to gain)"
    facts["Time"] = f"{duration(result.solve_seconds)}, {result.iterations:,} moves"
    if result.first_feasible_seconds is not None:
        facts["Time"] += f", first schedule after {duration(result.first_feasible_seconds)}"
    return facts


def _reason(conflict: Conflict | None) -> str:
    if conflict is None:
        return "It is proven that no schedule meets all constraints."
    names = ", ".join(map(repr, conflict.jobs[:_JOBS_NAMED]))
    if len(conflict.jobs) > _JOBS_NAMED:
        names += f" and {len(conflict.jobs) - _JOBS_NAMED} more"
    subject = f"job {names} needs" if len(conflict.jobs) == 1 else f"jobs {names} need"
    until = f"to {conflict.end:g}" if conflict.end < math.inf else "on"
    span = f"From {conflict.start:g} {until}"
    return f"{span}, {subject} {conflict.missing_energy:.6g} more energy than can be given."
