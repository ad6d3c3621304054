"""`wattloom replay`, and the commands that repeat it: `compare` and `sweep`."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from adapters.cli import solver_flags, solving
from adapters.cli.file_options import FileOptions
from adapters.cli.flag_groups import with_flag_groups
from adapters.cli.output import note, progress_bar
from adapters.cli.replay import report
from adapters.cli.replay.options import ReplayOptions
from adapters.cli.replay.ranges import number_list
from adapters.files.errors import InputError
from adapters.files.writing import write_csv
from sim.replay import run
from sim.replay.run import PolicyName, Replay
from sim.replay.scenario import Scenario

_TRACE_HEADER = ("session", "start", "end", "power_kw")

Capacity = Annotated[float, typer.Option(help="The grid connection's limit.", metavar="X")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Policies = Annotated[
    list[PolicyName] | None, typer.Option("--policy", help="Only this policy; may be repeated.")
]


@with_flag_groups
def replay(
    capacity_kw: Capacity,
    site: ReplayOptions,
    files: FileOptions,
    policy: Annotated[PolicyName, typer.Option(help="Who decides.")] = PolicyName.WATTLOOM,
    as_json: AsJson = False,
    trace: Annotated[
        Path | None, typer.Option(help="Write the power drawn, as CSV.", metavar="FILE")
    ] = None,
    plot: solver_flags.Plot = None,
) -> None:
    """Replay a log of charging sessions on a simulated clock."""
    if trace:
        _check_trace(trace, [site.sessions, site.tariff, site.base_load, site.pv])
    (result,) = _run_all([(site.scenario(files, capacity_kw), policy)])
    if as_json:
        print(json.dumps(asdict(result.figures)))
    else:
        report.print_summary(result)
    if trace:
        with trace.open("w", encoding="utf-8", newline="") as stream:
            write_csv(stream, _TRACE_HEADER, result.trace())
    if plot:
        from adapters.plots.replay import plot_replay

        plot_replay(plot, site.sessions.name, result)


@with_flag_groups
def compare(
    capacity_kw: Capacity,
    site: ReplayOptions,
    files: FileOptions,
    policies: Policies = None,
    as_json: AsJson = False,
    plot: solver_flags.Plot = None,
) -> None:
    """Replay a log under every policy, side by side."""
    scenario = site.scenario(files, capacity_kw)
    results = _run_all([(scenario, policy) for policy in dict.fromkeys(policies or PolicyName)])
    (report.print_json if as_json else report.print_comparison)(results)
    if plot:
        from adapters.plots.replay import plot_comparison

        plot_comparison(plot, site.sessions.name, results)


@with_flag_groups
def sweep(
    capacity_kw: Annotated[
        str, typer.Option(help="Such as 60,80,120, or 60:160:20 for a range.", metavar="LIST")
    ],
    site: ReplayOptions,
    files: FileOptions,
    policies: Policies = None,
    as_json: AsJson = False,
    plot: solver_flags.Plot = None,
) -> None:
    """Replay a log at several capacities or sizes of battery, to choose one."""
    capacities, batteries = number_list("--capacity-kw", capacity_kw), site.batteries()
    scenario = replace(site, battery_kwh=None, battery_kw=None).scenario(files, capacities[-1])
    cases = [
        replace(scenario, capacity_kw=kw, battery=each) for each in batteries for kw in capacities
    ]
    chosen = dict.fromkeys(policies or (PolicyName.WATTLOOM, PolicyName.FCFS))
    results = _run_all([(case, policy) for policy in chosen for case in cases])
    (report.print_json if as_json else report.print_sweep)(results)
    if plot:
        from adapters.plots.replay import plot_sweep

        plot_sweep(plot, site.sessions.name, results)


def _run_all(runs: Sequence[tuple[Scenario, PolicyName]]) -> list[Replay]:
    if any(policy is PolicyName.WATTLOOM for _, policy in runs):
        solving.prepare_solver()
    results = [_run(scenario, policy) for scenario, policy in runs]
    for result in results:
        if failures := result.solver_failures:
            note(f"A simple rule stood in for the solver {len(failures)} times: {failures[0]}")
    return results


def _run(scenario: Scenario, policy: PolicyName) -> Replay:
    with progress_bar() as bar:
        label = f"{policy:<12} {scenario.capacity_kw:>5g} kW"
        task = bar.add_task(label, total=len(scenario.log.sessions))
        return run.replay(scenario, policy, lambda ended: bar.update(task, completed=ended))


def _check_trace(trace: Path, inputs: Sequence[Path | None]) -> None:
    """Refuse before the work is done, not after."""
    if trace.is_dir() or not trace.parent.is_dir():
        raise InputError(f"--trace is '{trace}', but it must name a file in a folder that exists")
    if any(path and path.resolve() == trace.resolve() for path in inputs):
        raise InputError(f"--trace is '{trace}', which would overwrite an input")
