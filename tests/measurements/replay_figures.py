"""Prints the tables of docs/replay.md.

python -m tests.measurements.replay_figures DATA [PART ...]

DATA holds the folders `sessions`, `prices` and `site`. Every part runs unless some are named.
"""

import argparse
import time
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from adapters.cli.file_options import FileOptions
from adapters.cli.replay.options import ReplayOptions
from scheduler import compile_kernels
from scheduler.online import StorageSpec
from sim.replay.measure import measure, overloads
from sim.replay.run import PolicyName, replay, self_consumption
from sim.replay.scenario import Foresight, Knowledge

JULY = "acn_jpl_2019-07"
CALTECH = "acn_caltech_2019-05"
QUARTER_HOURS = "prices/smard15_AT_2025-10_to_2026-06.csv"
DEMAND_CHARGE = 15.51
FILES = FileOptions(time_zone="America/Los_Angeles", load_unit="kW", pv_unit="W")
PUBLISHED_AT_10_KW = {"round-robin": 55.1, "edf": 57.6, "llf": 58.6, "hindsight": 59.2}


def scenario(data, log, capacity_kw, max_power_kw=6.656, min_power_kw=1.248, **flags):
    tariff = data / "prices/sce_tou_ev_4_2019.csv"
    path = data / f"sessions/{log}.csv"
    options = ReplayOptions(path, max_power_kw, min_power_kw, tariff=tariff, **flags)
    return options.scenario(FILES, capacity_kw)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(title, *cells):
    print(f"\n{title}\n")
    row(*cells)
    row(*["---"] * len(cells))


def against_hindsight(name, case):
    began = time.process_time()
    ours = replay(case).figures
    seconds = time.process_time() - began
    bound = replay(case, PolicyName.HINDSIGHT).figures
    row(
        name,
        f"{ours.delivered_kwh:,.1f}",
        f"{ours.delivered_kwh / bound.delivered_kwh:.2%}",
        f"${ours.bill:,.1f}",
        f"{ours.bill / bound.bill - 1:+.2%}",
        f"{ours.overload_kwh:g}",
        ours.interruptions,
        f"{ours.median_setpoint_changes:g}",
        f"{seconds:.0f}",
    )


def month(data, log, cases):
    header(
        log,
        *("Case", "kWh", "Of hindsight", "Bill", "Over hindsight", "Overload", "Interruptions"),
        *("Changes", "CPU seconds"),
    )
    for name, (capacity_kw, flags) in cases.items():
        against_hindsight(name, scenario(data, log, capacity_kw, **flags))


def norway(data):
    header(
        "Norway, November 2019",
        *("Policy", "Of the need", "Price per kWh", "Of hindsight's saving", "Interruptions"),
    )
    options = ReplayOptions(
        *(data / "sessions/norway_drivers_to_2019-11.csv", 7.4, 1.38),
        tariff=data / QUARTER_HOURS,
        first_day=datetime(2019, 11, 1, tzinfo=UTC),
    )
    case = options.scenario(FileOptions(), 200)
    runs = {f"`{name}`": replay(case, PolicyName(name)) for name in ("uncontrolled", "hindsight")}
    worst, best = (run.figures.energy_cost / run.figures.delivered_kwh for run in runs.values())
    runs |= {
        "`wattloom`": replay(case),
        "`wattloom`, no annealing": replay(replace(case, iterations=0)),
        "`wattloom`, `learned`": replay(replace(case, knowledge=Knowledge.LEARNED)),
    }
    for name, run in runs.items():
        figures = run.figures
        price = figures.energy_cost / figures.delivered_kwh
        saving = f"{(worst - price) / (worst - best):.1%}"
        row(name, f"{figures.delivered_share:.1%}", f"{price:.4f}", saving, figures.interruptions)


def battery(data):
    header(
        "A battery of 60 kWh and 30 kW", "Policy", "Bill", "With the battery", "Gain", "Overload"
    )
    options = ReplayOptions(
        *(data / f"sessions/{CALTECH}.csv", 6.656, 1.248),
        tariff=data / QUARTER_HOURS,
        **building_files(data, load_kw=40, pv_kw=40),
    )
    case, spec = options.scenario(FILES, 120), StorageSpec(60, 30, 30)
    perfect = replace(case, foresight=Foresight.PERFECT)

    def compare(name, case, policy=PolicyName.WATTLOOM):
        plain, planned = replay(case, policy), replay(replace(case, battery=spec), policy).figures
        bills = plain.figures.bill, planned.bill, plain.figures.bill - planned.bill
        row(name, *(f"{bill:,.1f}" for bill in bills), f"{planned.longest_overload_s:.0f} s")
        return plain

    compare("`hindsight`", case, PolicyName.HINDSIGHT)
    compare("`wattloom`, perfect forecast", perfect)
    plain = compare("`wattloom`, yesterday's forecast", case)
    # A battery that nobody plans changes no setpoint, so the run without it serves again.
    unplanned = with_unplanned_battery(plain, replace(spec, is_controlled=False))
    bills = plain.figures.bill, unplanned.bill, plain.figures.bill - unplanned.bill
    longest = f"{unplanned.longest_overload_s:.0f} s"
    row("The same, `--unplanned-battery`", *(f"{bill:,.1f}" for bill in bills), longest)


def with_unplanned_battery(run, spec):
    return measure(run.scenario, run.visits, self_consumption(spec, run.scenario, run.visits))


def building_files(data, load_kw, pv_kw):
    return {
        "base_load": data / "site/lbnl_building_kw_2013.csv",
        "base_load_peak_kw": load_kw,
        "pv": data / "site/nrel_serf_east_pv_2016.csv",
        "pv_peak_kw": pv_kw,
    }


def baselines(data):
    cases = [
        scenario(data, JULY, 60),
        scenario(data, JULY, 150),
        scenario(data, JULY, 150, demand_charge=DEMAND_CHARGE),
        scenario(data, JULY, 100, knowledge=Knowledge.DECLARED),
    ]
    header(
        f"The other policies on {JULY}",
        *("Policy", "kWh at 60 kW", "Interruptions at 60 kW", "Energy cost at 150 kW"),
        *("Bill with demand charge", "kWh at 100 kW, `declared`"),
    )
    for name in PolicyName:
        if name is not PolicyName.WATTLOOM:
            scarce, ample, billed, declared = (replay(case, name).figures for case in cases)
            row(
                f"`{name}`",
                f"{scarce.delivered_kwh:,.1f}",
                f"{scarce.interruptions:,}",
                f"${ample.energy_cost:,.1f}",
                f"${billed.bill:,.0f}",
                f"{declared.delivered_kwh:,.1f}",
            )


def published(data):
    case = scenario(data, "acn_caltech_2019-03", 10, max_power_kw=6.6, min_power_kw=0)
    header("acn_caltech_2019-03 at 10 kW", "Policy", "Share of the need", "Published")
    for name, share in PUBLISHED_AT_10_KW.items():
        row(
            f"`{name}`",
            f"{replay(case, PolicyName(name)).figures.delivered_share:.1%}",
            f"{share}%",
        )


def building(data, weeks=((8, 14),)):
    header(
        f"{JULY} at 150 kW in a building, with lagging and tapering cars",
        *("July", "Of the need", "Interruptions", "Overloads", "Not at a step", "Longest"),
        *("Highest", "Overload energy"),
    )
    for first, last in weeks:
        case = scenario(
            *(data, JULY, 150),
            first_day=datetime(2019, 7, first, tzinfo=FILES.zone),
            last_day=datetime(2019, 7, last, tzinfo=FILES.zone),
            lag=20,
            taper=0.15,
            **building_files(data, load_kw=80, pv_kw=50),
        )
        result = replay(case)
        figures, excesses = result.figures, overloads(case, result.visits)
        row(
            f"{first} to {last}",
            f"{figures.delivered_share:.1%}",
            figures.interruptions,
            len(excesses),
            sum(not follows_a_step(case, excess) for excess in excesses),
            f"{figures.longest_overload_s:.1f} s",
            f"{figures.worst_overload_kw:.1f} kW",
            f"{figures.overload_kwh:.2f} kWh",
        )


def follows_a_step(case, overload):
    """Whether the other load rose so recently that no controller could have answered it."""
    blind_s = case.meter_period_s + case.cars.lag_s
    before_kw, now_kw = case.other_load.at([overload.end - blind_s - 1e-3, overload.start])
    return now_kw > before_kw


JULY_CASES = {
    "60 kW": (60, {}),
    "150 kW": (150, {}),
    "150 kW, $15.51 a kW": (150, {"demand_charge": DEMAND_CHARGE}),
    "150 kW, $4 a kW": (150, {"demand_charge": 4}),
    "100 kW, `declared`": (100, {"knowledge": Knowledge.DECLARED}),
}
CALTECH_CASES = {"20 kW": (20, {}), "60 kW, $15.51 a kW": (60, {"demand_charge": DEMAND_CHARGE})}
PARTS = {
    "july": partial(month, log=JULY, cases=JULY_CASES),
    "caltech": partial(month, log=CALTECH, cases=CALTECH_CASES),
    "norway": norway,
    "battery": battery,
    "baselines": baselines,
    "published": published,
    "building": building,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    flags = parser.parse_args()
    if unknown := set(flags.parts) - set(PARTS):
        parser.error(f"there is no part named {', '.join(unknown)}")
    compile_kernels()
    for part in flags.parts:
        PARTS[part](flags.data)


if __name__ == "__main__":
    main()
