import resource
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from adapters.state import database
from adapters.state.database import StateError
from adapters.state.store import Store, read_documents, read_sessions
from scheduler.online import Arrival, FinishedSession

START = datetime(2031, 1, 1, tzinfo=UTC)


def session(day):
    arrived = START + timedelta(days=day)
    departed = arrived + timedelta(hours=8)
    return FinishedSession(Arrival(f"day{day}", 20, departed, 11), arrived, departed, 19.5)


def save(path, sessions=(), keep_since=START):
    with closing(Store(path)) as store:
        store.begin_writing()
        store.save({"scheduler": {"filler": "x" * 20_000}}, sessions, keep_since)


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


@pytest.fixture
def path(tmp_path):
    save(tmp_path / "a #1?" / "site.db")
    return tmp_path / "a #1?" / "site.db"


@pytest.mark.parametrize(
    ("spoil", "advice"),
    [
        (lambda path: path.write_bytes(b"not a database" * 99), "Restore it from a backup"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "Restore it from a backup"),
        (lambda path: execute(path, "UPDATE documents SET json = '{'"), "Restore it from a backup"),
        (lambda path: execute(path, "PRAGMA application_id = 7"), "another program"),
        (lambda path: execute(path, "PRAGMA user_version = 99"), "Upgrade Wattloom"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_never_written(path, spoil, advice):
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(StateError, match=advice):
        Store(path)
    assert path.read_bytes() == before


def test_an_older_file_is_migrated_with_its_contents(path, monkeypatch):
    step = "ALTER TABLE documents ADD COLUMN note TEXT;"
    monkeypatch.setattr(database, "MIGRATIONS", (*database.MIGRATIONS, step))
    with closing(Store(path)) as store:
        store.begin_writing()
    with closing(database.open_for_reading(path)) as reader:
        assert database.schema_version(reader) == len(database.MIGRATIONS)
        assert reader.execute("SELECT name, note FROM documents").fetchall() == [
            ("scheduler", None)
        ]


def test_a_released_file_exports_before_and_after_it_gains_the_driver(tmp_path):
    path = Path(shutil.copy(Path(__file__).parents[2] / "released/d8aa544/state.db", tmp_path))
    (old,) = read_sessions(path)
    assert old[-3:] == ("guest", "g1", None)
    documents, new = read_documents(path), session(0)
    with closing(Store(path)) as store:
        store.begin_writing()
        with_card = new._replace(request=replace(new.request, driver="card"))
        store.save(documents, [with_card], keep_since=START.replace(year=2020))
    assert [row[-1] for row in read_sessions(path)] == [None, "card"]
    assert next(read_sessions(path)) == old
    assert read_documents(path) == documents


def test_sessions_expire_after_their_time(path):
    save(path, [session(0), session(1)])
    save(path, [session(5)], keep_since=START + timedelta(days=1))
    assert [row[6] for row in read_sessions(path)] == ["day1", "day5"]


def test_a_clock_that_is_years_ahead_does_not_wipe_the_sessions(path):
    save(path, [session(day) for day in range(100)])
    save(path, [session(9000)], keep_since=START + timedelta(days=8000))
    assert len(list(read_sessions(path))) == 91


def test_a_save_that_fails_halfway_changes_nothing(path):
    with closing(Store(path)) as store:
        store.begin_writing()
        with pytest.raises(sqlite3.Error):
            store.save({"scheduler": 1}, [session(0)._replace(delivered_kwh=None)], START)
        assert read_documents(path) == store.documents


def test_a_folder_that_cannot_be_made_is_explained(path):
    with pytest.raises(StateError, match="choose another state_dir"):
        Store(path / "below-a-file" / "site.db")


def test_a_disk_with_no_room_is_not_mistaken_for_a_damaged_file(path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        with pytest.raises(StateError, match="free space"):
            Store(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert read_documents(path)
