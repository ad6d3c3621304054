"""`init`, `check`, `serve` and `demo`, as a new user meets them."""

import asyncio
import os
import re
import sys
import tomllib
from pathlib import Path

import aiohttp
import pytest

from adapters.cli.app import main
from adapters.daemon import BrokerOptions, SystemClock
from adapters.demo.site import SimulatedSite
from sim.replay.measure import measure
from tests.support.brokers import free_port
from tests.support.car_park import settings_text
from tests.support.probe import until
from tests.support.process import ROOT
from tests.support.replays import scenario, series
from tests.support.stations import Station

INIT = "init --capacity-kw 7 --charger ocpp --station CP1 --phases 3 --max-current-a 16"


@pytest.fixture(autouse=True)
def port(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ours = {"STATE_DIR": tmp_path, "HTTP__PORT": 0, "MQTT__PORT": free_port()}
    for name, value in (ours | {"OCPP__PORT": (port := free_port())}).items():
        monkeypatch.setenv(f"WATTLOOM_{name}", str(value))
    return port


async def run(line):
    return await asyncio.to_thread(main, line.split())


async def test_init_check_and_serve_bring_a_station_to_charge(port, capsys):
    assert await run(INIT) == 0
    assert "/ocpp/CP1" in capsys.readouterr().err
    station, misspelt = (Station(name, "1.6", SystemClock()) for name in ("CP1", "cp-1"))
    url = f"ws://127.0.0.1:{port}/ocpp"
    async with aiohttp.ClientSession() as session, asyncio.TaskGroup() as tasks:
        running = [tasks.create_task(each.run(session, url, 0.1)) for each in (misspelt, station)]
        assert await run("check") == 0
        assert re.search(r"bay +CP1 +6 A +heard, OCPP 1.6, Sim One", capsys.readouterr().out)
        assert station.calls == []

        command = (sys.executable, "-m", "adapters.cli", "serve")
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        serve = await asyncio.create_subprocess_exec(*command, env=environment)
        try:
            await until(lambda: station.profiles, timeout_s=200)
            station.plug_in()
            await until(lambda: station.amps() == 10, timeout_s=200)
            while "Unknown station cp-1 was refused" not in capsys.readouterr().out:
                assert await run("check") == 0
        finally:
            serve.terminate()
            assert await serve.wait() == 0
            for task in running:
                task.cancel()
    assert await run("check --wait 0") == 1
    assert (
        "cp-1 was refused: it is not in the settings (did you mean 'CP1'?)"
        in capsys.readouterr().out
    )


def test_init_makes_a_password_for_a_charger_on_the_network():
    assert main([*INIT.split(), "--ocpp-host", "0.0.0.0"]) == 0
    file = Path("wattloom.stations")
    assert len(tomllib.loads(file.read_text())["CP1"]) == 20
    assert file.stat().st_mode & 0o077 == 0
    assert tomllib.loads(Path("wattloom.toml").read_text())["ocpp"]["passwords_file"] == file.name


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ocpp": 'host = "0.0.0.0"'}, "needs a password, and there is none for CP1"),
        ({"ocpp": 'cert_file = "absent.pem"'}, "absent.pem and its key cannot be used"),
        ({"count": 2, "device": '[devices.bay2]\nstation = "CP1"'}, "but that is devices.bay1"),
        ({"count": 3, "device": "fallback_current_a = 6"}, "bay3.fallback_current_a is 6"),
    ],
)
def test_serve_refuses_settings_that_are_unsafe(port, capsys, settings, message):
    Path("wattloom.toml").write_text(settings_text(port, **settings))
    assert main(["serve"]) == 2
    assert message in " ".join(capsys.readouterr().err.split())


async def test_the_demos_cars_charge_over_ocpp():
    stays = [(0, 2, 4), (0.2, 2, 4), (2.5, 4, 3)]
    limits = {"capacity_kw": 7, "max_power_kw": 7, "min_power_kw": 1.38}
    case = scenario(*stays, prices=series({0: 0.1}), **limits)
    site = SimulatedSite(case, 20_000, BrokerOptions(port=0), over_ocpp=True)
    async with site.daemon:
        await site.play()
    figures = measure(case, site.devices.arrived)
    assert figures.overload_kwh == 0
    assert figures.delivered_kwh == pytest.approx(11, rel=0.02)
