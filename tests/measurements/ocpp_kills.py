"""Twenty OCPP stations through kills of the daemon, dropped links and reboots.

    python -m tests.measurements.ocpp_kills [KILLS] [SEED]

The stations' own draw is summed on every fuse after each command, and every 20 ms. At the end the
daemon stays dead for an hour of the stations' time, while further cars arrive.
"""

import asyncio
import random
import sys
import tempfile
from contextlib import asynccontextmanager
from pathlib import Path
from typing import NamedTuple

import aiohttp

from adapters.state.store import read_sessions
from tests.support.brokers import Mosquitto, free_port
from tests.support.car_park import VERSIONS, settings_text
from tests.support.probe import until
from tests.support.process import ServeProcess
from tests.support.site import SettableClock
from tests.support.stations import VOLTS, Station

STATIONS, CAPACITY_KW, MAIN_A, ROW_A = 20, 36, 63, 25
ROW = range(6)
VALIDITY_S = 4
# Long enough for every setpoint to expire, and for the defaults to begin.
LONG_S = 50
START_S = 200


class Outcome(NamedTuple):
    sessions: int
    energy_kwh: float
    drops: int
    reboots: int
    highest_share: float
    charging_when_dead: int
    wrong_sessions: list
    faults: list


class Garage:
    """One-phase stations on rotating phases. The first six hang on a circuit of their own."""

    def __init__(self, seed):
        self.rng, self.clock = random.Random(seed), SettableClock()
        self.stations = [
            Station(f"CP{n + 1}", VERSIONS[n % 2], self.clock, phases=1) for n in range(STATIONS)
        ]
        for station in self.stations:
            station.validates, station.on_call = False, self.weigh
        self.highest_share = self.drops = self.reboots = 0

    def weigh(self, *_):
        amps = [station.amps() for station in self.stations]
        shares = [sum(amps) * VOLTS / 1000 / CAPACITY_KW]
        for phase in range(3):
            shares.append(sum(amps[phase::3]) / MAIN_A)
            shares.append(sum(amps[n] for n in ROW if n % 3 == phase) / ROW_A)
        self.highest_share = max(self.highest_share, *shares)

    async def watch(self):
        for step in range(sys.maxsize):
            await asyncio.sleep(0.02)
            self.weigh()
            if step % 50 == 0:
                for station in self.stations:
                    station.sample()

    async def bustle(self, seconds):
        for _ in range(round(10 * seconds)):
            await asyncio.sleep(0.1)
            station, luck = self.rng.choice(self.stations), self.rng.random()
            if luck < 0.03:
                self.drops += 1
                await station.drop()
                delay_s = self.rng.uniform(0, self.rng.choice([2 * VALIDITY_S] * 4 + [LONG_S]))
                asyncio.get_running_loop().call_later(
                    delay_s, setattr, station, "may_connect", True
                )
            elif luck < 0.05:
                self.reboots += 1
                await station.reboot()
            elif luck < 0.2 and station.sockets[1].is_plugged:
                station.unplug()
            elif luck < 0.5 and not station.sockets[1].is_plugged:
                station.plug_in(f"CARD-{self.rng.randrange(100)}")

    async def connected(self):
        await until(lambda: all(s.link or not s.may_connect for s in self.stations), START_S)


@asynccontextmanager
async def connecting(stations, port, *others, pause_s=0.3):
    async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
        url = f"ws://127.0.0.1:{port}/ocpp"
        jobs = [*(station.run(session, url, pause_s) for station in stations), *others]
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(job) for job in jobs]
            yield
            for task in tasks:
                task.cancel()


def write_settings(folder, port):
    device = "rotate_phases = true\nsettle_s = 0.2\nready_within_h = 2\nmax_pauses = 1000"
    text = settings_text(port, STATIONS, CAPACITY_KW, f"phase_limit_a = {MAIN_A}", "", device, [1])
    text += "".join(f'[devices.bay{n + 1}]\ncircuit = "row"\n' for n in ROW)
    text += f"[circuits.row]\nphase_limit_a = {ROW_A}\n[solver]\ntime_limit_s = 0\n"
    (folder / "wattloom.toml").write_text(f"{text}[daemon]\nsetpoint_validity_s = {VALIDITY_S}")


async def run_kills(broker, folder, kills, seed):
    garage, port = Garage(seed), free_port()
    stations, rng = garage.stations, garage.rng
    write_settings(folder, port)
    with ServeProcess(broker, folder, CAPACITY_KW) as serve:
        async with connecting(stations, port, garage.watch()):
            await until(lambda: all(each.profiles for each in stations), START_S)
            for station in stations[::2]:
                station.plug_in()
            for kill in range(1, kills + 1):
                await garage.bustle(rng.uniform(0.2, 2.5))
                serve.kill()
                dead_s = rng.choice([0.1, 0.1, 0.1, 0.5, VALIDITY_S]) if kill % 20 else LONG_S
                await garage.bustle(dead_s)
                serve.start()
                await garage.connected()
            for station in stations:
                station.unplug()
                station.may_connect = True
            await until(lambda: all(each.link and not each.queue for each in stations), START_S)
            sessions = [session for each in stations for session in each.sockets[1].sessions]
            wrong = wrong_sessions(stations, serve.state_dir / "default.db")

            for station in stations[::2]:
                station.plug_in()
            await until(lambda: sum(each.kw for each in stations) > 0.6 * CAPACITY_KW, START_S)
            serve.kill()
    for second in range(3600):
        if second < STATIONS and second % 2:
            stations[second].plug_in()
        garage.clock.skip(1)
        if second < 300 or second % 60 == 0:
            garage.weigh()
    return Outcome(
        len(sessions),
        sum(session.kwh for session in sessions),
        garage.drops,
        garage.reboots,
        garage.highest_share,
        sum(station.amps() > 0 for station in stations),
        wrong,
        [fault for station in stations for fault in station.faults],
    )


def wrong_sessions(stations, state_path):
    """Each station whose logged sessions differ from its own meter's, by as little as 1 Wh."""
    rows, wrong = list(read_sessions(state_path)), []
    for number, station in enumerate(stations, start=1):
        logged = [round(row[2], 3) for row in rows if row[6] == f"bay{number}"]
        metered = [session.kwh for session in station.sockets[1].sessions]
        if logged != metered:
            wrong.append((station.name, logged, metered))
    return wrong


def main(kills=50, seed=0):
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        outcome = asyncio.run(run_kills(broker, Path(name), kills, seed))
    print(f"{kills} kills:", outcome)
    return int(outcome.highest_share > 1 or bool(outcome.wrong_sessions or outcome.faults))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
