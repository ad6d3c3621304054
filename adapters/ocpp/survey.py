"""Listens for stations, to tell whether they are set up right. It commands none."""

import asyncio
import errno
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from adapters.daemon.state import KEPT
from adapters.ocpp.gate import MAX_REFUSED, Gate
from adapters.ocpp.link import Link
from adapters.ocpp.options import OcppOptions
from adapters.ocpp.record import (
    SERVER,
    ServerRecord,
    StationRecord,
    restored,
    station_key,
    with_entry,
)
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.reports import Kind, Request
from adapters.state.database import StateError, lock
from adapters.state.store import read_documents
from adapters.waiting import wait_for
from scheduler.model.errors import ModelError

_POLL_S = 0.5
_FIRST_WORD_S = 2.0
_BOOT_AGAIN_S = 10


@dataclass
class Findings:
    """`heard` has each connected station's version and model, and `refused` each one's reason."""

    heard: dict[str, str] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)


async def survey(options: OcppOptions, state_path: Path | None, wait_s: float) -> Findings:
    """Wait until all have connected, or for `wait_s`. A running daemon tells through its state."""
    findings = _stored(options, state_path)
    findings.heard.clear()
    try:
        await _listen(options, findings, wait_s)
    except OSError as error:
        if error.errno != errno.EADDRINUSE or not _is_held(state_path):
            problem = f"the OCPP server cannot listen: {error.strerror}"
            raise ModelError(f"{problem}; check ocpp.host and ocpp.port") from None
        give_up_s = time.monotonic() + wait_s
        while not _is_complete(options, findings := _stored(options, state_path)):
            if time.monotonic() >= give_up_s:
                break
            await asyncio.sleep(_POLL_S)
    return findings


async def _listen(options: OcppOptions, findings: Findings, wait_s: float) -> None:
    complete = asyncio.Event()

    async def serve(name: str, link: Link) -> None:
        findings.refused.pop(name, None)
        findings.heard.setdefault(name, f"OCPP {link.version.number}")
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(link.peer.listen())
            answering = tasks.create_task(link.peer.answer(partial(_put_off, name, link, findings)))
            await wait_for(link.has_spoken, _FIRST_WORD_S)
            answering.cancel()
            await link.peer.close(reason="this was only a check")
        if _is_complete(options, findings):
            complete.set()

    def refuse(name: str, reason: str) -> None:
        findings.refused = with_entry(findings.refused, name, reason, MAX_REFUSED)

    async with Gate(options, serve, refuse).listening():
        await wait_for(complete, wait_s)


async def _put_off(name: str, link: Link, findings: Findings, request: Request) -> Payload:
    """A boot is told to come again. Anything else stays unanswered, so the station keeps it."""
    now = datetime.now(UTC)
    report = link.version.read(request, now)
    link.has_spoken.set()
    if report.kind is not Kind.BOOT:
        await asyncio.Event().wait()
    findings.heard[name] = _described(link.version.number, report.model)
    pending = {"status": "Pending", "interval": _BOOT_AGAIN_S}
    return link.version.plain_answer(request.action, now) | pending


def _stored(options: OcppOptions, state_path: Path | None) -> Findings:
    documents = read_documents(state_path) if state_path else {}
    findings = Findings(
        refused=restored(ServerRecord, SERVER, documents.get(KEPT + SERVER)).refused
    )
    for station in options.stations:
        key = station_key(station.name)
        record = restored(StationRecord, key, documents.get(KEPT + key))
        if record.is_connected and record.subprotocol:
            number = record.subprotocol.removeprefix("ocpp")
            findings.heard[station.name] = _described(number, record.model)
    return findings


def _described(number: str, model: str) -> str:
    return ", ".join(filter(None, [f"OCPP {number}", model]))


def _is_complete(options: OcppOptions, findings: Findings) -> bool:
    return bool(options.stations) and len(findings.heard) == len(options.stations)


def _is_held(state_path: Path | None) -> bool:
    """Whether this site's daemon is running."""
    if state_path is None or not state_path.exists():
        return False
    try:
        lock(state_path).close()
    except StateError:
        return True
    return False
