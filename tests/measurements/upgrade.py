"""Upgrades a built wheel of a release to this tree, with its cache, settings and state in place.

python -m tests.measurements.upgrade [--release d8aa544]

It needs the Git history, Mosquitto and a package registry, and compiles the solver twice.
"""

import argparse
import asyncio
import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from contextlib import asynccontextmanager
from pathlib import Path

from tests.support.brokers import Mosquitto
from tests.support.probe import listening, until
from tests.support.site import PREFIX, in_hours, status

ROOT = Path(__file__).resolve().parents[2]
COMPILE_PATIENCE_S = 900
JOBS = {
    "running": {"energy_kwh": 30, "deadline": in_hours(5), "max_power_kw": 7, "min_power_kw": 1.4},
    "waiting": {"energy_kwh": 4, "deadline": in_hours(9), "max_power_kw": 2, "min_power_kw": 2},
    "pausing": {"energy_kwh": 9, "deadline": in_hours(9), "max_power_kw": 4, "max_pauses": 2},
}
TARIFF = [
    {"start": in_hours(-1), "end": in_hours(5), "price_per_kwh": 0.3},
    {"start": in_hours(5), "end": in_hours(12), "price_per_kwh": 0.1},
]


class Installation:
    """A virtual environment and a home of its own, which see nothing of this checkout."""

    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "venv" / "bin"
        venv.create(folder / "venv", with_pip=True)
        foreign = ("NUMBA_", "WATTLOOM_", "PYTHONPATH")
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(foreign)}
        self.environment |= {f"XDG_{kind}_HOME": str(folder / kind) for kind in ("CACHE", "STATE")}

    def run(self, program, *arguments):
        command = [self.bin / program, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(f"{program} {arguments} failed:\n{done.stderr}")
        return done.stdout.strip()

    def install(self, source):
        wheels = source / "wheels"
        self.run("pip", "wheel", "--no-deps", "--wheel-dir", wheels, source)
        pins = source / "constraints.txt"
        self.run("pip", "install", "--upgrade", "--constraint", pins, *wheels.iterdir())
        return self.run("wattloom", "--version")

    def has_kernels(self):
        return (
            self.run("python", "-c", "import scheduler; print(scheduler.kernels_are_cached())")
            == "True"
        )

    def cache_files(self):
        return set(self.folder.rglob("*.nbc"))

    @asynccontextmanager
    async def serving(self, probe):
        since = len(probe.heard)
        with (self.folder / "serve.log").open("a") as log:
            serve = await asyncio.create_subprocess_exec(
                *(self.bin / "wattloom", "serve", "--http-port", "0"),
                cwd=self.folder,
                env=self.environment,
                stderr=log,
            )
        try:
            await until(
                lambda: (
                    serve.returncode is not None
                    or any(message.payload == b"online" for message in probe.on("status", since))
                ),
                COMPILE_PATIENCE_S,
            )
            if serve.returncode is not None:
                sys.exit((self.folder / "serve.log").read_text())
            yield since
        finally:
            if serve.returncode is None:
                serve.terminate()
            await serve.wait()


def sources(folder, release):
    old, new = folder / "old", folder / "new"
    archive = folder / "old.tar"
    subprocess.run(["git", "archive", "--output", archive, release], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, old)
    shutil.copytree(ROOT, new, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    return old, new


def search(wattloom, instance):
    """The same kernels give the same result for a seed and a number of moves."""
    output = wattloom("solve", instance, "--iterations", "20000", "--threads", "1", "--json")
    return [json.loads(output)[key] for key in ("objective", "iterations", "jobs")]


def from_this_tree(*arguments):
    command = [sys.executable, "-m", "adapters.cli", *arguments]
    return subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout


async def upgrade(site, old, new, broker):
    print("Installed", site.install(old), flush=True)
    site.run(
        "wattloom",
        "init",
        "--capacity-kw",
        17,
        "--mqtt-host",
        broker.host,
        "--mqtt-port",
        broker.port,
    )
    async with listening(broker, PREFIX, keepalive=COMPILE_PATIENCE_S) as probe:
        async with site.serving(probe):
            await probe.send("tariff", {"prices": TARIFF})
            for device, job in JOBS.items():
                await probe.send(f"device/{device}/arrive", job)
            await status(probe, "running", lambda each: each["delivered_kwh"] > 0.005)
        before = {device: probe.on(f"device/{device}/status")[-1].json for device in JOBS}
        old_cache = site.cache_files()
        checks = {"the release left a cache that it uses": bool(old_cache) and site.has_kernels()}

        print("Upgraded to", site.install(new), flush=True)
        checks["the old cache is still in place"] = old_cache <= site.cache_files()
        checks["the old cache is not taken for the new kernels"] = not site.has_kernels()
        async with site.serving(probe) as since:
            after = {device: await status(probe, device, since=since) for device in JOBS}
            async with asyncio.timeout(COMPILE_PATIENCE_S):
                while not await asyncio.to_thread(site.has_kernels):  # noqa: ASYNC110
                    await asyncio.sleep(10)
    for device, job in JOBS.items():
        was, now = before[device], after[device]
        energy_kwh = now["delivered_kwh"] + now["remaining_kwh"]
        checks[f"the {device} job resumes: {was['state']}, then {now['state']}"] = (
            now["state"] == was["state"]
            and now["delivered_kwh"] >= was["delivered_kwh"]
            and abs(energy_kwh - job["energy_kwh"]) < 0.01
        )
    site.run("wattloom", "generate", "--jobs", 30, "--seed", 1, "--out", site.folder / "sample")
    ours = search(lambda *arguments: site.run("wattloom", *arguments), site.folder / "sample")
    checks["a search gives just what this tree's gives"] = ours == search(
        from_this_tree, site.folder / "sample"
    )
    return checks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", default="d8aa544")
    release = parser.parse_args().release
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("site", "broker"):
            (folder / part).mkdir()
        with Mosquitto(folder / "broker") as broker:
            site = Installation(folder / "site")
            checks = asyncio.run(upgrade(site, *sources(folder, release), broker.options))
    for claim, holds in checks.items():
        print("ok    " if holds else "FAILED", claim)
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
