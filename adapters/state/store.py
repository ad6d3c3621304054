"""The state file: named JSON documents for the present, and a table of finished sessions."""

import json
import sqlite3
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from adapters.state import database
from scheduler.online import Arrival, FinishedSession

# As `wattloom replay` names them.
SESSION_COLUMNS = (
    "arrival",
    "departure",
    "energy_kwh",
    "requested_kwh",
    "estimated_departure",
    "max_power_kw",
    "station",
    "session",
    "driver",
)
# A clock that is wrongly years ahead must not wipe the history in one go.
EXPIRED_PER_NEW_SESSION = 10


class Store:
    """Holds the state file for one daemon. Any one thread at a time may use it.

    Attributes:
        documents: As they stand in the file. Nobody may change them in place.
    """

    def __init__(self, path: Path | None) -> None:
        """Raises `StateError` if the file is in use, damaged or newer. None is in memory."""
        self._path = path
        self.documents: dict[str, Any] = {}
        with ExitStack() as resources:
            if path is not None:
                resources.enter_context(closing(database.lock(path)))
                self.documents = read_documents(path)
            self._resources = resources.pop_all()

    def begin_writing(self) -> None:
        """Create or migrate the file. Until now it has not been touched."""
        writer = database.open_for_writing(self._path)
        self._database = self._resources.enter_context(closing(writer))

    def save(
        self,
        documents: Mapping[str, object],
        finished: Sequence[FinishedSession],
        keep_since: datetime,
        forgotten: Collection[str] = (),
    ) -> None:
        """Write what has changed, all or nothing, and return once it is on disk.

        The stored sessions of the `forgotten` drivers are deleted, and overwritten in the file.
        """
        changed = [
            cell
            for name, body in documents.items()
            if name not in self.documents or body != self.documents[name]
            for cell in (name, to_json(body).decode())
        ]
        # Few statements, because after each this thread queues for the interpreter again.
        with self._database as transaction:
            if changed:
                rows = ", ".join(["(?, ?)"] * (len(changed) // 2))
                transaction.execute(f"REPLACE INTO documents VALUES {rows}", changed)
            for name in self.documents.keys() - documents.keys():
                transaction.execute("DELETE FROM documents WHERE name = ?", (name,))
            for driver in forgotten:
                transaction.execute("DELETE FROM sessions WHERE driver = ?", (driver,))
            if finished:
                _add_sessions(transaction, finished, keep_since)
        self.documents = dict(documents)
        if forgotten:
            self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self._resources.close()


def state_path(state_dir: Path, site_id: str, dry_run: bool) -> Path:
    """A dry run counts energy that never flowed, so it keeps a file of its own."""
    return Path(state_dir) / f"{site_id}{'+dry-run' if dry_run else ''}.db"


def read_documents(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    rows = _query(path, "SELECT name, json FROM documents")
    try:
        return {name: json.loads(text) for name, text in rows}
    except json.JSONDecodeError as error:
        raise database.damaged(path, error) from None


def read_sessions(path: Path) -> Iterator[tuple[Any, ...]]:
    """The finished sessions as rows of `SESSION_COLUMNS`. A daemon may be running meanwhile."""
    # A file that no daemon has migrated yet lacks the last columns.
    rows = _query(path, "SELECT * FROM sessions ORDER BY arrival")
    return ((*row, *[None] * (len(SESSION_COLUMNS) - len(row))) for row in rows)


def read_finished(path: Path) -> list[FinishedSession]:
    finished = []
    for *row, driver in read_sessions(path):
        arrival, departure, energy_kwh, requested_kwh, deadline, most_kw, station, session = row
        arrived, departed, due = map(datetime.fromisoformat, (arrival, departure, deadline))
        request = Arrival(station, requested_kwh, due, most_kw, session=session, driver=driver)
        if departed > arrived:
            finished.append(FinishedSession(request, arrived, departed, energy_kwh))
    return finished


def _query(path: Path, query: str) -> Iterator[tuple[Any, ...]]:
    with closing(database.open_for_reading(path)) as reader:
        try:
            if database.schema_version(reader):
                yield from reader.execute(query)
        except sqlite3.Error as error:
            raise database.damaged(path, error) from None


def _add_sessions(
    transaction: sqlite3.Connection, finished: Sequence[FinishedSession], keep_since: datetime
) -> None:
    insert = "INSERT INTO sessions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
    transaction.executemany(insert, map(_row, finished))
    transaction.execute(
        "DELETE FROM sessions WHERE rowid IN "
        "(SELECT rowid FROM sessions WHERE departure < ? ORDER BY departure LIMIT ?)",
        (_text(keep_since), EXPIRED_PER_NEW_SESSION * len(finished)),
    )


def _row(session: FinishedSession) -> tuple[object, ...]:
    request = session.request
    return (
        _text(session.arrived),
        _text(session.departed),
        session.delivered_kwh,
        request.energy_kwh,
        _text(request.deadline),
        request.max_power_kw,
        request.device,
        request.session,
        request.driver,
    )


def _text(moment: datetime) -> str:
    """In UTC and of one length, so that text order is time order."""
    return moment.astimezone(UTC).isoformat(timespec="milliseconds")
