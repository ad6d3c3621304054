"""Checks the solver's proofs and bounds against an independent MILP on many small instances.

python -m tests.measurements.differential [--count N] [--first SEED] [--time-limit S]

It exits with 1 if any claim is false or any solve fails.
"""

import argparse
import math
import traceback
from collections import Counter

from scheduler import compile_kernels
from tests.support.differential import cross_examine, is_above, small_instance

# The default method tries all its proofs only if it has many moves, so the clock ends it.
MOVES = 1_000_000
OTHER_METHODS = ({"milp": 100}, {"sa-lp": 10}, {"sa-2phase": 10}, {})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=0.25)
    options, tally = parser.parse_args(), Counter()
    compile_kernels()
    for seed in range(options.first, options.first + options.count):
        try:
            methods = {"auto": MOVES} | OTHER_METHODS[seed % len(OTHER_METHODS)]
            verdict = cross_examine(small_instance(seed), methods, options.time_limit)
        except Exception:
            tally["crashes"] += 1
            print(f"seed {seed}: {traceback.format_exc()}", flush=True)
            continue
        faults, (result, *_), on_grid = verdict
        tally[str(result.status)] += 1
        tally["false claims"] += len(faults)
        if is_above(result.objective if result.schedule else math.inf, on_grid):
            tally["worse than the grid"] += 1
            faults.append(f"{result.objective} is worse than the grid's {on_grid}")
        for fault in faults:
            print(f"seed {seed}: {fault}", flush=True)
    failures = tally["false claims"] + tally.setdefault("crashes", 0)
    print(", ".join(f"{name}: {count}" for name, count in sorted(tally.items())))
    return int(failures > 0)


if __name__ == "__main__":
    raise SystemExit(main())
