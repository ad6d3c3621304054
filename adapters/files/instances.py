"""Finds instances and reads them, whichever format they are in."""

from pathlib import Path

from adapters.files.errors import InputError, located
from adapters.files.hints import NO_HINTS, Hints
from adapters.files.instance_csv import is_instance_folder, read_instance_folder
from adapters.files.text import parse_json, read_text
from scheduler import Instance
from scheduler.model.errors import require

MAX_JOBS = 5_000
MAX_FIXED_TIMES = 50_000


def read_instance(path: Path, hints: Hints = NO_HINTS) -> Instance:
    """Read a folder in either published CSV layout, or a JSON instance file."""
    if path.is_dir():
        instance = read_instance_folder(path, hints)
    elif path.suffix.lower() == ".csv":
        raise InputError(f"{path}: an instance in CSV is a whole folder; give {path.parent}")
    else:
        instance = _read_json(path, hints)
    with located(path):
        check_size(len(instance.jobs), len(instance.fixed_times))
    return instance


def check_size(jobs: int, fixed_times: int) -> None:
    require(jobs <= MAX_JOBS, "the number of jobs", jobs, f"the limit is {MAX_JOBS}")
    place = "the number of jump points and steps"
    require(fixed_times <= MAX_FIXED_TIMES, place, fixed_times, f"the limit is {MAX_FIXED_TIMES}")


def find_instances(path: Path) -> dict[str, Path]:
    """By name, the instances in a folder, or the one that the path itself is."""
    if not path.is_dir() or is_instance_folder(path):
        return {_name(path.resolve()): path}
    found: dict[str, Path] = {}
    for child in sorted(path.iterdir()):
        is_instance = is_instance_folder(child) or child.suffix.lower() == ".json"
        if is_instance and not child.name.startswith("."):
            if _name(child) in found:
                raise InputError(f"{path}: two instances are named {_name(child)}")
            found[_name(child)] = child
    if not found:
        raise InputError(f"{path}: it holds no instance folders and no JSON instance files")
    return found


def _name(path: Path) -> str:
    return path.name if path.is_dir() else path.stem


def _read_json(path: Path, hints: Hints) -> Instance:
    from adapters.files.instance_json import instance_from_json  # pydantic is slow to import.

    text = read_text(path, hints.encoding, hints.notify)
    with located(path):
        return instance_from_json(parse_json(text))
