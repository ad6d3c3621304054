"""Takes every event, and passes on what it means for the scheduler."""

from contextlib import suppress
from dataclasses import replace
from typing import assert_never

from adapters.wishes import events
from adapters.wishes.jobs import Jobs
from adapters.wishes.visit import Visit
from adapters.wishes.wish import Wish
from scheduler.model.errors import ModelError, require
from scheduler.online import Arrival, Departure, SiteEvent, Update

_STATED = ("energy_kwh", "deadline", "reserve_kwh", "mode", "max_pauses", "until_full", "driver")


class Desk:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._directory = jobs.directory
        self._memory = jobs.memory
        self._now = jobs.host.now

    def apply(self, event: events.WishEvent | SiteEvent) -> bool:
        """False if it was ignored. Raises `ModelError` if it is refused, and nothing changes."""
        if isinstance(event, events.WishEvent):
            return self._take(event)
        if counted := self._jobs.schedule(event):
            self._overhear(event)
        return counted

    def _take(self, event: events.WishEvent) -> bool:
        match event:
            case events.PlugIn():
                return self._plug_in(event)
            case events.CarNews():
                return self._hear(event.device, event.car)
            case events.NewDay():
                return self._begin_day(event.device)
            case events.Ask():
                return self._ask(event.device, event.wish)
            case events.Prefer():
                return self._prefer(event)
            case events.Charge():
                return self._charge(event.vehicle, event.soc_percent)
        assert_never(event)

    def _overhear(self, event: SiteEvent) -> None:
        """An arrival or an update from elsewhere is the driver's word."""
        jobs = self._jobs
        if isinstance(event, Arrival):
            jobs.adopt(event)
        elif isinstance(event, Departure):
            jobs.end(event.device)
        elif isinstance(event, Update) and (visit := self._memory.visits.get(event.device)):
            stated = Wish(**{name: getattr(event, name) for name in _STATED})
            jobs.revise(event.device, replace(visit, said=stated.over(visit.said)))

    def _plug_in(self, event: events.PlugIn) -> bool:
        """What the driver has asked for before the car came holds for it."""
        jobs, device, now = self._jobs, event.device, self._now()
        visit, job = Visit(since=now), jobs.host.jobs.get(device)
        earlier = jobs.visit(device) if jobs.is_busy(device) else visit
        if earlier.is_stated and job and job.request.deadline > now:
            driver = job.request.driver or event.car.driver
            return self.apply(replace(job.request, session=event.session, driver=driver))
        if earlier.is_asked and jobs.fields(device)["deadline"] > now:
            visit = replace(visit, said=earlier.said, level=earlier.level)
        visit = visit.heard(event.car, 0.0, now, self._directory.horizon)
        return jobs.start(device, visit, event.session)

    def _begin_day(self, device: str) -> bool:
        now = self._now()
        if counted := self._jobs.start(device, Visit(since=now), now.isoformat()):
            self._memory.daily_until[device] = self._jobs.fields(device)["deadline"]
        return counted

    def _ask(self, device: str, wish: Wish) -> bool:
        jobs, directory, now = self._jobs, self._directory, self._now()
        # A plug never departs, so a wish after its job is done is one for another run.
        is_new = device not in jobs or (directory.is_plug(device) and not jobs.is_busy(device))
        if is_new and device not in directory.defaults and wish.max_power_kw is None:
            directory.check("device", device)
            raise ModelError(f"device {device!r} has no job and no profile: give max_power_kw")
        if wish.vehicle is not None:
            directory.check("vehicle", wish.vehicle)
        if wish.deadline is not None:
            passed = f"it has passed: the time is {now.isoformat(timespec='seconds')}"
            place = f"device {device!r}: deadline"
            require(wish.deadline > now, place, wish.deadline.isoformat(), passed)
        visit = Visit(since=now, is_asked=True) if is_new else jobs.visit(device)
        visit = visit.asked(
            wish, 0.0 if is_new else jobs.host.delivered_kwh(device), now, directory.zone
        )
        for name in ("target_percent", "reserve_percent"):
            is_known = getattr(wish, name) is None or directory.battery_kwh(device, visit)
            rule = "the battery's size is not known: give vehicle or battery_kwh"
            require(bool(is_known), f"device {device!r}: {name}", getattr(wish, name), rule)
        if is_new:
            return jobs.start(device, visit, now.isoformat())
        jobs.revise(device, visit)
        return True

    def _hear(self, device: str, car: events.Car) -> bool:
        if device not in self._jobs:
            return False
        before, delivered_kwh = self._jobs.visit(device), self._jobs.host.delivered_kwh(device)
        visit = before.heard(car, delivered_kwh, self._now(), self._directory.horizon)
        if visit != before:
            self._jobs.revise(device, visit)
        return visit != before

    def _charge(self, vehicle: str, percent: float) -> bool:
        self._directory.check("vehicle", vehicle)
        is_news = self._memory.soc_percent.get(vehicle) != percent
        self._memory.soc_percent[vehicle] = percent
        for device in self._devices_of(vehicle):
            is_news |= self._hear(device, events.Car(soc_percent=percent))
        return is_news

    def _prefer(self, event: events.Prefer) -> bool:
        jobs, directory, is_vehicle = self._jobs, self._directory, event.kind == "vehicle"
        directory.check(event.kind, event.id)
        is_plug = not is_vehicle and directory.is_plug(event.id)
        require(is_plug or not event.wish.daily, "daily", True, "it is only for a plug")
        devices = self._devices_of(event.id) if is_vehicle else [event.id]
        before = {device: jobs.fields(device) for device in devices if device in jobs}
        stored, key = self._memory.preferences, f"{event.kind}/{event.id}"
        stored[key] = event.wish.over(Wish() if event.reset else stored.get(key, Wish()))
        for device, fields in before.items():
            visit = jobs.visit(device)
            if event.wish.ready_by is not None:
                visit = replace(visit, since=self._now())
            with suppress(ModelError):  # The preference stands, even if this job cannot follow it.
                jobs.revise(device, visit, fields)
        jobs.changed |= set(directory.devices) if is_vehicle else {event.id}
        return True

    def _devices_of(self, vehicle: str) -> list[str]:
        jobs, vehicle_at = self._jobs, self._directory.vehicle_at
        return [each for each in jobs.host.jobs if vehicle_at(each, jobs.visit(each)) == vehicle]
