"""Runs tests as on a very busy machine, without using its cores: it keeps freezing them.

python -m tests.measurements.stutter [--freeze SECONDS] [--run SECONDS] -- PYTEST_ARGUMENTS

A test that fails only here depends on the machine's speed. Leave out those that freeze the broker
themselves, since it is woken with the rest. POSIX only.
"""

import argparse
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--freeze", type=float, default=1.2, help="The longest freeze.")
    parser.add_argument("--run", type=float, default=0.4, help="The longest run between two.")
    parser.add_argument("arguments", nargs="*")
    flags, chance = parser.parse_args(), random.Random()
    tests = subprocess.Popen([sys.executable, "-m", "pytest", *flags.arguments], process_group=0)
    try:
        while tests.poll() is None:
            time.sleep(chance.uniform(0, flags.run))
            os.killpg(tests.pid, signal.SIGSTOP)
            time.sleep(chance.uniform(0, flags.freeze))
            os.killpg(tests.pid, signal.SIGCONT)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(tests.pid, signal.SIGKILL)
    return tests.wait()


if __name__ == "__main__":
    sys.exit(main())
