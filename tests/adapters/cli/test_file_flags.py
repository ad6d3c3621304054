"""The flags for files, and the refusal of what is absurd for the site."""

import csv
import json
import shlex
from datetime import UTC, datetime, timedelta

import pytest

from adapters.cli.app import main

SITE = ["--capacity-kw", "40", "--max-power-kw", "11", "--policy", "uncontrolled", "--json"]
START = datetime(2024, 5, 6, tzinfo=UTC)
DAY = timedelta(days=1)


def log(energies, unit="kWh", stay=timedelta(hours=4)):
    rows = (f"{START + n * DAY},{START + n * DAY + stay},{e}" for n, e in enumerate(energies))
    return "\n".join([f"start,end,{unit}", *rows])


def series(values, unit="kW"):
    rows = (f"{START + timedelta(hours=n)},{value}" for n, value in enumerate(values))
    return "\n".join([f"time,{unit}", *rows])


@pytest.fixture
def replay(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(sessions, *flags, status=0, **files):
        for name, text in {"log": sessions, **files}.items():
            (tmp_path / name).write_text(text)
        assert main(["replay", "log", *SITE, *map(str, flags)]) == status
        output = capsys.readouterr()
        return " ".join(output.err.split()) if status else json.loads(output.out)

    return run


@pytest.mark.parametrize(
    ("sessions", "cause"),
    [
        (log([9000, 400, 21000]), "likely in Wh"),
        (log([7010, 7030, 7035]), "likely a meter's running total"),
        (log([9, 4, 21], "Wh"), "likely kWh"),
        (log([9], stay=4000 * DAY), "placeholder"),
    ],
)
def test_absurd_sessions_are_refused_with_their_likely_cause(replay, sessions, cause):
    assert cause in replay(sessions, status=2)


def test_a_stray_absurd_session_is_skipped_and_a_merely_large_one_is_kept(replay):
    figures = replay(log([9000, 100, *[1] * 100]))
    assert (figures["sessions"], figures["skipped"]) == (101, 1)


@pytest.mark.parametrize(
    ("load", "cause"),
    [
        (series([900, 400, 2500] * 9), "likely W or Wh"),
        (series(range(7000, 7030)), "It is likely a counter"),
        (series([2, 3, 65535, 2] + [1] * 30), "likely a faulty reading"),
        (series([9, 4, 12] * 9, "W"), "likely kW or kWh"),
    ],
)
def test_an_absurd_series_is_refused_with_its_likely_cause(replay, load, cause):
    assert cause in replay(log([9]), "--base-load", "load", load=load, status=2)


def test_a_series_of_any_size_can_be_scaled(replay):
    flags = ("--base-load", "load", "--base-load-peak-kw", 5)
    assert replay(log([44]), *flags, load=series([900] * 9))["peak_kw"] == pytest.approx(16)


def test_load_and_pv_are_picked_from_one_file(replay):
    rows = [
        f"{name},{value},{START + timedelta(hours=n)}"
        for name, value in (("house", 5000), ("roof", 2000))
        for n in range(5)
    ]
    flags = shlex.split(
        "--base-load both --load-unit W --load-where entity_id=house "
        "--pv both --pv-unit W --pv-where entity_id=roof"
    )
    both = "\n".join(["entity_id,state,last_changed", *rows])
    assert replay(log([44]), *flags, both=both)["peak_kw"] == pytest.approx(14)


def test_each_case_file_gives_its_right_value(replay, shared):
    """Beside a car that draws 11 kW throughout, the cost shows prices, and the peak a load."""
    folder = shared / "cases" / "files"
    for case in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        path, flags = folder / case["file"], shlex.split(case["flags"])
        if case["kind"] == "sessions":
            value = replay(path.read_text(), *flags)["needed_kwh"]
        else:
            start, end = (datetime.fromisoformat(case[edge]) for edge in ("start", "end"))
            car_kwh = 11 * (end - start) / timedelta(hours=1)
            car = f"start,end,kWh\n{start},{end},{car_kwh}"
            if case["kind"] == "prices":
                value = replay(car, "--tariff", path, *flags)["energy_cost"] / car_kwh
            else:
                figures = replay(car, "--base-load", path, *flags)
                value = (figures["peak_kw"] - 11) * car_kwh / 11
        assert value == pytest.approx(float(case["right"])), case["file"]
