"""What the daemon tells its extensions of devices, vehicles and wishes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from adapters.wishes import summary
from adapters.wishes.defaults import JobDefaults
from adapters.wishes.jobs import Jobs
from adapters.wishes.summary import Summary
from adapters.wishes.vehicle import Vehicle
from adapters.wishes.visit import Visit


class Wishes:
    """`daemon.wishes`. To change a job or a preference, pass an event to `Daemon.apply`."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._directory = jobs.directory
        self._plugged: dict[str, bool] = {}

    @property
    def devices(self) -> Sequence[str]:
        """The configured ones, with a job or without."""
        return self._directory.devices

    @property
    def vehicles(self) -> Mapping[str, Vehicle]:
        return self._directory.vehicles

    def of(self, device: str) -> Summary:
        jobs, directory, now = self._jobs, self._directory, self._jobs.host.now()
        visit = jobs.visit(device) if device in jobs else Visit(since=now)
        vehicle = directory.vehicle_at(device, visit)
        idle = Summary(
            is_plug=directory.is_plug(device),
            is_plugged=self._plugged.get(device),
            vehicle=vehicle,
            battery_kwh=directory.battery_kwh(device, visit),
            preferences=directory.preferences(device, vehicle, now),
            soc_percent=jobs.memory.soc_percent.get(vehicle or ""),
        )
        if device not in jobs:
            return idle
        terms = directory.terms(device, visit)
        amount, deadline = terms.amount, terms.deadline
        return replace(
            idle,
            soc_percent=summary.soc_percent(terms, jobs.host.delivered_kwh(device)),
            target_percent=amount.wish.target_percent if amount else None,
            reserve_percent=summary.reserve_percent(terms),
            duration_h=amount.wish.duration_h if amount else None,
            energy_source=amount.source if amount else "driver",
            deadline_source=deadline[1] if deadline else "driver",
            assumption=summary.assumption(terms),
        )

    def of_vehicle(self, vehicle: str) -> Summary:
        """As at the charger where it stands, or else where it usually does."""
        jobs, directory, known = self._jobs, self._directory, self.vehicles[vehicle]
        visits = jobs.memory.visits.items()
        at = next((key for key, each in visits if directory.vehicle_at(key, each) == vehicle), None)
        device = at or next(iter(known.devices), "")
        return Summary(
            is_plug=False,
            is_plugged=at is not None,
            vehicle=vehicle,
            battery_kwh=known.battery_kwh,
            preferences=directory.preferences(device, vehicle, jobs.host.now()),
            soc_percent=self.of(at).soc_percent if at else jobs.memory.soc_percent.get(vehicle),
        )

    def has_defaults(self, device: str) -> bool:
        """Its power is known, so a wish alone can start a job."""
        return device in self._directory.defaults

    def enrol(self, device: str, defaults: JobDefaults) -> None:
        """For a transport: say what plugging in at this device asks for."""
        self._directory.defaults[device] = defaults

    def set_plugged(self, device: str, is_plugged: bool) -> None:
        """For a transport: say whether a car is there, with a job or without."""
        if self._plugged.get(device) != is_plugged:
            self._plugged[device] = is_plugged
            self._jobs.changed.add(device)

    def is_timed(self, device: str) -> bool:
        """The job is to be on for a time, whatever the device draws."""
        if not self._directory.is_plug(device) or not self._jobs.is_busy(device):
            return False
        amount = self._directory.terms(device, self._jobs.visit(device)).amount
        return amount is not None and amount.wish.duration_h is not None

    def is_day_due(self, device: str) -> bool:
        """A plug's daily job is due, and no other job is still within its time."""
        jobs, now = self._jobs, self._jobs.host.now()
        if not self._directory.is_plug(device) or now < jobs.memory.daily_until.get(device, now):
            return False
        job = jobs.host.jobs.get(device)
        is_taken = jobs.is_busy(device) and (job is None or job.request.deadline > now)
        return not is_taken and bool(self._directory.preferences(device, None, now).daily)
