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
    assert set(daemon_options(settings).site.devices) == {"garage", "bay1", "bay2", "boiler"}
    assert equipment(settings).grid_meter


def test_a_bare_init_invents_no_capacity_and_check_asks_for_it(capsys):
    assert main(["init"]) == 0
    assert written()["site"] == {"time_zone": "Europe/Oslo"}
    assert main(["check"]) == 2
    assert "site.capacity_kw" in capsys.readouterr().err


def type_in(monkeypatch, typed):
    answers = io.StringIO("\n".join(typed) + "\n")
    answers.isatty = lambda: True
    monkeypatch.setattr(sys, "stdin", answers)
    monkeypatch.setattr("getpass.getpass", lambda _prompt: "secret")


def test_init_asks_for_fuse_car_meter_tariff_and_solar(monkeypatch):
    typed = ["4x25", "3 X 25 A", "", "", "go-e", "go-eCharger/1", "3", "", "no"]
    typed += ["Zoé R135", "52", "180", "85%", "cars/#", "cars/zoe", "7", "6:30", "10:00"]
    typed += ["kw", "home/grid", "p.total", "entsoe?!x", "ENTSO-E", "at", "0,12", "20", ""]
    typed += ["9.8", "148", "48.2", "16.4", "", "up", "south-west", "0.07"]
    type_in(monkeypatch, typed)
    assert main(["init"]) == 0

    settings = load_settings(FILE)
    site, garage, prices = settings.site, settings.devices["garage"], settings.prices
    assert (site.capacity_kw, site.phase_limit_a, site.learn_habits) == (17.25, 25, False)
    assert written()["devices"]["garage"]["ready_by"] == {"weekdays": "06:30", "weekend": "10:00"}
    car = settings.vehicles[garage.vehicle]
    assert (car.name, car.target_percent, car.soc_topic) == ("Zoé R135", 85, "cars/zoe")
    assert garage.max_pauses == 3
    assert (settings.grid_meter.unit, settings.grid_meter.path) == ("kW", "p.total")
    assert (prices.source, prices.area, prices.markup_per_kwh) == ("entso-e", "AT", 0.12)
    assert prices.token_file.read_text() == "secret\n"
    assert "secret" not in FILE.read_text()
    assert (settings.pv.peak_kw, settings.pv.latitude, settings.pv.direction) == (9.8, 48.2, 225)
    assert (settings.tariff.export_price_per_kwh, settings.tariff.currency) == (0.07, "EUR")


@pytest.mark.parametrize(
    ("flags", "limits"),
    [
        ("--fuse 3x25", (17.25, 25, 3)),
        ("--capacity-kw 3x25A", (17.25, 25, 3)),
        ("--fuse 1x35 --capacity-kw 5", (5, 35, 1)),
        ("--fuse 2x100 --voltage-v 120", (24, 100, 2)),
    ],
)
def test_init_takes_a_fuse(flags, limits):
    assert main(["init", *flags.split()]) == 0
    site = load_settings(FILE).site
    assert (site.capacity_kw, site.phase_limit_a, site.phase_count) == limits


def test_init_writes_a_night_rate_and_makes_the_sun_cheaper_than_an_unknown_price():
    night = "--price-per-kwh 0.3 --night 23:00-6:00 --night-price-per-kwh 0.2"
    assert main(["init", *night.split()]) == 0
    rule = {"start": "23:00", "end": "06:00", "price_per_kwh": 0.2}
    assert written()["tariff"] == {"default_price_per_kwh": 0.3, "time_of_use": [rule]}

    roof = "--force --pv-peak-kw 6 --latitude -33.9 --longitude 151.2"
    assert main(["init", *roof.split()]) == 0
    assert written()["tariff"]["default_price_per_kwh"] > 0
    assert written()["pv"]["direction"] == "N"


def test_a_shared_site_learns_habits_and_each_station_gets_its_own_password():
    flags = "--fuse 3x63 --charger ocpp --station CP{n} --count 3 --phases 3 --max-current-a 16"
    assert main(["init", *flags.split(), "--ocpp-host", "0.0.0.0"]) == 0
    passwords = tomllib.loads(Path("wattloom.stations").read_text())
    assert (list(passwords), len(set(passwords.values()))) == (["CP1", "CP2", "CP3"], 3)
    assert daemon_options(load_settings(FILE)).learn_habits

    assert main(["init", "--force", "--shared", *CHARGER.split()]) == 0
    assert written()["site"]["learn_habits"] is True


@pytest.mark.parametrize(
    ("flags", "warns"),
    [
        ("--fuse 3x25 --phases 3 --max-current-a 16", True),
        ("--fuse 3x25 --capacity-kw 17 --phases 3 --max-current-a 16", True),
        ("--fuse 3x25 --capacity-kw 11 --phases 1 --max-current-a 32", True),
        ("--capacity-kw 11 --phases 3 --max-current-a 16", True),
        ("--fuse 3x25 --capacity-kw 11 --phases 3 --max-current-a 32", False),
        ("--capacity-kw 11 --phases 1 --max-current-a 16", False),
        ("--fuse 3x25 --phases 3 --max-current-a 16 --meter W --meter-topic grid", False),
    ],
)
def test_check_warns_when_no_meter_guards_a_capacity_that_leaves_the_house_nothing(
    broker, capsys, flags, warns
):
    charger = f"--mqtt-host {broker.host} --mqtt-port {broker.port} --charger go-e --topic t"
    assert main(["init", *charger.split(), *flags.split()]) == 0
    capsys.readouterr()
    main(["check", "--wait", "0"])
    assert ("leaves the house nothing" in " ".join(capsys.readouterr().err.split())) == warns


def test_init_asks_on_a_terminal_and_forgives_slips(monkeypatch, capsys):
    typed = ["17 kW", "17,3", "", "broker.lan:1883", "broker.lan", "mqtt", "188333", "", "me"]
    typed += ["goe", "Go-E", "go-eCharger/1/", "go-eCharger/1", "4", "3", "3.7", ""]
    typed += [""] * 8
    type_in(monkeypatch, typed)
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
        ("--fuse 25", "--fuse is '25', but it must give 1, 2 or 3 lines"),
        ("--capacity-kw lots", "--capacity-kw is 'lots'"),
        (CHARGER.replace("phases 1", "phases 3") + " --fuse 1x35", "phase_count is 1"),
        (f"{CHARGER} --count 2", "--topic needs {n}"),
        (f"{CHARGER} --ready-by 7am", "--ready-by is '7am'"),
        ("--vehicle Zoe", "needs --battery-kwh"),
        ("--meter go-e --meter-topic t", "is a charger"),
        ("--prices nord-pool", "needs prices.area"),
        ("--area NL", "needs --prices"),
        ("--pv-peak-kw 6", "--latitude"),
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


async def test_check_does_not_blame_the_settings_of_a_charger_that_is_only_idle(broker, capsys):
    await init_for(broker)
    async with listening(broker.options) as probe:
        await probe.send("openevse-55ad/vehicle", "0", retain=True)
    assert await run("check --wait 0") == 1
    assert "its topic is right, but it said nothing new" in capsys.readouterr().err


async def test_check_asks_a_quiet_plug_to_report_and_does_not_switch_it(broker, capsys):
    await init_for(broker, "")
    FILE.write_text(f"devices.boiler = {PLUG}\n{FILE.read_text()}")  # noqa: ASYNC240
    plug = vendors.Tasmota("t")
    plug.enabled = True
    async with plug.connected(broker.options, SystemClock()):
        assert await run("check") == 0
    assert "heard, 2.00 kW" in capsys.readouterr().out
    assert plug.commands == []


async def test_check_shows_a_cars_last_charge_and_misses_a_silent_battery(broker, capsys):
    await init_for(broker, "--vehicle zoe --battery-kwh 52 --soc-topic cars/zoe")
    async with listening(broker.options) as probe:
        await probe.send("cars/zoe", "61", retain=True)
    assert await run("check --wait 0") == 0
    assert re.search(r"vehicle zoe.*61%", capsys.readouterr().out)

    sizes = "capacity_kwh = 9, max_charge_kw = 5, max_discharge_kw = 5"
    battery = f'storage.cellar = {{{sizes}, profile = "victron", topic = "c0"}}'
    FILE.write_text(f"{battery}\n{FILE.read_text()}")  # noqa: ASYNC240
    assert await run("check --wait 0") == 1
    assert re.search(r"battery cellar.*not heard", capsys.readouterr().out)


async def test_check_works_with_the_embedded_broker_whether_or_not_the_daemon_runs(broker, capsys):
    port = free_port()
    assert await run(f"init --capacity-kw 5 --mqtt-port {port}") == 0
    assert await run("check") == 0
    async with Daemon(DaemonOptions(Site(5), broker=BrokerOptions(port=port))):
        assert await run("check") == 0

    assert await run(f"init --force --capacity-kw 5 --mqtt-port {broker.port}") == 0
    assert await run("check") == 2
    assert "If a broker runs there, set mqtt.host" in capsys.readouterr().err
