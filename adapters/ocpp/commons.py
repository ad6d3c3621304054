"""What the stations of one server share."""

from datetime import UTC, datetime, timedelta

from adapters.daemon import Daemon
from adapters.ocpp.fallback import CONNECTION, Fuses, overlap_s
from adapters.ocpp.options import OcppOptions
from adapters.ocpp.record import SERVER, D, Document, ServerRecord, restored
from scheduler.online import Decision

# Ids count on from the seconds since then, so they stay new even if the state file is lost.
_FIRST_TRANSACTION = datetime(2020, 1, 1, tzinfo=UTC)
_LARGEST_TRANSACTION = 2**31 - 1
_OVERLOAD = 1.02


class Commons:
    """The daemon, the stored records, the fuses and the times that make the safe state.

    Attributes:
        validity: How long a setpoint lasts.
        overlap: How much longer one lasts that is below its default.
        untamed_kw: What each connector draws that no setpoint brings down.
    """

    def __init__(self, daemon: Daemon, options: OcppOptions) -> None:
        self.daemon, self.options = daemon, options
        site, speed = daemon.options.site, daemon.clock.speed
        validity_s, devices = daemon.options.setpoint_validity_s, [c.id for c in options.connectors]
        self.validity = timedelta(seconds=validity_s * speed)
        self.overlap = timedelta(seconds=overlap_s(site, devices, validity_s, speed))
        self.fuses = Fuses(site, options.connectors, options.others_kw)
        self.record = self.recall(ServerRecord, SERVER)
        self.untamed_kw: dict[str, float] = {}
        self._written_a: dict[str, float] = {}
        self._unsafe: set[str] = set()
        self._fallbacks_a: dict[str, float] | None = None

    @property
    def now(self) -> datetime:
        return self.daemon.clock.now()

    @property
    def now_s(self) -> float:
        return self.daemon.clock.steady_s()

    def recall(self, kind: type[D], name: str) -> D:
        return restored(kind, name, self.daemon.recall(name))

    def keep(self, name: str, document: Document, *, at_once: bool = True) -> None:
        self.daemon.keep(name, document.model_dump(mode="json"), at_once=at_once)

    def new_transaction(self) -> int:
        seconds = int((self.now - _FIRST_TRANSACTION).total_seconds())
        following = max(self.record.last_transaction + 1, seconds % _LARGEST_TRANSACTION)
        self.record.last_transaction = following % _LARGEST_TRANSACTION or 1
        self.keep(SERVER, self.record)
        return self.record.last_transaction

    def note_default(self, device: str, written_a: float, is_unsafe: bool) -> None:
        if (self._written_a.get(device, 0), device in self._unsafe) != (written_a, is_unsafe):
            is_as_planned = self._fallbacks_a and self._fallbacks_a[device] == written_a > 0
            if not is_as_planned or is_unsafe or device in self._unsafe:
                self._fallbacks_a = None
            self._written_a[device] = written_a
            (self._unsafe.add if is_unsafe else self._unsafe.discard)(device)

    def fallback_a(self, device: str) -> float:
        if self._fallbacks_a is None:
            self._fallbacks_a = self.fuses.fallbacks_a(self._written_a, self._unsafe)
        return self._fallbacks_a[device]

    def is_overloaded(self, device: str) -> bool:
        """Whether one of its fuses is overloaded even with every other device off."""
        limits, decision = dict(self.fuses.limits), self.daemon.view.decision
        if decision:
            limits[CONNECTION] = decision.limit_kw - self._other_load_kw(decision)
        loads = self.fuses.loads(self.untamed_kw)
        return any(loads[f] > limits[f] * _OVERLOAD for f in self.fuses.loads({device: 1.0}))

    def _other_load_kw(self, decision: Decision) -> float:
        if decision.grid_kw is None or decision.grid_stale:
            return 0.0
        drawn_kw = {device: status.measured_kw or 0 for device, status in decision.statuses.items()}
        drawn_kw |= {device: kw for device, kw in self.untamed_kw.items() if device not in drawn_kw}
        return max(decision.grid_kw - sum(drawn_kw.values()), 0.0)
