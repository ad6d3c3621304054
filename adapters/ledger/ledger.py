"""Books each decision's progress at the rates of the decision before it."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from adapters.ledger.account import Account, PastSession
from adapters.ledger.tab import Rate, Supply, Tab
from scheduler.model.errors import require
from scheduler.online import Decision, DeviceState, DeviceStatus, FinishedSession, Site

VERSION = 1
# The page lists these. The state file's table of sessions, which `export` reads, has them all.
MAX_SESSIONS = 200

_SESSIONS = TypeAdapter(tuple[PastSession, ...])
_MONTHS = TypeAdapter(dict[str, Account])


class _Moment(NamedTuple):
    time: datetime
    rate: Rate
    drawing: set[str]
    twins_kw: dict[str, float]
    twins_rate: Rate


class Ledger:
    """It is stored in one commit with the jobs, so a restart counts nothing twice.

    Attributes:
        sessions: The latest finished ones, oldest first.
        edition: Rises whenever those change.
    """

    def __init__(self, site: Site, keep_days: float, documents: Mapping[str, Any]) -> None:
        version = documents.get("version", VERSION)
        require(version == VERSION, "the ledger's version", version, f"it must be {VERSION}")
        self._zone, self._keep = site.zone, timedelta(days=keep_days)
        self._tabs = {key: Tab(*each) for key, each in documents.get("jobs", {}).items()}
        self._months = _MONTHS.validate_python(documents.get("months", {}))
        self._last: _Moment | None = None
        self._stored_sessions: object = None
        self.edition = 0
        self._list(_SESSIONS.validate_python(documents.get("sessions", ())))

    def of(self, device: str) -> Account:
        """The device's present job."""
        return self._tabs.get(device, Tab()).account()

    def months(self, now: datetime) -> dict[str, Account]:
        """By a month such as `2030-01`, in which a job ended. Present jobs count in this one."""
        month = self._month(now)
        present = (tab.account() for tab in self._tabs.values())
        return self._months | {month: sum(present, self._months.get(month, Account()))}

    def total(self, now: datetime) -> Account:
        return sum(self.months(now).values(), Account())

    def record(self, decision: Decision) -> None:
        jobs = {k: s for k, s in decision.statuses.items() if s.state is not DeviceState.DEPARTED}
        if self._last:
            self._run_twins(self._last, decision.time, jobs)
        moment = self._moment(decision, jobs)
        last = self._last or moment
        for device, job in jobs.items():
            tab = self._tabs.get(device) or self._tabs.setdefault(device, Tab())
            if job.delivered_kwh != tab.energy_kwh:
                tab.enter(job.delivered_kwh, last.rate, device in last.drawing)
        self._last = moment

    def close(self, session: FinishedSession) -> None:
        device, last = session.request.device, self._last
        tab = self._tabs.pop(device, Tab())
        rate = last.rate if last else Rate(0.0, 0.0)
        tab.enter(session.delivered_kwh, rate, last is not None and device in last.drawing)
        if last:
            last.twins_kw.pop(device, None)
        month, account = self._month(session.departed), tab.account()
        self._months[month] = self._months.get(month, Account()) + account
        kept = (each for each in self.sessions if each.departed >= session.departed - self._keep)
        self._list([*kept, _past(session, account)])

    def list_unpriced(self, sessions: Iterable[FinishedSession]) -> None:
        """Show sessions from before there was a ledger. They count in no total."""
        self._list(sorted((_past(each, None) for each in sessions), key=lambda s: s.departed))

    def forget(self, driver: str) -> None:
        """The months' totals stay, since they name nobody."""
        self._list(each for each in self.sessions if each.driver != driver)

    def documents(self) -> dict[str, object]:
        if self._stored_sessions is None:
            self._stored_sessions = _SESSIONS.dump_python(self.sessions, mode="json")
        return {
            "version": VERSION,
            "jobs": {device: tab.figures() for device, tab in self._tabs.items()},
            "months": _MONTHS.dump_python(self._months, mode="json"),
            "sessions": self._stored_sessions,
        }

    def _list(self, sessions: Iterable[PastSession]) -> None:
        self.sessions = tuple(sessions)[-MAX_SESSIONS:]
        self.edition += 1
        self._stored_sessions = None

    def _month(self, moment: datetime) -> str:
        return f"{moment.astimezone(self._zone):%Y-%m}"

    def _moment(self, decision: Decision, jobs: Mapping[str, DeviceStatus]) -> _Moment:
        powers_kw = {
            device: job.setpoint.power_kw if job.measured_kw is None else job.measured_kw
            for device, job in jobs.items()
        }
        twins_kw = {
            device: job.request.max_power_kw
            for device, job in jobs.items()
            if self._twin_lacks_kwh(job) > 0
            and (job.request.earliest_start or decision.time) <= decision.time
        }
        supply = Supply.of(decision, total_kw := sum(powers_kw.values()))
        drawing = {device for device, power_kw in powers_kw.items() if power_kw > 0}
        twins_rate = supply.rate(sum(twins_kw.values()))
        return _Moment(decision.time, supply.rate(total_kw), drawing, twins_kw, twins_rate)

    def _run_twins(self, last: _Moment, now: datetime, jobs: Mapping[str, DeviceStatus]) -> None:
        hours = max((now - last.time) / timedelta(hours=1), 0.0)
        for device, power_kw in last.twins_kw.items():
            if (job := jobs.get(device)) and (lacking_kwh := self._twin_lacks_kwh(job)) > 0:
                self._tabs[device].enter_twin(min(power_kw * hours, lacking_kwh), last.twins_rate)

    def _twin_lacks_kwh(self, job: DeviceStatus) -> float:
        tab = self._tabs.get(job.request.device)
        return job.request.energy_kwh - (tab.at_once_kwh if tab else 0.0)


def _past(session: FinishedSession, account: Account | None) -> PastSession:
    request, arrived, departed, energy_kwh = session
    return PastSession(request.device, request.driver, arrived, departed, energy_kwh, account)
