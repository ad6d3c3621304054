"""Replays in words and tables."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict

from adapters.cli.output import number, print_table
from sim.replay.measure import SERVED_SHARE, Figures
from sim.replay.run import PolicyName, Replay

_COLUMNS: dict[str, Callable[[Figures], str]] = {
    "kWh": lambda figures: number(figures.delivered_kwh, ",.1f"),
    "Of need": lambda figures: number(figures.delivered_share, ".1%"),
    "Energy cost": lambda figures: number(figures.energy_cost, ",.2f"),
    "Peak kW": lambda figures: number(figures.peak_kw, ".1f"),
    "Bill": lambda figures: number(figures.bill, ",.2f"),
    "Overload kWh": lambda figures: number(figures.overload_kwh, ",.2f"),
    "Interruptions": lambda figures: f"{figures.interruptions:,}",
    "Changes": lambda figures: f"{figures.median_setpoint_changes:g}",
}


def print_summary(result: Replay) -> None:
    figures, scenario = result.figures, result.scenario
    lines = {
        "Policy": f"{result.policy}, with {scenario.knowledge} knowledge",
        "Sessions": f"{figures.sessions:,}, of which {figures.sessions_served:,} got "
        f"at least {SERVED_SHARE:.0%} of their need",
        "Skipped rows": f"{figures.skipped:,}" if figures.skipped else "",
        "Delivered": f"{figures.delivered_kwh:,.1f} of {figures.needed_kwh:,.1f} kWh "
        f"({figures.delivered_share:.1%})",
        "Peak": f"{figures.peak_kw:,.1f} of {scenario.capacity_kw:g} kW",
        "Energy cost": f"{figures.energy_cost:,.2f}" if scenario.prices.values.any() else "",
        "Demand charge": f"{figures.demand_charge:,.2f}" if figures.demand_charge else "",
        "Bill": f"{figures.bill:,.2f}" if figures.demand_charge else "",
        "Overload": _overload(figures),
        "Interruptions": f"{figures.interruptions:,}",
        "Setpoint changes": f"{figures.setpoint_changes:,}, "
        f"a median of {figures.median_setpoint_changes:g} per session",
    }
    for name, text in lines.items():
        if text:
            print(f"{name:<18}{text}")


def print_comparison(results: Sequence[Replay]) -> None:
    _print_figures(results)
    by_policy = {result.policy: result.figures for result in results}
    ours, theirs = by_policy.get(PolicyName.WATTLOOM), by_policy.get(PolicyName.UNCONTROLLED)
    if ours and theirs and theirs.bill > 0:
        saving = theirs.bill - ours.bill
        print(
            f"Against uncontrolled charging, Wattloom {'saves' if saving >= 0 else 'adds'} "
            f"{abs(saving):,.2f} ({abs(saving) / theirs.bill:.1%}) and delivers "
            f"{ours.delivered_kwh / theirs.delivered_kwh:.1%} of the energy."
        )


def print_sweep(results: Sequence[Replay]) -> None:
    _print_figures(results)
    for policy in dict.fromkeys(result.policy for result in results):
        enough = [
            (result.scenario.capacity_kw, _battery_kwh(result))
            for result in results
            if result.policy is policy and result.figures.delivered_share >= SERVED_SHARE
        ]
        if policy is not PolicyName.UNCONTROLLED:
            capacity_kw, battery_kwh = min(enough, default=(0, 0))
            where = f"from {capacity_kw:g} kW" if enough else "at none of these capacities"
            where += f", with a battery of {battery_kwh:g} kWh" if battery_kwh else ""
            print(f"{policy} delivers {SERVED_SHARE:.0%} of the need {where}.")


def print_json(results: Sequence[Replay]) -> None:
    rows = [
        {"policy": result.policy, "capacity_kw": result.scenario.capacity_kw}
        | ({"battery_kwh": _battery_kwh(result)} if _has_battery(results) else {})
        | asdict(result.figures)
        for result in results
    ]
    print(json.dumps(rows))


def _print_figures(results: Sequence[Replay]) -> None:
    rows = [
        [result.policy, f"{result.scenario.capacity_kw:g}"]
        + [f"{_battery_kwh(result):g}"] * _has_battery(results)
        + [cell(result.figures) for cell in _COLUMNS.values()]
        for result in results
    ]
    print_table(["Policy", "kW", *["Battery kWh"] * _has_battery(results), *_COLUMNS], rows)
    print("\nChanges: the median number of setpoint changes per session.")


def _has_battery(results: Sequence[Replay]) -> bool:
    return any(result.scenario.battery for result in results)


def _battery_kwh(result: Replay) -> float:
    return result.scenario.battery.capacity_kwh if result.scenario.battery else 0.0


def _overload(figures: Figures) -> str:
    if not figures.overload_kwh:
        return "none"
    return (
        f"{figures.overload_kwh:,.3f} kWh; at worst {figures.worst_overload_kw:,.1f} kW over, "
        f"and at longest {figures.longest_overload_s:,.1f} s"
    )
