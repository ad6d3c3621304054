"""The kernels' cache, tried on two tiny files in place of the solver."""

import importlib
import sys

import numba
import pytest

from scheduler.flow import cache

SOURCES = {
    "tiny_constants": "STEP = 1\n",
    "tiny_inner": """
from scheduler.flow.compiled import inlined
from tiny_constants import STEP

@inlined
def step(number):
    return number + STEP
""",
    "tiny_outer": """
from scheduler.flow.compiled import entry_point
from tiny_inner import step

@entry_point
def run(number):
    return step(number)
""",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the files anew, as a new process would. Gives a result, and whether it was cached."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "package" / "cache.py"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))

    def start(old="", new=""):
        for name, text in SOURCES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        run = importlib.import_module("tiny_outer").run
        return run(10), bool(run.stats.cache_hits)

    return start


def test_a_change_in_any_file_that_a_kernel_draws_on_is_noticed(start):
    assert [start(), start()] == [(11, False), (11, True)]
    assert start("number + STEP", "number - STEP") == (9, False)
    assert start("STEP = 1", "STEP = 5") == (15, False)
    assert start() == (11, True)


@pytest.mark.parametrize("blocked", [1, 2, 3])
def test_the_first_writable_folder_is_used_or_none(start, tmp_path, blocked):
    for name in ("chosen", "package", "home")[:blocked]:
        (tmp_path / name).touch()  # Not even root can make a folder where a file is.
    assert [start(), start()] == [(11, False), (11, blocked < 3)]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_written_anew(start, tmp_path, pattern):
    start()
    (file,) = (tmp_path / "chosen").glob(pattern)
    file.write_bytes(file.read_bytes()[:50])
    assert [start(), start()] == [(11, False), (11, True)]


def test_a_numba_with_other_internals_only_costs_a_compilation(start, monkeypatch):
    start()
    monkeypatch.delattr(numba.core.caching, "IndexDataCacheFile")
    assert start() == (11, False)
