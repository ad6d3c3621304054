"""All that the scheduler knows, and how events and time change it."""

import math
from collections.abc import Callable
from functools import partial
from typing import assert_never

import numpy as np

from scheduler.model.arrays import Floats
from scheduler.model.errors import ModelError, require
from scheduler.online import events
from scheduler.online.checks import MAX_LIMITS, MAX_SLOTS, check_count
from scheduler.online.estimation.battery import Battery
from scheduler.online.estimation.billing import PeakMeter
from scheduler.online.estimation.cycles import CYCLE_S, RIPPLE_S, PeakHold
from scheduler.online.estimation.grid import GridMeter, dead_band_kw
from scheduler.online.estimation.load import LoadHistory
from scheduler.online.estimation.series import Span, StepSeries, in_seconds
from scheduler.online.site import PHASES, DeviceSpec, Site
from scheduler.online.tracking.registry import SessionRegistry
from scheduler.online.tracking.wiring import Wiring
from scheduler.online.units import DAY, INSTANT, shift_times

# Old prices stand in for unknown ones.
_KEPT_S = 2 * DAY
_SERIES = ("prices", "export_prices", "limits", "base_load", "pv")

_Change = Callable[[], object]
_OfDevice = events.Arrival | events.Update | events.Departure | events.DeviceReading


class ControllerState:
    """The site at the time `now`.

    Attributes:
        capacity_kw: The site's, or less while it is curtailed.
        revision: Rises with each event that calls for a new plan.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self.wiring = Wiring(site)
        self.sessions = SessionRegistry(site, self.wiring)
        self.batteries: dict[str, Battery] = {}
        for name, spec in site.storage.items():
            wired = DeviceSpec(phases=spec.phases or PHASES[: site.phase_count])
            self.batteries[name] = Battery(name, spec, self.wiring.shares(wired), site.meter_lag_s)
        self.sessions.unanswered |= {k for k, spec in site.storage.items() if spec.is_controlled}
        self.grid = GridMeter()
        self.ripples = [PeakHold(RIPPLE_S) for _ in self.grid.other_kw]
        self.cycles = [PeakHold(CYCLE_S) for _ in self.grid.other_kw]
        self.load_history = LoadHistory()
        self.billing = PeakMeter()
        self.series = dict.fromkeys(_SERIES, StepSeries())
        self.capacity_kw = site.capacity_kw
        self.now = -math.inf
        self.revision = 0

    def present(self, series: str, default: float = 0.0) -> float:
        """A step that is an instant away gets no wake-up of its own, so it counts already."""
        return self.series[series].value(self.now + INSTANT, default)

    @property
    def limit_kw(self) -> float:
        return min(self.present("limits", math.inf), self.capacity_kw)

    @property
    def has_live_meter(self) -> bool:
        return self.grid.is_live(self.site, self.now)

    @property
    def has_stale_meter(self) -> bool:
        is_expected = self.site.has_grid_meter or self.grid.power_kw is not None
        return is_expected and not self.has_live_meter

    @property
    def steered_batteries(self) -> list[Battery]:
        """While the grid meter is silent, nobody can tell where a battery's power would go."""
        steered = [battery for battery in self.batteries.values() if battery.is_steered(self.now)]
        return [] if self.has_stale_meter else steered

    @property
    def other_kw(self) -> list[float]:
        """The building's load less its generation: in total, then on L1 to L3."""
        if self.has_live_meter:
            return self.grid.other_kw
        total_kw = self.present("base_load") - self.present("pv")
        if self.grid.power_kw is None:
            return [total_kw, *[total_kw / self.site.phase_count] * len(PHASES)]
        if self.site.safe_capacity_kw is None:  # A stale reading can only make it higher.
            total_kw = max(self.grid.other_kw[0], total_kw)
        return [total_kw, *self.grid.other_kw[1:]]

    @property
    def ripple_kw(self) -> Floats:
        """How far the other load swings, on the lines where it does so at present."""
        since = self.now - RIPPLE_S
        return np.array([each.swing_kw * (each.returned_at > since) for each in self.ripples])

    @property
    def crest_kw(self) -> list[float]:
        """The other load at the top of its ripple."""
        return [each.held_kw for each in self.ripples] if self.has_live_meter else self.other_kw

    @property
    def steady_kw(self) -> list[float]:
        """The other load that the plan can count on: with what cycles, and with no false sun."""
        total_kw, *lines_kw = self.crest_kw
        if self.has_live_meter:
            cycling_kw, *lines_kw = [each.held_kw for each in self.cycles]
            if total_kw >= 0:  # A passing cloud is no load that cycles.
                total_kw = cycling_kw
        if any(battery.is_unknown(self.now) for battery in self.batteries.values()):
            total_kw = max(total_kw, 0.0)
        return [total_kw, *lines_kw]

    def load_rows_kw(self) -> Floats:
        """The present load in the form of the `LoadHistory`."""
        rows_kw = np.array(self.steady_kw)
        rows_kw[1:] -= rows_kw[0] / self.site.phase_count
        rows_kw[0] += self.present("pv")
        return rows_kw

    def advance(self, now: float) -> None:
        if now < self.now:
            self._jump(now - self.now)
        if now == self.now:
            return
        start = self.now if math.isfinite(self.now) else now
        sessions = self.sessions.active.values()
        import_kw = self.other_kw[0] + sum(session.draw.expected_kw for session in sessions)
        import_kw += sum(battery.expected_kw for battery in self.batteries.values())
        self.billing.advance(self.site, start, now, import_kw)
        if self.grid.power_kw is not None:
            is_known = self.grid.is_live(self.site, now)
            self.load_history.record(start, now, self.load_rows_kw() if is_known else None)
        surplus_kw = -self.steady_kw[0]
        for session in sessions:
            if session.is_on and surplus_kw >= session.rating.min_kw * session.draw.share:
                session.progress.sunny_at = now
            session.advance(start, now, self.site.device_timeout_s)
        for battery in self.batteries.values():
            battery.advance(start, now)
        for peak_hold in (*self.ripples, *self.cycles):
            peak_hold.advance(now)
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

    def _checked(self, event: events.SiteEvent, now: float) -> _Change | None:
        if isinstance(event, _OfDevice):
            return self._checked_for_device(event, now)
        match event:
            case events.StorageReading(storage=name):
                known = f"the site's batteries are: {', '.join(self.batteries) or 'none'}"
                require(name in self.batteries, "a battery's id", name, known)
                return partial(self.batteries[name].read, event, now)
            case events.GridReading():
                return partial(self._read_grid, event)
            case events.Tariff():
                prices, exports = in_seconds(event.prices), in_seconds(event.export_prices)
                return self._overlay(now, MAX_SLOTS, prices=prices, export_prices=exports)
            case events.Forecast():
                pv = [(start, end, max(kw, 0.0)) for start, end, kw in in_seconds(event.pv)]
                return self._overlay(now, MAX_SLOTS, base_load=in_seconds(event.base_load), pv=pv)
            case events.Limit():
                # A limit from now on reaches back, so that it outlasts a clock that is set back.
                start = event.start.timestamp() if event.start else -math.inf
                end = event.end.timestamp() if event.end else math.inf
                return self._overlay(now, MAX_LIMITS, limits=[(start, end, event.capacity_kw)])
        if isinstance(event, events.SiteEvent):
            return partial(self._note, event)
        raise ModelError(f"{event!r} is no event that a site knows")

    def _checked_for_device(self, event: _OfDevice, now: float) -> _Change | None:
        registry, session = self.sessions, self.sessions.active.get(event.device)
        match event:
            case events.Arrival():
                if registry.is_replay(event):
                    return None
                return partial(registry.admit, event, registry.check_arrival(event, now), now)
            case events.Update():
                request, rating = registry.check_update(event, now)
                return partial(registry.active[event.device].revise, request, rating)
            case events.Departure():
                return partial(registry.depart, event, now)
            case events.DeviceReading():
                return partial(session.read, event, now) if session else None
        assert_never(event)

    def _overlay(self, now: float, most: int, **spans: list[Span]) -> _Change:
        changed = {}
        for name, added in spans.items():
            changed[name] = self.series[name].overlaid(added).without_past(now - _KEPT_S)
            check_count(f"slots kept for {name}", len(changed[name]), most)

        def store() -> None:
            self.series.update(changed)
            self.revision += 1

        return store

    def _read_grid(self, reading: events.GridReading) -> None:
        if self.grid.power_kw is None:
            self.grid.other_kw[0] = self.other_kw[0]
        draws = [session.draw for session in self.sessions.connected()]
        self.grid.read(reading, self.site, draws, self.batteries.values(), self.now)
        for line, load_kw in enumerate(self.grid.other_kw):
            for peak_hold in (self.ripples[line], self.cycles[line]):
                peak_hold.follow(load_kw, dead_band_kw(self.site, line), self.now)

    def _note(self, event: events.SiteEvent) -> None:
        """The events that nothing can refuse."""
        registry = self.sessions
        match event:
            case events.Confirmation(device=device):
                if session := registry.active.get(device) or registry.leaving.get(device):
                    session.draw.confirm(event.power_kw, self.now)
            case events.Reservation():
                registry.reserve(event)
            case events.History():
                registry.learn(event.sessions, self.now)
            case events.Forget():
                registry.history = registry.history.without(event.driver)
            case events.BillingPeak():
                self.billing.peak_kw = event.peak_kw
                self.revision += 1
            case events.Curtailment(capacity_kw=cap_kw):
                site_kw = self.site.capacity_kw
                self.capacity_kw = site_kw if cap_kw is None else min(cap_kw, site_kw)
                self.revision += 1
            case events.Override(setpoints_kw=setpoints_kw):
                self._override(dict(setpoints_kw))

    def _override(self, setpoints_kw: dict[str, float]) -> None:
        self.revision += 1
        for session in self.sessions.connected():
            if session.device in setpoints_kw:
                session.command(setpoints_kw[session.device], self.now)
        for name in self.batteries.keys() & setpoints_kw.keys():
            self.batteries[name].command(setpoints_kw[name], self.now)

    def _jump(self, seconds: float) -> None:
        """Ages and waits keep their length. Deadlines, prices and limits keep their time."""
        self.now += seconds
        self.revision += 1
        for record in (self.grid, *self.ripples, *self.cycles, *self.batteries.values()):
            shift_times(record, seconds)
        for session in self.sessions.connected():
            for part in (session.progress, session.draw, session.counter):
                shift_times(part, seconds)
