"""Everything that must outlive the process, and the clock that it follows."""

from collections.abc import Mapping
from contextlib import ExitStack
from datetime import datetime
from typing import Any

from adapters.daemon.clock import Clock
from adapters.daemon.options import DaemonOptions
from adapters.daemon.receipts import Receipts
from adapters.daemon.setpoints import SetpointBook
from adapters.daemon.statuses import StatusBoard
from adapters.ledger import Ledger
from adapters.logs import get_logger
from adapters.state.database import damaged
from adapters.state.store import Store, read_finished
from adapters.wishes import Wish, memory
from scheduler.online import (
    Arrival,
    ClockJump,
    Decision,
    Departure,
    DeviceState,
    DeviceStatus,
    FinishedSession,
    Forget,
    History,
    Reservation,
    RollingScheduler,
    SiteEvent,
)

log = get_logger(__name__)

SMALLEST_JUMP_S = 2.0
# Each part of the scheduler's snapshot is a document, so a long tariff is written only once.
SCHEDULER = "scheduler."
KEPT = "kept."
LEDGER = "ledger."


class SiteState:
    """The scheduler, and the daemon's own records around it.

    Attributes:
        requests: Counts the accepted messages that must not be lost, which is all but readings.
        asked: The devices that sent one since the last decision.
        jobs: Each device that has a job, with its status once that has been decided on.
        forgotten: The drivers whose stored sessions have yet to be deleted.
        reserved_kw: What transports have reserved for their devices.
        kept: The documents of extensions.
    """

    def __init__(self, options: DaemonOptions, clock: Clock, documents: Mapping[str, Any]) -> None:
        if documents:
            self.scheduler = RollingScheduler.restore(options.site, _under(SCHEDULER, documents))
        else:
            self.scheduler = RollingScheduler(options.site)
        self.receipts = Receipts(**documents.get("receipts", {}))
        self.setpoints = SetpointBook(documents.get("setpoints", {}))
        self.statuses = StatusBoard(
            documents.get("departed", {}),
            interval_s=options.status_interval_s,
            clear_after_s=options.clear_after_s,
        )
        self.requests = 0
        self.reserved_kw: dict[str, float] = {}
        self.forgotten: set[str] = set()
        self.asked: set[str] = set()
        self.jobs: dict[str, DeviceStatus | None]
        self.jobs = dict.fromkeys(self.scheduler.snapshot()["visits"])
        self.wishes = memory.load(documents.get("wishes", {}))
        self.kept = _under(KEPT, documents)
        self.ledger = Ledger(options.site, options.keep_sessions_days, _under(LEDGER, documents))
        self._finished: list[FinishedSession] = []
        self._learns_habits = options.learn_habits
        self._clock = clock
        self._noted_s = clock.steady_s()
        self._offset_s = clock.now().timestamp() - clock.steady_s()

    def apply(self, event: SiteEvent) -> bool:
        counted = self.scheduler.apply(event, self.now())
        self._close_finished()
        if counted and isinstance(event, Arrival):
            self.jobs[event.device] = None
        elif counted and isinstance(event, Departure):
            self.jobs.pop(event.device, None)
        elif isinstance(event, Reservation) and not event.frozen:
            self.reserved_kw[event.device] = event.power_kw
            if not event.power_kw:
                del self.reserved_kw[event.device]
        elif isinstance(event, Forget):
            self.forgotten.add(event.driver)
            self.ledger.forget(event.driver)
            return True  # The file may hold sessions that the scheduler no longer does.
        return counted

    def delivered_kwh(self, device: str) -> float:
        """By the last decision, and what the device has probably drawn since."""
        if (job := self.jobs.get(device)) is None:
            return 0.0
        power_kw = job.setpoint.power_kw if job.measured_kw is None else job.measured_kw
        hours = (self._clock.steady_s() - self._noted_s) / 3600
        return job.delivered_kwh + min(power_kw * hours, job.remaining_kwh)

    def note(self, decision: Decision) -> None:
        self._noted_s = self._clock.steady_s()
        self.jobs = {
            device: status
            for device, status in decision.statuses.items()
            if status.state is not DeviceState.DEPARTED
        }
        for device in self.wishes.visits.keys() - self.jobs.keys():  # It was abandoned.
            del self.wishes.visits[device]
        self._close_finished()
        self.ledger.record(decision)

    def take_finished(self) -> list[FinishedSession]:
        finished, self._finished = self._finished, []
        return finished

    def _close_finished(self) -> None:
        for session in self.scheduler.take_finished():
            self._finished.append(session)
            self.ledger.close(session)

    def habit(self, device: str, driver: str | None) -> Wish | None:
        if not self._learns_habits:
            return None
        habit = self.scheduler.habit(device, driver, self.now())
        return (
            Wish(deadline=habit.deadline, energy_kwh=habit.energy_kwh or None) if habit else Wish()
        )

    def documents(self) -> dict[str, object]:
        """A copy that another thread may write out."""
        snapshot = self.scheduler.snapshot()
        return {
            **{SCHEDULER + name: part for name, part in snapshot.items()},
            **{KEPT + name: document for name, document in self.kept.items()},
            **{LEDGER + name: part for name, part in self.ledger.documents().items()},
            "wishes": memory.dump(self.wishes),
            "receipts": self.receipts.snapshot(),
            "setpoints": self.setpoints.snapshot(),
            "departed": dict(self.statuses.farewells),
        }

    def now(self) -> datetime:
        """The site's time. If the clock was set since the last call, the scheduler is told."""
        now = self._clock.now()
        offset_s = now.timestamp() - self._clock.steady_s()
        jump_s, self._offset_s = offset_s - self._offset_s, offset_s
        if abs(jump_s) > SMALLEST_JUMP_S * self._clock.speed:
            log.warning("the clock was set", by_seconds=round(jump_s))
            self.scheduler.apply(ClockJump(jump_s), now)
        return now


def _under(prefix: str, documents: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name.removeprefix(prefix): document
        for name, document in documents.items()
        if name.startswith(prefix)
    }


def open_state(options: DaemonOptions, clock: Clock) -> tuple[Store, SiteState]:
    """Claim the state file and resume from it. It is written to only if all of it can be read."""
    store = Store(options.state_path)
    with ExitStack() as on_failure:
        on_failure.callback(store.close)
        try:
            state = SiteState(options, clock, store.documents)
            if options.state_path and store.documents and "wishes" not in store.documents:
                # The release that wrote this file stored sessions, but did not learn from them.
                state.apply(History(earlier := read_finished(options.state_path)))
                state.ledger.list_unpriced(earlier)
        except (ValueError, TypeError, LookupError, AttributeError) as error:
            raise damaged(options.state_path, error) from None
        store.begin_writing()
        on_failure.pop_all()
    return store, state
