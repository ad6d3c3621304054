"""What worked with release d8aa544 still does. Its folder is a record: never edit it."""

import json
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from adapters.cli.app import main
from adapters.cli.site.daemon_options import daemon_options
from adapters.cli.site.equipment import equipment
from adapters.cli.site.settings import load_settings
from adapters.devices import load_profile
from adapters.files.instances import read_instance
from adapters.files.prices import read_prices
from adapters.files.sessions import read_sessions
from config.settings import Settings
from scheduler import JobSchedule, Schedule, Segment, validate
from tests.released.surface import REQUIRED, root_command, surface

RELEASE = Path(__file__).with_name("d8aa544")
BLOCKS = re.findall(r"^```(.+?)\n(.*?)^```", (RELEASE / "examples.md").read_text(), re.S | re.M)


def examples(language):
    return [text for kind, text in BLOCKS if kind == language]


def each_example(language):
    found = examples(language)
    return pytest.mark.parametrize("text", found, ids=map(str, range(len(found))))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def broken(promised, present):
    def holds(key, value):
        if key.endswith(REQUIRED):
            return set(present.get(key, ())) <= set(value)
        return key in present and present[key] == value

    return {
        key: (value, present.get(key, "is gone"))
        for key, value in promised.items()
        if not holds(key, value)
    }


def test_names_parameters_flags_settings_topics_and_routes_are_all_kept():
    assert broken(json.loads((RELEASE / "surface.json").read_text()), surface()) == {}


def test_a_loss_a_change_and_a_new_demand_each_break_a_promise():
    promised = {"a": "exists", "b default": 1, "c requires": ["x"], "d requires": ["x"]}
    present = {"b default": 2, "c requires": ["x", "y"], "d requires": [], "e": "exists"}
    assert list(broken(promised, present)) == ["a", "b default", "c requires"]


@each_example("python")
def test_a_python_example_runs(text):
    exec(compile(text, "example.py", "exec"), {"__name__": "__main__"})


@each_example("toml")
def test_a_settings_example_is_valid(text):
    Settings(**tomllib.loads(text))


def test_the_examples_of_files_open():
    def saved(text, name):
        Path(name).write_text(text)
        return Path(name)

    log, prices = examples("csv")
    assert read_sessions(saved(log, "log.csv")).sessions[0].energy_kwh == 12.5
    assert read_prices(saved(prices, "prices.csv")).spans[0].value == 0.25
    (profile,) = examples("toml profile")
    assert load_profile(str(saved(profile, "profile.toml"))).title
    instances = [text for text in examples("json") if '"capacity"' in text]
    assert [len(read_instance(saved(text, "a.json")).jobs) for text in instances] == [2, 2]


def command_lines():
    script = "".join(examples("sh")).replace("\\\n", " ")
    variables = {"$SITE": re.search(r'SITE="(.*)"', script)[1], "$k": "2", "$seed": "1"}
    for line in re.findall(r"^ *wattloom (.*?)(?: &)?$", script, re.M):
        for name, value in variables.items():
            line = line.replace(name, value)
        yield shlex.split(line, comments=True)


def test_every_command_line_is_understood():
    root, lines = root_command(), list(command_lines())
    for arguments in lines:
        command = root
        while hasattr(command, "commands"):
            command = command.commands[arguments.pop(0)]
        command.make_context("wattloom", arguments)
    assert len(lines) > 25


def test_the_command_lines_that_need_no_site_and_no_benchmark_run(capsys):
    log, prices = examples("csv")
    for name, value in (("building", 40), ("roof", 900)):
        rows = (f"2024-03-14 {hour:02}:00,{value}" for hour in range(24))
        Path(f"{name}.csv").write_text("\n".join(rows))
    Path("sessions.csv").write_text(log.replace("17:30", "08:20").replace("12.5", "1.5"))
    Path("prices.csv").write_text(prices)
    for arguments in command_lines():
        is_quick = (
            arguments[0] in ("schema", "replay", "compare", "sweep") or "example" in arguments
        )
        if is_quick or arguments[:2] == ["init", "--capacity-kw"]:
            steady = ["--iterations", "500"] if arguments[0] == "solve" else []
            assert main(arguments + steady) == 0, (arguments, capsys.readouterr().err)
    assert {"example.png", "sweep.png", "trace.csv", "wattloom.toml"} <= {
        p.name for p in Path().iterdir()
    }


def test_its_settings_and_its_profile_mean_what_they_meant():
    own = (RELEASE / "settings.toml").read_text()
    for profile in ("go-e", (RELEASE / "profile.toml").as_posix()):
        (path := Path("wattloom.toml")).write_text(own.replace('"go-e"', f'"{profile}"'))
        settings = load_settings(path)
        site, (garage,) = daemon_options(settings).site, equipment(settings).devices
        assert (site.capacity_kw, str(site.zone)) == (17, "Europe/Amsterdam")
        assert (tuple(site.spec("garage").phases), site.spec("garage").settle_s) == ((1, 2, 3), 15)
        assert garage.defaults.max_power_kw == pytest.approx(11.04)
        assert "go-eCharger/012345/car" in garage.endpoint.topics
        assert (settings.prices, settings.pv) == (None, None)


def test_its_instance_has_the_same_optimum_and_its_result_is_still_valid(capsys):
    old = json.loads((RELEASE / "result.json").read_text())
    assert main(["solve", str(RELEASE / "instance.json"), "--json", "--iterations", "2000"]) == 0
    new = json.loads(capsys.readouterr().out)
    assert (new["version"], new["objective"]) == (1, pytest.approx(old["objective"]))
    assert old.keys() <= new.keys()
    assert old["jobs"][0].keys() <= new["jobs"][0].keys()
    jobs = [
        JobSchedule(**job | {"segments": tuple(Segment(**each) for each in job["segments"])})
        for job in old["jobs"]
    ]
    assert validate(read_instance(RELEASE / "instance.json"), Schedule(tuple(jobs))) == []
