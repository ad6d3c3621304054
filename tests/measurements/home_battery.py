"""Prints the bill of a home with and without its battery.

python -m tests.measurements.home_battery DATA [--save FILE]

DATA holds the folders `site` and `days`. `--save` writes the home as an instance file.
"""

import argparse
import csv
import json
import statistics
from pathlib import Path

from adapters.files.instance_json import instance_from_json
from scheduler import solve

HOURS_PER_ROW = 0.25
BATTERY = {
    "id": "battery",
    **{"size": 10, "max_charge": 5, "max_discharge": 5, "initial": 5, "final": 5},
    **{"charge_efficiency": 0.95, "discharge_efficiency": 0.95},
}


def home(data, *, storage):
    """The day's jobs and pauses, behind the meter from which its tariff was derived."""
    day = json.loads((data / "days/home-2026-03-10.json").read_text())
    with (data / "site/home_2026-03-10.csv").open() as file:
        rows = list(csv.DictReader(file))

    def steps(column):
        (_, first), *changes = (
            [k * HOURS_PER_ROW, float(row[column])] for k, row in enumerate(rows)
        )
        return {"initial": first, "changes": changes}

    grid = {
        "end": len(rows) * HOURS_PER_ROW,
        "import_prices": steps("price_per_kwh"),
        "export_prices": 0.05,
        "base_load": steps("base_load_kw"),
        "pv": steps("pv_kw"),
    }
    return day | {"capacity": 17, "objectives": [], "grid": grid, "storage": storage}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--save", type=Path)
    options = parser.parse_args()
    if options.save:
        options.save.write_text(json.dumps(home(options.data, storage=[BATTERY])))
    print("| Battery | Bill at 0.1 s | Bill at 1 s | Bound |\n|---|---|---|---|")
    for name, storage in (("None", []), ("10 kWh, 5 kW", [BATTERY])):
        instance, cells = instance_from_json(home(options.data, storage=storage)), []
        for seconds in (0.1, 1.0):
            results = [solve(instance, time_limit=seconds, seed=seed) for seed in range(3)]
            cells.append(statistics.median(result.objective for result in results))
        cells.append(statistics.median(result.bound for result in results))
        print(f"| {name} | " + " | ".join(f"{cell:.3f}" for cell in cells) + " |")


if __name__ == "__main__":
    main()
