"""A grid operator's limit that a relay or any topic switches on, as under Germany's §14a."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from adapters.daemon import Daemon
from adapters.devices.driver import Driver
from adapters.devices.endpoint import Endpoint, Reading
from adapters.logs import get_logger
from scheduler.online import Curtailment

log = get_logger(__name__)

_DOCUMENT = "grid-limits"


@dataclass(frozen=True)
class GridLimit:
    """`capacity_kw` holds while the endpoint reads `enabled`; with `invert`, while it does not."""

    capacity_kw: float
    endpoint: Endpoint
    invert: bool = False


class GridLimits:
    """The lowest of the limits that are on holds. Each outlasts a restart."""

    def __init__(self, daemon: Daemon, limits: Mapping[str, GridLimit]) -> None:
        self._daemon = daemon
        self._limits = limits
        self._active = set((daemon.recall(_DOCUMENT) or {}).get("active", ())) & limits.keys()
        self.signals = [
            _Signal(daemon, name, limit.endpoint, partial(self._switch, name))
            for name, limit in limits.items()
        ]
        if self._active:
            self._impose()

    def _switch(self, name: str, is_on: bool) -> None:
        is_active = is_on != self._limits[name].invert
        if is_active != (name in self._active):
            self._active ^= {name}
            log.info(f"grid limit {'began' if is_active else 'ended'}", limit=name)
            self._daemon.keep(_DOCUMENT, {"version": 1, "active": sorted(self._active)})
            self._impose()

    def _impose(self) -> None:
        limits_kw = (self._limits[name].capacity_kw for name in self._active)
        self._daemon.apply(Curtailment(min(limits_kw, default=None)))


class _Signal(Driver):
    def __init__(
        self, daemon: Daemon, name: str, endpoint: Endpoint, on_state: Callable[[bool], None]
    ) -> None:
        super().__init__(daemon, endpoint)
        self._part = f"grid limit {name}"
        self._on_state = on_state

    def _hear(self, readings: list[Reading], retained: bool) -> None:
        """A retained state counts: a signal may not change for months."""
        if (is_on := dict(readings).get("enabled")) is not None:
            self._on_state(bool(is_on))

    def _change_presence(self, is_online: bool) -> None:
        super()._change_presence(is_online)
        problem = "its relay is offline, so the last state holds"
        self._daemon.report(self._part, None if is_online else problem)
