"""From an empty folder to a charging car, and the stumbles on the way."""

import asyncio
import io
import os
import re
import sys
import tomllib
from pathlib import Path

import pytest

from adapters.cli.app import main
from adapters.cli.site.daemon_options import daemon_options
from adapters.cli.site.equipment import equipment
from adapters.cli.site.settings import load_settings
from adapters.daemon import BrokerOptions, Daemon, DaemonOptions, SystemClock
from config.example import EXAMPLE
from config.settings import Settings
from scheduler.online import Site
from tests.support import vendors
from tests.support.brokers import free_port
from tests.support.probe import listening, until

ROOT = Path(__file__).parents[3]
CHARGER = "--charger openevse --topic openevse-55ad --phases 1 --max-current-a 32"
PLUG = '{profile = "tasmota", topic = "t", power_kw = 2, energy_kwh = 1}'
FILE = Path("wattloom.toml")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WATTLOOM_STATE_DIR", str(tmp_path / "state"))
    monkeypatch.setenv("WATTLOOM_HTTP__PORT", "0")
    monkeypatch.setenv("TZ", "Europe/Oslo")


async def run(line):
    return await asyncio.to_thread(main, line.split())


async def init_for(broker, more=CHARGER):
    login = f"--mqtt-host {broker.host} --mqtt-port {broker.port}"
    assert await run(f"init --capacity-kw 5 {login} {more}") == 0


def written():
    return tomllib.loads(FILE.read_text())


async def test_init_check_and_serve_bring_a_simulated_openevse_to_charge(broker, capsys):
    evse = vendors.OpenEvse("openevse-55ad")
    async with evse.connected(broker.options, SystemClock()):
        await init_for(broker)
        assert await run("check") == 0
        assert re.search(r"garage +OpenEVSE +openevse-55ad +heard, no car", capsys.readouterr().out)
        assert evse.commands == []

        serve = await asyncio.create_subprocess_exec(
            sys.executable,
            "-m",
            "adapters.cli",
            "serve",
            env=os.environ | {"PYTHONPATH": str(ROOT)},
        )
        try:
            await until(lambda: not evse.enabled, timeout_s=200)
            evse.plug_in()
            await until(lambda: evse.watts)
            assert evse.amps == 21
        finally:
            serve.terminate()
        assert await serve.wait() == 0


def test_every_line_of_the_example_can_be_put_in_force(tmp_path):
    text = re.sub(r"^#(?=\S)", "", EXAMPLE.read_text(), flags=re.MULTILINE)
    (tmp_path / "wattloom.password").write_text("secret")
    settings = Settings(**tomllib.loads(text))
    assert set(daemon_options(settings).site.devices) == {"garage", "bay", "boiler"}
    assert equipment(settings).grid_meter


def test_a_bare_init_invents_no_capacity_and_check_asks_for_it(capsys):
    assert main(["init"]) == 0
    assert written()["site"] == {"time_zone": "Europe/Oslo"}
    assert main(["check"]) == 2
    assert "site.capacity_kw" in capsys.readouterr().err


def test_init_asks_on_a_terminal_and_forgives_slips(monkeypatch, capsys):
    typed = ["17 kW", "17,3", "", "broker.lan:1883", "broker.lan", "mqtt", "188333", "", "me"]
    typed += ["goe", "Go-E", "go-eCharger/1/", "go-eCharger/1", "4", "3", "3.7", ""]
    answers = io.StringIO("\n".join(typed) + "\n")
    answers.isatty = lambda: True
    monkeypatch.setattr(sys, "stdin", answers)
    monkeypatch.setattr("getpass.getpass", lambda _prompt: "secret")
    assert main(["init"]) == 0
    assert "a number above 0, without a unit" in capsys.readouterr().err

    settings = load_settings(FILE)
    assert (settings.site.capacity_kw, settings.devices["garage"].phases) == (17.3, (1, 2, 3))
    broker = daemon_options(settings).broker
    assert (broker.address, broker.password) == ("broker.lan:1883", "secret")
    assert "secret" not in FILE.read_text()
    assert Path("wattloom.password").stat().st_mode & 0o077 == 0


def test_init_warns_when_the_charger_could_not_reach_the_broker(capsys):
    assert main(["init", *CHARGER.split()]) == 0
    assert "mqtt.bind" in capsys.readouterr().err
    assert main(["init", "--force", "--mqtt-host", "127.0.0.1", *CHARGER.split()]) == 0
    assert "mqtt.bind" not in capsys.readouterr().err


def test_init_keeps_a_file_unless_forced():
    FILE.write_text("mine")
    assert main(["init"]) == 2
    assert FILE.read_text() == "mine"
    assert main(["init", "--force", "--capacity-kw", "9"]) == 0
    assert written()["site"]["capacity_kw"] == 9


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--charger openevse", "needs --charger, --topic, --phases"),
        (CHARGER.replace("openevse ", "openevs "), "did you mean 'openevse'"),
        (CHARGER.replace("55ad", "#"), "topic is 'openevse-#'"),
        ("--capacity-kw -1", "capacity_kw is -1"),
        ("--time-zone Mars", "time_zone is 'Mars'"),
    ],
)
def test_init_writes_no_file_that_would_be_refused(capsys, flags, complaint):
    assert main(["init", *flags.split()]) == 2
    assert complaint in capsys.readouterr().err
    assert not FILE.exists()


@pytest.mark.parametrize(
    ("section", "complaint"),
    [
        ('devices.a = {profile = "go-e", topic = "t"}', "devices.a: a charger needs phases and"),
        ('devices.a = {profile = "shelly", topic = "t"}', "a plug needs power_kw and energy_kwh"),
        ('devices.a = {profile = "go-e"}', "profile and topic go together"),
        ('devices.a = {profile = "shelly-em", topic = "t"}', "belongs in [grid_meter]"),
        ('devices.a = {profile = "no.toml", topic = "t"}', "no.toml: No such file"),
        ("devices.a = {phases = 3}", "such as [1] or [1, 2, 3]"),
        ("devices.a = {energy_kwh = 9}", "energy_kwh has no effect without a profile"),
        ('devices.a = {ready_by = "7am"}', 'such as "07:00"'),
        ('devices."a/b" = {}', "the device id is 'a/b'"),
        ('grid_meter = {topic = "t"}', "give a profile, or else the unit"),
        ('grid_meter = {profile = "shelly-em", topic = "t", variables.chanel = 1}', "are: channel"),
        (f"devices.a = {PLUG}\ndevices.b = {PLUG}", "b: topic is 't', but that is devices.a"),
    ],
)
def test_check_names_the_faulty_setting(capsys, section, complaint):
    FILE.write_text(f"site.capacity_kw = 9\nmqtt.port = 0\n{section}")
    assert main(["check"]) == 2
    assert complaint in capsys.readouterr().err


def test_check_says_when_the_broker_cannot_be_reached(capsys):
    FILE.write_text(f'site.capacity_kw = 9\nmqtt = {{host = "127.0.0.1", port = {free_port()}}}')
    assert main(["check"]) == 2
    assert "cannot be reached" in capsys.readouterr().err


async def test_check_points_out_the_topic_that_the_charger_really_uses(broker, capsys):
    await init_for(broker)
    async with listening(broker.options) as probe:
        await probe.send("emon/openevse-55ad/vehicle", "0", retain=True)
        await probe.send("openevse-55ad/vehicle", "1", retain=True)
    assert await run("check --wait 0") == 1
    output = capsys.readouterr()
    assert "only old (retained) messages" in output.out
    assert "a device like it uses the topic emon/openevse-55ad" in output.err


async def test_check_asks_a_quiet_plug_to_report_and_does_not_switch_it(broker, capsys):
    await init_for(broker, "")
    FILE.write_text(f"devices.boiler = {PLUG}\n{FILE.read_text()}")  # noqa: ASYNC240
    plug = vendors.Tasmota("t")
    plug.enabled = True
    async with plug.connected(broker.options, SystemClock()):
        assert await run("check") == 0
    assert "heard, 2.00 kW" in capsys.readouterr().out
    assert plug.commands == []


async def test_check_works_with_the_embedded_broker_whether_or_not_the_daemon_runs(broker, capsys):
    port = free_port()
    assert await run(f"init --capacity-kw 5 --mqtt-port {port}") == 0
    assert await run("check") == 0
    async with Daemon(DaemonOptions(Site(5), broker=BrokerOptions(port=port))):
        assert await run("check") == 0

    assert await run(f"init --force --capacity-kw 5 --mqtt-port {broker.port}") == 0
    assert await run("check") == 2
    assert "If a broker runs there, set mqtt.host" in capsys.readouterr().err
