"""Opens the state file: locked, checked before any write, and migrated."""

import sqlite3
from pathlib import Path

from scheduler.model.errors import ModelError

APPLICATION_ID = int.from_bytes(b"WATT")
_FAULTS_OF_THE_DISK = (
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_READONLY,
)

# Script n takes a file from schema version n to n + 1. Append; never edit a released one.
MIGRATIONS = (
    """
    CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL);
    CREATE TABLE sessions (
        arrival TEXT NOT NULL,
        departure TEXT NOT NULL,
        energy_kwh REAL NOT NULL,
        requested_kwh REAL NOT NULL,
        estimated_departure TEXT NOT NULL,
        max_power_kw REAL NOT NULL,
        station TEXT NOT NULL,
        session TEXT
    );
    CREATE INDEX sessions_by_departure ON sessions (departure);
    """,
    "ALTER TABLE sessions ADD COLUMN driver TEXT;",
)


class StateError(ModelError):
    """The state cannot be used. The message says what to do."""


def damaged(path: Path | None, cause: object) -> StateError:
    # Even reading needs room for SQLite's index file, and a sound state must not be thrown away.
    if getattr(cause, "sqlite_errorcode", 0) & 0xFF in _FAULTS_OF_THE_DISK:
        return _unwritable(path, cause)
    return StateError(
        f"the state file {path} cannot be read ({cause}) and was left as it is. Restore it from a "
        "backup, or move it and its -wal file away to start without jobs"
    )


def lock(path: Path) -> sqlite3.Connection:
    """Claim the state file until the result is closed, or the process dies.

    The lock is SQLite's, which works on every platform. It is held on a file of its own, so that
    the state stays readable for exports and backups.
    """
    lock_path = path.with_suffix(".lock")
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        holder = sqlite3.connect(lock_path, timeout=0, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        raise _unwritable(path, error) from None
    try:
        holder.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        holder.close()
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise StateError(
                f"another daemon is already using the state in {path}. Stop it, or give this one "
                "its own site.id or state_dir"
            ) from None
        raise StateError(f"the lock file {lock_path} is unusable ({error}): delete it") from None
    return holder


def open_for_reading(path: Path) -> sqlite3.Connection:
    """Open an existing state file in a way that cannot change it, and check it."""
    try:
        database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
    except sqlite3.Error as error:
        raise damaged(path, error) from None
    try:
        _check(database, path)
    except StateError:
        database.close()
        raise
    return database


def open_for_writing(path: Path | None) -> sqlite3.Connection:
    """Open a checked or new state file at the newest schema. Without a path it is in memory."""
    try:
        database = sqlite3.connect(path or ":memory:", check_same_thread=False)
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "PRAGMA journal_size_limit = 8000000; PRAGMA secure_delete = ON;"
        )
        for version in range(schema_version(database), len(MIGRATIONS)):
            database.executescript(
                f"BEGIN; {MIGRATIONS[version]} PRAGMA application_id = {APPLICATION_ID};"
                f"PRAGMA user_version = {version + 1}; COMMIT"
            )
    except sqlite3.Error as error:
        raise _unwritable(path, error) from None
    return database


def schema_version(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def _check(database: sqlite3.Connection, path: Path) -> None:
    try:
        version = schema_version(database)
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (tables,) = database.execute("SELECT count(*) FROM sqlite_master").fetchone()
        (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise damaged(path, error) from None
    if version > len(MIGRATIONS):
        raise StateError(
            f"the state file {path} has schema version {version}, from a newer Wattloom; this one "
            f"reads up to {len(MIGRATIONS)} and left it as it is. Upgrade Wattloom, or move the "
            "file away to start without jobs"
        )
    if tables and application != APPLICATION_ID:
        raise damaged(path, "it belongs to another program")
    if verdict != "ok":
        raise damaged(path, " ".join(verdict.split()))


def _unwritable(path: Path | None, error: object) -> StateError:
    return StateError(
        f"the state file {path} cannot be written ({error}). Check the folder's permissions and "
        "free space, or choose another state_dir"
    )
