"""`bench` and the `benchmark` commands on small generated problems. No figure here is timed."""

import json
import re

import pytest

from adapters.cli.app import main


@pytest.fixture
def folder(tmp_path):
    """Two instances of one job each, whose optimum is its base cost of 2."""
    folder = tmp_path / "instances"
    folder.mkdir()
    job = {"id": "a", "energy": 2, "deadline": 4, "min_power": 1}
    cost = {"type": "StepCost", "job": "a", "jumps": [[2, 5]], "base": 2}
    for name in ("one", "two"):
        instance = {"capacity": 2, "jobs": [job], "objectives": [cost]}
        (folder / f"{name}.json").write_text(json.dumps(instance))
    return folder


@pytest.fixture
def log(tmp_path):
    rows = (f"2024-03-14 0{hour}:10,2024-03-14 12:00,{hour}\n" for hour in (6, 7, 8))
    (tmp_path / "log.csv").write_text("arrival,departure,kWh\n" + "".join(rows) + "x,y,z")
    return str(tmp_path / "log.csv")


def test_bench_compares_with_the_references_and_saves_each_result(folder, tmp_path, capsys):
    (folder / "reference.csv").write_text("instance;best_found\none;2,5\ntwo;2\n")
    assert main(["bench", str(folder), "--out", str(tmp_path / "out")]) == 0
    table = capsys.readouterr().out
    assert re.search(r"better / equal / worse +1 / 1 / 0", table)
    assert re.search(r"mean / worst gap +-10.000% / \+0.000%", table)
    assert json.loads((tmp_path / "out" / "two.json").read_text())["objective"] == 2


def test_bench_solves_only_the_names_that_are_asked_for(folder, capsys):
    assert main(["bench", str(folder), "--only", "t*"]) == 0
    table = capsys.readouterr().out
    assert re.search(r"^ *two ", table, re.M)
    assert not re.search(r"^ *one ", table, re.M)
    assert main(["bench", str(folder), "--only", "cars-*"]) == 2
    assert "'cars-*'" in capsys.readouterr().err


def test_the_papers_figures_need_no_reference_file(folder, capsys):
    (folder / "one.json").rename(folder / "20231116_n5r50.00k2i0.json")
    assert main(["bench", str(folder)]) == 0
    assert re.search(r"k2i0 .* 12.42 +11.41", capsys.readouterr().out)


def test_several_seeds_run_in_parallel_and_keep_their_results_apart(folder, tmp_path, capsys):
    flags = ["--seed", "4", "--seeds", "2", "--threads", "1", "--parallel", "2"]
    assert main(["bench", str(folder), *flags, "--out", str(tmp_path / "out")]) == 0
    assert re.search(r"Seed 4 +Seed 5 +Median", capsys.readouterr().out)
    saved = {f"{path.parent.name}/{path.stem}" for path in tmp_path.glob("out/*/*.json")}
    assert saved == {"seed-4/one", "seed-4/two", "seed-5/one", "seed-5/two"}


def test_results_never_overwrite_instances(folder, capsys):
    assert main(["bench", str(folder), "--out", str(folder)]) == 2
    assert "capacity" in json.loads((folder / "one.json").read_text())


def test_the_summary_has_a_row_for_each_method(folder, capsys):
    assert main(["benchmark", "summary", str(folder), "--time-limit", "600"]) == 0
    rows = re.findall(r"1 +(\S+) +2/2 +2/2 +0.00%", capsys.readouterr().out)
    assert rows == ["milp", "sa-lp", "sa-mix", "sa-2phase"]


def test_evaluators_stand_beside_the_papers_figures(tmp_path, capsys):
    main(["generate", "--jobs", "10", "--out", str(tmp_path)])
    assert main(["benchmark", "evaluators", str(tmp_path), "--steps", "30"]) == 0
    table = capsys.readouterr().out
    assert re.search(r"^10( +[\d,.]+){3} ", table, re.MULTILINE)
    assert re.search(r"Paper.* 0.82 +0.77", table)


def test_side_by_side_reports_energy_and_draws_each_method(log, tmp_path, capsys):
    site = ["--sessions", log, "--time-zone", "UTC", "--days", "1", "--capacity-kw", "8"]
    flags = ["--method", "slot-milp", "--plot", str(tmp_path / "quality.svg")]
    assert main(["benchmark", "side-by-side", *site, *flags]) == 0
    output = capsys.readouterr()
    assert re.findall(r"at 8 kW +(\S+) .* 21.00 ", output.out) == ["auto", "slot-milp"]
    assert "skipped 1 row\n  line 5: 'arrival' is 'x'" in output.err
    assert "slot-milp" in (tmp_path / "quality.svg").read_text()


def test_warm_start_runs_both_starts_at_each_limit(log, capsys):
    flags = ["--time-zone", "UTC", "--samples", "1", "--plan-seconds", "0.1"]
    assert main(["benchmark", "warm-start", log, *flags]) == 0
    rows = re.findall(r"^(\d+) ms +(warm|cold)", capsys.readouterr().out, re.MULTILINE)
    assert rows == [(ms, start) for ms in ("10", "100", "1000") for start in ("cold", "warm")]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "give --time-zone"),
        (["--time-zone", "Europe/Olso"], "did you mean 'Europe/Oslo'"),
        (["--column", "enrgy=kWh"], "did you mean 'energy'"),
        (["--column", "energy"], "two parts"),
        (["--energy-unit", "kW"], "such as kWh"),
    ],
)
def test_file_flags_are_checked(log, flags, message, capsys):
    assert main(["benchmark", "warm-start", log, *flags]) == 2
    assert message in capsys.readouterr().err
