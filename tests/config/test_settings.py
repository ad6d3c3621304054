import os
from dataclasses import fields, replace
from datetime import time
from zoneinfo import ZoneInfo

import pytest

from adapters.cli.site.daemon_options import daemon_options
from adapters.cli.site.settings import load_settings
from adapters.daemon import DaemonOptions
from scheduler.model.errors import ModelError
from scheduler.online import DeviceSpec, Site, SiteCircuit, TimeOfUse

WHOLE_SITE = """
[site]
capacity_kw = 60
time_zone = "Europe/Amsterdam"
phase_limit_a = 80
voltage_v = 240
margin_kw = 2
has_grid_meter = true
meter_timeout_s = 30
meter_lag_s = 2
safe_capacity_kw = 10
device_timeout_s = 300
phase_count = 2
[storage.cellar]
capacity_kwh = 10
max_charge_kw = 5
max_discharge_kw = 5
[circuits.garage]
phase_limit_a = 32
[default_device]
phases = [1, 2]
between_lines = true
[devices.Left]
circuit = "garage"
[tariff]
currency = "€"
default_price_per_kwh = 0.3
export_price_per_kwh = 0.05
demand_charge_per_kw = 4
demand_interval_s = 1800
billing_day = 15
time_of_use = [{price_per_kwh = 0.1, start = "23:00", end = "7:00", days = ["sun"], months = [6]}]
[limits]
max_devices = 40
horizon_days = 7
"""


@pytest.fixture(autouse=True)
def clean_surroundings(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("WATTLOOM_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def load(tmp_path):
    def load_text(text, flags=None, encoding="utf-8"):
        path = tmp_path / "etc" / "site.toml"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding=encoding)
        return daemon_options(load_settings(path, flags))

    return load_text


def test_flags_win_over_the_environment_and_that_over_the_file(load, monkeypatch):
    monkeypatch.setenv("WATTLOOM_SITE__CAPACITY_KW", "2")
    monkeypatch.setenv("WATTLOOM_SITE__ID", "2")
    text = "[site]\nid = 'file'\ncapacity_kw = 1\nvoltage_v = 120"
    options = load(text, {"site.capacity_kw": 3, "site.id": None})
    assert (options.site.capacity_kw, options.site_id, options.site.voltage_v) == (3, "2", 120)


def test_the_defaults_are_those_of_the_library(load):
    assert replace(load("site.capacity_kw = 5"), state_dir=None) == DaemonOptions(Site(5))


def test_every_part_of_a_site_can_be_set(load):
    site, plain = load(WHOLE_SITE).site, Site(1)
    assert [f.name for f in fields(Site) if getattr(site, f.name) == getattr(plain, f.name)] == []
    assert site.zone == ZoneInfo("Europe/Amsterdam")
    assert list(site.circuits) == [SiteCircuit("garage", phase_limit_a=32)]
    assert list(site.time_of_use) == [TimeOfUse(0.1, time(23), time(7), (6,), (6,))]


def test_the_environment_reaches_a_device_whose_id_has_capitals(load, monkeypatch):
    monkeypatch.setenv("WATTLOOM_DEVICES__LEFT__SETTLE_S", "20")
    assert load(WHOLE_SITE).site.devices == {"Left": DeviceSpec("garage", settle_s=20)}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_any_editor_reads_the_same(load, encoding):
    assert load(WHOLE_SITE.replace("\n", "\r\n"), encoding=encoding) == load(WHOLE_SITE)


def test_paths_are_relative_to_the_file_and_a_secret_can_come_from_one(load, tmp_path):
    (tmp_path / "secret").write_text("open sesame\n")
    options = load(
        "state_dir = 'state'\nsite.capacity_kw = 5\n"
        "mqtt = {host = 'localhost', username = 'u', password_file = '../secret', ca_file = 'ca'}"
    )
    assert options.state_dir == tmp_path / "etc" / "state"
    assert (options.broker.password, options.broker.effective_port) == ("open sesame", 8883)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "WATTLOOM_SITE__CAPACITY_KW"),
        ("site.capacity_kv = 5", "'site.capacity_kv' (did you mean 'capacity_kw'?)"),
        ("[mqqt]", "'mqqt' (did you mean 'mqtt'?)"),
        ("[devices.a]\nphase = [1]", "'devices.a.phase' (did you mean 'phases'?)"),
        ("site.capacity_kw = -5", "site.capacity_kw is -5, but it should be greater than 0"),
        ("site.capacity_kw = nan", "finite"),
        ("site.time_zone = 'Mars'", "site.time_zone is 'Mars'"),
        ("site = {capacity_kw = 5, id = 'a/#'}", "site.id is 'a/#'"),
        ("site.capacity_kw = 5\ndevices.a.circuit = 'shed'", "'shed'"),
        ("site.capacity_kw = ", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(ModelError) as refusal:
        load(text)
    assert message in str(refusal.value)


def test_a_misspelt_variable_is_named(load, monkeypatch, capsys):
    monkeypatch.setenv("WATTLOOM_MQTT_HOST", "localhost")
    load("site.capacity_kw = 5")
    assert "did you mean 'WATTLOOM_MQTT__HOST'?" in capsys.readouterr().err


@pytest.mark.parametrize(
    "text",
    [
        "mqtt.pasword = '31337'",
        "mqtt.password = 31337",
        "mqtt.password = '31337'",
        "mqtt.host = 'mqtt://user:31337@localhost'",
        "mqtt = 'user:31337'",
        "http.token = 31337",
        "mqtt.password = '31337",
    ],
)
def test_a_secret_never_reaches_an_error(load, text):
    with pytest.raises(ModelError) as refusal:
        load(text)
    assert "31337" not in str(refusal.value)
