import asyncio
import io
import json
import re
import signal
import subprocess
import sys
from datetime import UTC
from urllib.request import urlopen

import numpy as np
import pytest
from rich.console import Console

from adapters.cli.app import main
from adapters.daemon import BrokerOptions
from adapters.demo.screen import _hour_marks, frame
from adapters.demo.site import SimulatedSite
from scheduler import compile_kernels
from sim.replay.run import replay
from tests.measurements.day_through_broker import through_broker
from tests.support.probe import until
from tests.support.replays import scenario, series

PRICES = series({0: 0.1, 1: 0.3})


async def test_sessions_through_the_broker_keep_the_limit_and_match_their_replay(broker):
    stays = [(0.1 * car, 3 + 0.1 * car, 2 + car) for car in range(5)]
    case = scenario(*stays, capacity_kw=15, max_power_kw=7, min_power_kw=1.4, prices=PRICES)
    expected_kwh = replay(case).figures.delivered_kwh
    day = await through_broker(case, broker.options, speed=24_000)
    assert 7 < day.highest_sum_kw <= 15 + 1e-6
    assert (day.figures.interruptions, day.refused) == (0, 0)
    assert day.figures.delivered_kwh == pytest.approx(expected_kwh, rel=0.01)


async def test_the_screen_fits_a_small_terminal_and_says_what_it_leaves_out():
    site = SimulatedSite(scenario(*[(0, 99, 900)] * 30, prices=PRICES), 3000, BrokerOptions(port=0))
    async with site.daemon, asyncio.TaskGroup() as tasks:
        playing = tasks.create_task(site.play())
        await until(lambda: len(site.daemon.view.decision.statuses) == 30)
        console = Console(file=io.StringIO(), width=80, height=24)
        console.print(frame(site, ["Dashboard  somewhere"], *console.size))
        playing.cancel()
    lines = console.file.getvalue().splitlines()
    shown = sum(line.startswith("car-") for line in lines)
    assert len(lines) == 24
    assert "of 10 kW" in lines[0]
    assert lines[-1].strip() == f"and {30 - shown} more"


@pytest.mark.parametrize("columns", [51, 71, 75, 111])
def test_the_screens_hours_are_evenly_spaced(columns):
    marks = _hour_marks(np.linspace(7.5, 18.5, columns) * 3600, UTC)
    assert len(set(np.diff([int(mark[:2]) for mark in marks.split()]))) == 1


def test_the_demo_serves_its_dashboard_prints_plain_lines_and_ends_on_ctrl_c():
    compile_kernels()
    command = [sys.executable, "-m", "adapters.cli", "demo", "--http-port", "0", "--speed", "400"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = demo.stdout.readline().split()[-1]
            assert any("car-01" in line for line in demo.stdout)
            with urlopen(url, timeout=60) as page:
                assert b"Wattloom" in page.read()
            with urlopen(f"{url}api/site", timeout=60) as answer:
                site = json.load(answer)
        finally:
            demo.send_signal(signal.SIGINT)
        rest = demo.stdout.read()
    assert demo.returncode == 0
    assert site["grid_kw"] is not None
    assert all(max(kw or 0 for _, kw in site["chart"][name]) > 5 for name in ("pv", "base_load"))
    assert re.search(r"Interruptions +0", rest)
    assert "still plugged in" in rest
    assert "got at least" not in rest
    assert "\x1b" not in rest


def test_a_log_is_played_to_its_end(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("arrival,departure,energy_kwh\n2024-06-03T01:00Z,2024-06-03T03:00Z,2\n")
    command = ["demo", "--sessions", log, "--speed", "100000", "--http-port", "0"]
    done = subprocess.run([sys.executable, "-m", "adapters.cli", *command], capture_output=True)
    assert done.returncode == 0
    assert b"2.0 of 2.0 kWh" in done.stdout


@pytest.mark.parametrize("speed", ["0", "nan", "1e9"])
def test_an_impossible_speed_is_refused(capsys, speed):
    assert main(["demo", "--speed", speed]) == 2
    assert "--speed" in capsys.readouterr().err
