"""Carries out what the pages ask for. A refusal is a 400 with the reason, in the site's time."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress

from aiohttp import web

from adapters.daemon import Daemon
from adapters.web.devices import Names
from adapters.wording import in_local_time
from scheduler.model.errors import ModelError
from scheduler.online.checks import MIN_ENERGY_KWH

# While the broker is away or the solver is being compiled, no decision may come at all.
_DECISION_WAIT_S = 0.5


class Commands:
    def __init__(self, daemon: Daemon, names: Names) -> None:
        self._daemon = daemon
        self._names = names

    def submit(self, topic: str, payload: Mapping[str, object] | bytes) -> None:
        with self.refusing():
            self._daemon.submit(topic, payload)

    def for_device(self, device: str, action: str, payload: bytes) -> None:
        if action == "end":
            self._end(device)
            return
        if action in ("arrive", "wish"):
            self._refuse_lookalike(device)
        self.submit(f"device/{device}/{action}", payload)

    async def accepted(self) -> web.Response:
        """Waits for the next decision, so that the page's next look shows the command's effect."""
        before = self._daemon.view.decision
        with suppress(TimeoutError):
            async with asyncio.timeout(_DECISION_WAIT_S):
                async for view in self._daemon.changes():
                    if view.decision is not before:
                        break
        return web.Response(status=202)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        try:
            yield
        except ModelError as refusal:
            reason = in_local_time(str(refusal), self._daemon.options.site.zone)
            raise web.HTTPBadRequest(text=reason) from None

    def _end(self, device: str) -> None:
        """The job is done with what it has. It departs only if the charger is known to be empty."""
        if device not in self._daemon.jobs:
            raise web.HTTPBadRequest(text=f"device {device!r} has no job to end")
        job, summary = self._daemon.jobs[device], self._daemon.wishes.of(device)
        if summary.is_plugged is False and not summary.is_plug:
            self.submit(f"device/{device}/depart", {})
        else:
            energy_kwh = max(job.delivered_kwh if job else 0.0, MIN_ENERGY_KWH)
            self.submit(f"device/{device}/update", {"energy_kwh": energy_kwh, "until_full": False})

    def _refuse_lookalike(self, device: str) -> None:
        """A job under a charger's name, or its id in other letters, would charge nothing."""
        configured = self._daemon.wishes.devices
        if device in configured or device in self._daemon.jobs:
            return
        for each in configured:
            if device.strip().casefold() in (
                each.casefold(),
                self._names.get(each, each).casefold(),
            ):
                raise web.HTTPBadRequest(text=f"there is no device {device!r}; it is {each!r}")
