"""Starts and updates the scheduler's jobs from visits."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any, Protocol

from adapters.wishes.directory import Directory
from adapters.wishes.memory import Memory
from adapters.wishes.visit import Visit
from adapters.wishes.wish import Wish
from scheduler.online import Arrival, DeviceState, DeviceStatus, SiteEvent, Update


class Host(Protocol):
    """The scheduler, as far as wishes need it."""

    @property
    def jobs(self) -> Mapping[str, DeviceStatus | None]: ...

    def now(self) -> datetime: ...

    def delivered_kwh(self, device: str) -> float: ...

    def habit(self, device: str, driver: str | None) -> Wish | None:
        """None if the site learns nothing; empty while there is too little history."""


class Jobs:
    """A visit is stored only after the scheduler has taken what follows from it.

    Attributes:
        changed: The devices of which there is news. Whoever shows it empties this.
    """

    def __init__(
        self,
        directory: Directory,
        memory: Memory,
        host: Host,
        schedule: Callable[[SiteEvent], bool],
    ) -> None:
        self.directory = directory
        self.memory = memory
        self.host = host
        self.schedule = schedule
        self.changed: set[str] = set()

    def __contains__(self, device: str) -> bool:
        return device in self.host.jobs

    def is_busy(self, device: str) -> bool:
        job = self.host.jobs.get(device)
        return device in self and (job is None or job.state != DeviceState.DONE)

    def visit(self, device: str) -> Visit:
        """Of a device that has a job."""
        if visit := self.memory.visits.get(device):
            return visit
        job = self.host.jobs.get(device)
        told = _told_by(job.request) if job else Wish()
        return Visit(since=self.host.now(), is_stated=True, told=told)

    def fields(self, device: str) -> dict[str, Any]:
        return self.directory.terms(device, self.visit(device)).fields()

    def start(self, device: str, visit: Visit, session: str) -> bool:
        defaults = self.directory.defaults.get(device)
        visit = self._identified(device, visit, None)
        fields = self.directory.terms(device, visit).fields()
        priority = defaults.priority if defaults else 0
        if counted := self.schedule(Arrival(device, **fields, priority=priority, session=session)):
            self._store(device, visit)
        return counted

    def adopt(self, arrival: Arrival) -> None:
        """Take note of a job that came whole. Most need none, since they name no vehicle."""
        device = arrival.device
        visit = Visit(since=self.host.now(), is_stated=True, told=_told_by(arrival))
        self.memory.visits.pop(device, None)
        self.changed.add(device)
        if self.directory.vehicle_at(device, visit) or arrival.driver:
            self._store(device, self._identified(device, visit, None))

    def revise(self, device: str, visit: Visit, before: Mapping[str, Any] | None = None) -> None:
        """Update only the fields that differ from `before`, and leave the rest as they are."""
        before = before or self.fields(device)
        visit = self._identified(device, visit, self.visit(device))
        fields = self.directory.terms(device, visit).fields()
        changes = {name: value for name, value in fields.items() if value != before.get(name)}
        if "deadline" in changes and fields["deadline"] <= self.host.now():
            del changes["deadline"]
        if changes:
            self.schedule(Update(device, **changes))
        if "deadline" in changes and (until := self.memory.daily_until.get(device)):
            self.memory.daily_until[device] = max(until, changes["deadline"])
        self._store(device, visit)

    def end(self, device: str) -> None:
        """The vehicle drives off, so its last state of charge says nothing about its next visit."""
        self.changed.add(device)
        if visit := self.memory.visits.pop(device, None):
            self.memory.soc_percent.pop(self.directory.vehicle_at(device, visit) or "", None)

    def _store(self, device: str, visit: Visit) -> None:
        self.memory.visits[device] = visit
        self.changed.add(device)

    def _identified(self, device: str, visit: Visit, earlier: Visit | None) -> Visit:
        """With the habits of its driver and the charge of its vehicle, if either is new."""
        directory, known_percent = self.directory, self.memory.soc_percent
        is_new_driver = earlier is None or earlier.driver != visit.driver
        if is_new_driver and not visit.is_stated and not directory.is_plug(device):
            visit = replace(visit, habit=self.host.habit(device, visit.driver))
        vehicle = directory.vehicle_at(device, visit)
        assumed = directory.vehicle_at(device, earlier) if earlier else None
        is_mistaken = assumed is not None and assumed != vehicle
        if is_mistaken and visit.level and visit.level.percent == known_percent.get(assumed or ""):
            visit = replace(visit, level=None, reported_percent=None)
        if vehicle and visit.level is None:
            delivered_kwh = self.host.delivered_kwh(device) if earlier else 0.0
            visit = visit.measured(known_percent.get(vehicle), delivered_kwh)
        return visit


def _told_by(arrival: Arrival) -> Wish:
    return Wish(driver=arrival.driver, max_power_kw=arrival.max_power_kw)
