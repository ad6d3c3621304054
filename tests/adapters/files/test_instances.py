import dataclasses
import json
import math

import pytest

import scheduler as lib
from adapters.files import instances
from adapters.files.errors import InputError
from adapters.files.hints import NO_HINTS
from adapters.files.instance_csv import read_instance_folder, write_instance_folder
from adapters.files.instance_json import TERMS, instance_from_json, instance_model
from adapters.files.instances import find_instances, read_instance
from sim.instances.generator import generate_jobs
from sim.instances.layouts import stepwise_instance

STEPS = lib.Steps(1, [(2, 3)])
EXAMPLES = [
    lib.Availability([(0, 1), (4, 3)], 0.5),
    lib.Circuit(["a"], STEPS),
    lib.ConvexCompletionCost("a", 3, due=1),
    lib.Efficiency("a", 0.9, 0.1),
    lib.EnergyCost(STEPS, above=2, weight=0.5),
    lib.JobEnergyCost("a", STEPS),
    lib.Makespan(),
    lib.MaxLateness({"a": 2}),
    lib.ParallelJobs(),
    lib.Pauses("a", 2),
    lib.Peak(4, paid=2),
    lib.PiecewiseLinearCost("a", [(0, 0), (2, 1)]),
    lib.PowerCost(2, ["a"]),
    lib.PowerLevels("a", [1, 2], 1),
    lib.Precedence("a", "b", "start", "completion", 0.5),
    lib.ProcessingTime({"a": 2}),
    lib.Resource({"a": 2}, 4, "water"),
    lib.Shortfall({"a": STEPS, "b": 2}, 9),
    lib.StepCost("a", [(1, 2)], 3),
    lib.Synchronised(starts=["a", "b"]),
    lib.TardyJobs({"a": 2}, {"a": 3}),
    lib.TotalConsumption(),
    lib.WeightedCompletion({"a": 2}, 1),
    lib.WeightedStart({"a": -2}),
]
BASE = {"capacity": 5, "jobs": [{"id": name, "energy": 2, "deadline": 9} for name in "ab"]}
STEPWISE = {
    "constants.csv": "resource_availability;50.0",
    "properties.csv": "10;1;4\n20;0;5",
    "jumppoints.csv": "0;3;9\n1;6;8",
    "weights.csv": "1.5;2\n0.25;3",
}


def folder_of(saved, files):
    paths = [saved(text, name) for name, text in files.items() if text is not None]
    return paths[0].parent


@pytest.mark.parametrize("term", EXAMPLES, ids=lambda term: type(term).__name__)
def test_a_term_reads_back_from_its_fields(term):
    entry = {"type": type(term).__name__, **json.loads(json.dumps(dataclasses.asdict(term)))}
    assert instance_from_json(BASE | {"constraints": [entry]}).constraints == (term,)


def test_the_examples_and_the_schema_cover_every_term():
    assert {type(term).__name__ for term in EXAMPLES} == TERMS.keys()
    parts = instance_model().model_json_schema()["$defs"].keys()
    assert parts == {"Grid", "Job", "Steps", "Storage", *TERMS}


def test_absent_or_null_limits_are_unlimited():
    document = {"capacity": 5, "jobs": [{"id": 7, "energy": 2, "max_power": None}]}
    assert instance_from_json(document).jobs == (lib.Job("7", 2, 0, math.inf, 0, math.inf),)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version is 2, but"),
        ({"jobs": [{"id": "a", "enrgy": 1}]}, r"jobs\[0\].enrgy' \(did you mean 'energy'"),
        ({"jobs": [{"id": "a", "energy": True}]}, "it should be a valid number"),
        ({"jobs": [{"id": "a", "energy": "unavailable"}]}, "it should be a valid number"),
        ({"constraints": [{"type": "Pauses", "job": "a", "count": True}]}, "a valid integer"),
        ({"jobs": [{"id": "a", "energy": -1}]}, "job 'a': energy is -1.0"),
        ({"objectives": [{"type": "makespan"}]}, "did you mean 'Makespan'"),
        ({"constraints": [{"type": "Circuit", "job": ["a"]}]}, r"\[0\].*did you mean 'jobs'"),
        ({"constraints": [{"type": "Pauses", "job": "c"}]}, "no job has that id"),
    ],
)
def test_a_fault_in_json_is_named(saved, change, message):
    with pytest.raises(InputError, match=f"a.json: .*{message}"):
        read_instance(saved(json.dumps(BASE | change), "a.json"))


def test_the_stepwise_layout(saved):
    instance = read_instance(folder_of(saved, {n.upper(): t for n, t in STEPWISE.items()}))
    assert (instance.capacity, instance.jobs[1]) == (50, lib.Job("1", 20, 1, 8, 0, 5))
    assert instance.objectives[1] == lib.StepCost("1", [(6, 3)], 0.25)


def test_the_weighted_layout(saved):
    files = {"constants.csv": STEPWISE["constants.csv"], "jobs.csv": "10;1;4;2;9;0.5;3"}
    instance = read_instance(folder_of(saved, files))
    assert instance.jobs == (lib.Job("0", 10, 2, 9, 1, 4),)
    assert instance.objectives == (lib.WeightedCompletion({"0": 0.5}, 3),)


def test_a_single_column_of_decimal_commas_is_not_split(saved):
    files = STEPWISE | {"jumppoints.csv": "0;9\n1;8", "weights.csv": "1,5\n0,25"}
    assert [cost.base for cost in read_instance(folder_of(saved, files)).objectives] == [1.5, 0.25]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"weights.csv": None}, "it lacks weights.csv"),
        ({"weights.csv": "1;2"}, "one row per job.*weights.csv has 1"),
        ({"weights.csv": "1;2\n3"}, "job 1 has 3 times"),
        ({"properties.csv": "10;1;4\n20;x;5"}, "properties.csv: line 2: value 2 is 'x'"),
        ({"properties.csv": "10;1;4\n20;6;5"}, "job '1': max_power"),
        ({"constants.csv": "50"}, "resource_availability;50"),
    ],
)
def test_a_fault_in_a_folder_is_named(saved, change, message):
    with pytest.raises(InputError, match=message):
        read_instance(folder_of(saved, STEPWISE | change))


def test_an_instance_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(instances, "MAX_JOBS", 1)
    with pytest.raises(InputError, match="jobs is 2, but the limit is 1"):
        read_instance(folder_of(saved, STEPWISE))


def test_a_written_instance_reads_back(tmp_path):
    jobs = generate_jobs(20, 3, seed=1)
    write_instance_folder(tmp_path, 50, jobs)
    assert read_instance_folder(tmp_path, NO_HINTS) == stepwise_instance(50, jobs)


def test_published_instances_load(shared):
    for name, count in (("stepwise", 72), ("weighted", 96), ("tight", 8)):
        paths = find_instances(shared / "data" / name).values()
        assert sum(len(read_instance(path).jobs) >= 5 for path in paths) == count
