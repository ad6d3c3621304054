"""Daemons made from a settings file's text, with their equipment, as `serve` makes them."""

import time
import tomllib
from dataclasses import replace
from datetime import UTC, datetime

from adapters.cli.site.daemon_options import daemon_options
from adapters.cli.site.equipment import extensions
from adapters.daemon import AcceleratedClock, Daemon
from config.settings import Settings

EVENING = datetime(2030, 1, 7, 18, tzinfo=UTC)


class PatientClock(AcceleratedClock):
    """Runs fast, but stands still while a busy machine holds the test up."""

    def __init__(self, speed):
        super().__init__(EVENING, speed)
        self._read_at, self._elapsed_s = time.monotonic(), 0.0

    def steady_s(self):
        before, self._read_at = self._read_at, time.monotonic()
        self._elapsed_s += min(self._read_at - before, 0.03) * self.speed
        return self._elapsed_s


def site_daemon(broker, text, clock=None, more=(), **changes):
    """State stays in memory unless `state_dir` is among the `changes` to the daemon's options.

    `more` are further extensions.
    """
    settings = Settings(**tomllib.loads(text))
    changes = {"broker": broker.options, "state_dir": None, "time_limit_s": 0} | changes
    options = replace(daemon_options(settings), **changes)
    clock = clock or AcceleratedClock(EVENING)
    return Daemon(options, clock=clock, extensions=[*extensions(settings), *more])


def job_of(daemon, device):
    """The device's status, or None if it has no job."""
    status = daemon.view.decision.statuses.get(device)
    return None if status is None or status.state == "departed" else status


def state_of(daemon, device):
    job = job_of(daemon, device)
    return job and job.state
