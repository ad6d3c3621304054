"""Two weeks, a sunny day and a day in the mode `solar`, in a home that `wattloom init` set up.

python -m tests.measurements.solar_home [--seed 0]
"""

import argparse
import asyncio
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

from adapters.logs import configure_logging
from scheduler import compile_kernels
from tests.support.home import MONDAY, commute, day_at_home, home_from_init
from tests.support.services import at


def describe(tally):
    sun = f"{tally.car_kwh:.1f} kWh, {tally.sun_share:.2%} from the sun"
    return f"{sun}; {tally.commands} commands, at most {tally.most_pauses} pauses a visit"


async def measure(folder, seed):
    async with home_from_init(folder, at(MONDAY, 7), seed=seed) as home:
        sunny, sunny_percent = await day_at_home(home, 35), home.percent
    async with home_from_init(folder, at(MONDAY, 7), seed=seed) as home:
        solar = await day_at_home(home, 5, mode="solar")
    async with home_from_init(folder, at(MONDAY, -14), seed=seed) as home:
        charges = await commute(home, [MONDAY + timedelta(days) for days in range(14)], seed)
    print(f"Two weeks    ready at {min(charges):.2f}% to {max(charges):.2f}%")
    print(f"             {describe(home.tally)}; {home.tally.overload_s:.0f} s over the limit")
    print(f"Sunny day    {describe(sunny)}; ready at {sunny_percent:.2f}%")
    print(f"Mode solar   {describe(solar)}")
    is_ready = min(*charges, sunny_percent) >= 80
    return is_ready and sunny.sun_share > 0.9 and solar.sun_share > 0.98


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    compile_kernels()
    configure_logging("warning")
    with tempfile.TemporaryDirectory() as folder:
        return 0 if asyncio.run(measure(Path(folder), seed)) else 1


if __name__ == "__main__":
    sys.exit(main())
