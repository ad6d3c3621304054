import csv
import json
from datetime import datetime

import pytest

from adapters.cli.app import main

LOG = """arrival,departure,energy_kwh
2024-06-04T08:00:00+02:00,2024-06-04T12:00:00+02:00,12
2024-06-03T08:00:00+02:00,2024-06-03T07:00:00+02:00,5
2024-06-03T08:00:00+02:00,2024-06-03T16:00:00+02:00,20
2024-06-03T09:00:00+02:00,2024-06-03T11:00:00+02:00,10
"""
TARIFF = """start,end,price_per_kwh
2024-06-03T00:00:00+02:00,2024-06-03T12:00:00+02:00,0.30
2024-06-03T12:00:00+02:00,2024-06-05T00:00:00+02:00,0.10
"""
LOAD = """time,power_kw
2013-08-01T00:00:00+02:00,1
2013-08-01T12:00:00+02:00,2
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {"log.csv": LOG, "tariff.csv": TARIFF, "load.csv": LOAD}.items():
        (tmp_path / name).write_text(text)

    def run(command, flags="", status=0):
        site = "--capacity-kw 10 --max-power-kw 7 --min-power-kw 1.4 --tariff tariff.csv"
        assert main(f"{command} log.csv {site} {flags}".split()) == status
        return capsys.readouterr()

    return run


def test_replay_reports_the_figures_and_a_trace_that_bears_them_out(run, tmp_path):
    output = run("replay", "--json --trace trace.csv --demand-charge 0.01")
    figures = json.loads(output.out)
    expected = {"sessions": 3, "skipped": 1, "needed_kwh": 42, "delivered_kwh": 42}
    expected |= {"overload_kwh": 0, "interruptions": 0, "demand_charge": figures["peak_kw"] / 100}
    assert {key: figures[key] for key in expected} == pytest.approx(expected, abs=0.01)
    assert figures["setpoint_changes"] >= 3
    assert "line 3" in output.err

    drawn = dict.fromkeys("023", 0)
    for row in csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()):
        assert row["start"].endswith("+02:00")
        span = datetime.fromisoformat(row["end"]) - datetime.fromisoformat(row["start"])
        drawn[row["session"]] += float(row["power_kw"]) * span.total_seconds() / 3600
    assert drawn == pytest.approx({"0": 12, "2": 20, "3": 10}, abs=0.01)


def test_days_can_be_chosen(run):
    assert "12.0 of 12.0 kWh" in run("replay", "--from 2024-06-04 --policy fcfs").out


def test_a_base_load_from_another_year_is_scaled_and_moved(run, tmp_path):
    flags = "--base-load load.csv --base-load-peak-kw 8 --policy uncontrolled --json --plot p.png"
    output = run("replay", flags)
    assert json.loads(output.out)["peak_kw"] == 7 + 7 + 4
    assert "load.csv: does not cover" in output.err
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_compare_lists_every_policy_and_the_saving(run, tmp_path):
    text = run("compare", "--plot p.svg").out
    for word in ("uncontrolled", "fcfs", "round-robin", "edf", "llf", "hindsight", "saves"):
        assert word in text
    assert "hindsight" in (tmp_path / "p.svg").read_text()


def test_sweep_finds_the_smallest_capacity_that_is_enough(run, tmp_path):
    text = run("sweep", "--capacity-kw 2:8:2 --policy hindsight --plot p.svg").out
    assert "hindsight delivers 99% of the need from 6 kW" in text
    assert "Capacity" in (tmp_path / "p.svg").read_text()
    rows = json.loads(run("sweep", "--capacity-kw 8,2 --policy edf --json").out)
    assert [row["capacity_kw"] for row in rows] == [2, 8]


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("replay", "--capacity-kw nan", "capacity_kw is nan"),
        ("replay", "--min-power-kw 9", "at most max_power_kw"),
        ("replay", "--pv-peak-kw 9", "it needs --pv"),
        ("replay", "--from 2025-01-01", "runs from 2024-06-03 to 2024-06-04"),
        ("replay", "--trace log.csv", "overwrite an input"),
        ("replay", "--trace nowhere/trace.csv", "folder that exists"),
        ("sweep", "--capacity-kw 5:9:0", "60:160:20"),
        ("sweep", "--capacity-kw 9:5:1", "must rise"),
    ],
)
def test_bad_input_is_refused_before_any_work(run, command, flags, message):
    output = run(command, flags, status=2)
    assert message in output.err
    assert not output.out


def test_sweep_sizes_a_battery_and_replay_takes_one_size(run):
    flags = "--base-load load.csv --load-unit kW --battery-kw 3 --policy hindsight --json"
    rows = json.loads(run("sweep", f"{flags} --battery-kwh 0,5").out)
    assert [row["battery_kwh"] for row in rows] == [0, 5]
    assert rows[1]["energy_cost"] <= rows[0]["energy_cost"]
    assert "only sweep takes several" in run("replay", f"{flags} --battery-kwh 0,5", status=2).err
    assert "it needs --battery-kwh" in run("replay", flags, status=2).err


def test_a_fuse_needs_phases_and_then_holds(run):
    assert "it needs phases" in run("replay", "--phase-limit-a 10", status=2).err
    flags = "--phase-limit-a 10 --phases 1 --max-pauses 1 --day-ahead --knowledge learned --json"
    figures = json.loads(run("replay", flags).out)
    assert (figures["overload_kwh"], figures["peak_kw"]) == (0, pytest.approx(4.6))
