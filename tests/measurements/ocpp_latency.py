"""The time from a transaction's start to its profile, with many stations that report every 10 s.

    python -m tests.measurements.ocpp_latency [STATIONS] [STARTS] [KW_PER_STATION]

Four in five stations charge, by default on a connection that cannot serve them all. Then cars come
and go, three a second, and each start is timed at its station. With 12 kW for each station there is
room for all, and the time is that to the first profile above 0.
"""

import asyncio
import random
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from adapters.daemon import SystemClock
from tests.measurements.ocpp_kills import START_S, connecting
from tests.support.brokers import Mosquitto, free_port
from tests.support.car_park import SAMPLE_S, VERSIONS, settings_text
from tests.support.probe import until
from tests.support.process import ServeProcess, memory_mb
from tests.support.stations import Station

STATION_KW = 11.04
STARTS_PER_S = 3


async def report(stations):
    while True:
        for station in stations:
            station.sample()
            await asyncio.sleep(SAMPLE_S / len(stations))


async def timed_start(station, needs_power=False):
    arrived = asyncio.get_running_loop().create_future()

    def note(action, payload):
        is_its_own = any(profile["purpose"] == "TxProfile" for profile in station.profiles)
        if is_its_own and (station.kw or not needs_power) and not arrived.done():
            arrived.set_result(time.perf_counter())

    station.on_call, began = note, time.perf_counter()
    station.plug_in()
    return await arrived - began


async def run_latency(broker, folder, count, starts, kw_per_station):
    """The seconds that each start took, and the daemon's peak memory in MB."""
    rng, port, capacity_kw = random.Random(0), free_port(), kw_per_station * count
    stations = [Station(f"CP{n + 1}", VERSIONS[n % 2], SystemClock()) for n in range(count)]
    for station in stations:
        station.validates = False
    text = settings_text(port, count, capacity_kw, device="ready_within_h = 4")
    (folder / "wattloom.toml").write_text(text)
    with ServeProcess(broker, folder, capacity_kw) as serve:
        async with connecting(stations, port, report(stations), pause_s=1):
            await until(lambda: all(each.received("TriggerMessage") for each in stations), START_S)
            await asyncio.gather(*map(timed_start, stations[: count * 4 // 5]))
            await asyncio.sleep(SAMPLE_S)
            timings = []
            for _ in range(starts):
                free = [each for each in stations if not each.sockets[1].is_plugged]
                busy = [s for s in stations if any(p["purpose"] == "TxProfile" for p in s.profiles)]
                timings.append(
                    asyncio.create_task(timed_start(rng.choice(free), kw_per_station > STATION_KW))
                )
                await asyncio.sleep(rng.uniform(0, 1 / STARTS_PER_S))
                rng.choice(busy).unplug()
                await asyncio.sleep(rng.uniform(0, 1 / STARTS_PER_S))
            return await asyncio.gather(*timings), memory_mb(serve.process.pid, "VmHWM")


def main(count=200, starts=300, kw_per_station=5):
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        seconds, peak_mb = asyncio.run(
            run_latency(broker, Path(name), count, starts, kw_per_station)
        )
    median, p99, worst = 1000 * np.percentile(seconds, [50, 99, 100])
    print(
        f"{count} stations, {starts} starts: median {median:.0f} ms, 99th percentile {p99:.0f} ms,"
    )
    print(f"worst {worst:.0f} ms, peak memory {peak_mb:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
