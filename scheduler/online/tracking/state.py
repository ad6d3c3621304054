"""All that the scheduler knows, and how events and time change it."""

import math
from collections.abc import Callable
from functools import partial
from typing import assert_never

from scheduler.model.errors import ModelError
from scheduler.model.order import EventOrder
from scheduler.online import events
from scheduler.online.checks import MAX_LIMITS, MAX_SLOTS, check_count
from scheduler.online.site import Site
from scheduler.online.tracking.billing import PeakMeter
from scheduler.online.tracking.grid import GridMeter
from scheduler.online.tracking.roster import Roster
from scheduler.online.tracking.timeline import Span, Timeline, in_seconds
from scheduler.online.tracking.wiring import Wiring
from scheduler.online.units import DAY, INSTANT

# Old prices stand in for unknown ones.
_KEPT_S = 2 * DAY
_SCARCITY_MEMORY_S = 7 * DAY


class State:
    """The site at the time `now`.

    Attributes:
        order: The last plan's events, with times in seconds.
        scarce_at: When a plan last fell well short for want of capacity.
        revision: Rises with each event that calls for a new plan.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self.wiring = Wiring(site)
        self.roster = Roster(site, self.wiring)
        self.grid = GridMeter()
        self.billing = PeakMeter()
        self.timelines = dict.fromkeys(("prices", "limits", "base_load", "pv"), Timeline())
        self.order: EventOrder = ()
        self.now = -math.inf
        self.scarce_at = -math.inf
        self.revision = 0

    @property
    def limit_kw(self) -> float:
        return min(self.timelines["limits"].value(self._due, math.inf), self.site.capacity_kw)

    @property
    def is_scarce(self) -> bool:
        """A site that has lately run short must expect to again, before any plan can tell."""
        return self.now < self.scarce_at + _SCARCITY_MEMORY_S

    @property
    def forecast_kw(self) -> float:
        base_load, pv = self.timelines["base_load"], self.timelines["pv"]
        return base_load.value(self._due, 0.0) - pv.value(self._due, 0.0)

    @property
    def _due(self) -> float:
        """A step that is an instant away gets no wake-up of its own, so it counts already."""
        return self.now + INSTANT

    @property
    def other_kw(self) -> float:
        """The building's load less its generation. A stale reading can only make it higher."""
        if self.grid.is_live(self.site, self.now):
            return self.grid.other_kw[0]
        if self.grid.power_kw is None or self.site.safe_capacity_kw is not None:
            return self.forecast_kw
        return max(self.grid.other_kw[0], self.forecast_kw)

    def advance(self, now: float) -> None:
        if now < self.now:
            self._jump(now - self.now)
        start, visits = (self.now if math.isfinite(self.now) else now), self.roster.visits.values()
        import_kw = self.other_kw + sum(visit.draw.expected_kw for visit in visits)
        self.billing.advance(self.site, start, now, import_kw)
        if now > start:
            for visit in visits:
                visit.advance(start, now, self.site.device_timeout_s)
        self.now = now

    def apply(self, event: events.SiteEvent, now: float) -> bool:
        """All checks come before any change, so that a refused event leaves no trace."""
        change = self._checked(event, now)
        if change is None:
            return False
        if isinstance(event, events.ClockJump):
            self._jump(event.seconds)
        self.advance(now)
        return change() is not False

    def _checked(self, event: events.SiteEvent, now: float) -> Callable[[], object] | None:
        match event:
            case events.Arrival() | events.Update() | events.Departure() | events.DeviceReading():
                return self._checked_for_device(event, now)
            case events.Confirmation() | events.Reservation():
                return partial(self._hear, event)
            case events.GridReading():
                return partial(self._read_grid, event)
            case events.Tariff():
                return self._overlay(now, MAX_SLOTS, prices=in_seconds(event.prices))
            case events.Forecast():
                pv = [(start, end, max(kw, 0.0)) for start, end, kw in in_seconds(event.pv)]
                return self._overlay(now, MAX_SLOTS, base_load=in_seconds(event.base_load), pv=pv)
            case events.Limit():
                # A limit from now on reaches back, so that it outlasts a clock that is set back.
                start = event.start.timestamp() if event.start else -math.inf
                end = event.end.timestamp() if event.end else math.inf
                return self._overlay(now, MAX_LIMITS, limits=[(start, end, event.capacity_kw)])
            case events.BillingPeak() | events.Override() | events.ClockJump():
                return partial(self._correct, event)
        raise ModelError(f"{event!r} is no event that a site knows")

    def _checked_for_device(
        self,
        event: events.Arrival | events.Update | events.Departure | events.DeviceReading,
        now: float,
    ) -> Callable[[], object] | None:
        roster, visit = self.roster, self.roster.visits.get(event.device)
        match event:
            case events.Arrival():
                if roster.is_replay(event):
                    return None
                return partial(roster.admit, event, roster.check_arrival(event, now), now)
            case events.Update():
                request, rating = roster.check_update(event, now)
                return partial(roster.visits[event.device].revise, request, rating)
            case events.Departure():
                return partial(roster.depart, event, now)
            case events.DeviceReading():
                return partial(visit.read, event, now) if visit else None
        assert_never(event)

    def _overlay(self, now: float, most: int, **spans: list[Span]) -> Callable[[], None]:
        changed = {}
        for name, added in spans.items():
            changed[name] = self.timelines[name].overlaid(added).without_past(now - _KEPT_S)
            check_count(f"slots kept for {name}", len(changed[name]), most)

        def store() -> None:
            self.timelines.update(changed)
            self.revision += 1

        return store

    def _hear(self, event: events.Confirmation | events.Reservation) -> None:
        roster = self.roster
        if isinstance(event, events.Reservation):
            roster.reservations[event.device] = event.power_kw
            if visit := roster.visits.get(event.device):
                visit.draw.reservation_kw = event.power_kw
        elif visit := roster.visits.get(event.device) or roster.leaving.get(event.device):
            visit.draw.confirm(event.power_kw, self.now)

    def _read_grid(self, reading: events.GridReading) -> None:
        if self.grid.power_kw is None:
            self.grid.other_kw[0] = self.forecast_kw
        self.grid.read(reading, self.site, self.roster.everyone(), self.now)

    def _correct(self, event: events.BillingPeak | events.Override | events.ClockJump) -> None:
        self.revision += 1
        if isinstance(event, events.BillingPeak):
            self.billing.peak_kw = event.peak_kw
        elif isinstance(event, events.Override):
            for visit in self.roster.everyone():
                power_kw = event.setpoints_kw.get(visit.device, visit.draw.setpoint_kw)
                visit.command(power_kw, self.now)

    def _jump(self, seconds: float) -> None:
        """Ages and waits keep their length. Deadlines, prices and limits keep their time."""
        self.now += seconds
        self.grid.read_at += seconds
        self.grid.recent_until += seconds
        for visit in self.roster.everyone():
            visit.shift(seconds)
        self.revision += 1
