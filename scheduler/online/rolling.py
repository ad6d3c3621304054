"""The state machine that the daemon, the replay and an embedding application all drive."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from scheduler.model.order import EventOrder
from scheduler.online.checks import check_time
from scheduler.online.decision import Decision, Habit
from scheduler.online.dispatch.dispatcher import Dispatcher
from scheduler.online.dispatch.statuses import device_statuses, storage_statuses
from scheduler.online.dispatch.waking import next_wake
from scheduler.online.events import FinishedSession, SiteEvent
from scheduler.online.planning.planner import Planner
from scheduler.online.planning.report import pause_saving
from scheduler.online.planning.search import Search
from scheduler.online.site import Site
from scheduler.online.tracking import snapshot
from scheduler.online.tracking.state import ControllerState
from scheduler.online.tracking.wiring import CONNECTION
from scheduler.online.units import as_datetime


class RollingScheduler:
    """Controls one site. It does no I/O and reads no clock: events and the time are passed in.

    Apply each event as it comes. Then decide, send the decision's setpoints in their order, and
    decide again by its `wake_at`. Use it from one thread; only `Search.run` belongs on another.

    Attributes:
        anneals: While False, plans come from the LP alone, and nothing needs the compiled kernels.
    """

    def __init__(self, site: Site) -> None:
        self.anneals = True
        self._begin(ControllerState(site), ())

    @classmethod
    def restore(cls, site: Site, data: Mapping[str, Any]) -> "RollingScheduler":
        """Resume from a snapshot. Devices are taken to have held their setpoints since.

        Raises:
            ModelError: The snapshot is damaged, or comes from a newer release.
        """
        scheduler = cls(site)
        scheduler._begin(*snapshot.load(site, data))
        return scheduler

    @property
    def site(self) -> Site:
        return self._state.site

    def apply(self, event: SiteEvent, now: datetime) -> bool:
        """Take in an event. False means that it was ignored, as a repeat or as nobody's.

        Raises:
            ModelError: The event is refused, and nothing has changed.
        """
        check_time("now", now)
        return self._state.apply(event, now.timestamp())

    def decide(self, now: datetime, *, repair: bool = True) -> Decision:
        """Safe setpoints for this moment, from the last plan, which is repaired if need be.

        With `repair=False`, a site of more than 12 jobs answers from the plan as it is, and leaves
        the repair to the next `search`. The caller must then run and adopt every search.
        """
        check_time("now", now)
        state, sessions, planner = self._state, self._state.sessions, self._planner
        state.advance(now.timestamp())
        sessions.end_abandoned(state.now)
        timetable, plan = planner.plan(may_put_off=not repair, anneals=self.anneals)
        departed = [s for s in sessions.leaving.values() if s.device in sessions.unanswered]
        dispatcher = Dispatcher(state, timetable)
        setpoints = dispatcher.send()
        sessions.forget_settled(state.now)
        wake_at = next_wake(state, timetable, planner.review_at)
        forecast = timetable.problem.forecast
        return Decision(
            time=now,
            setpoints=tuple(setpoints),
            statuses=device_statuses(state, timetable, dispatcher.present.bids, departed),
            plan=plan,
            plan_is_outdated=planner.is_put_off,
            wake_at=as_datetime(wake_at) if math.isfinite(wake_at) else None,
            limit_kw=state.limit_kw,
            available_kw=dispatcher.limits.hard_kw[CONNECTION],
            price_per_kwh=float(forecast.prices[forecast.interval(state.now)]),
            grid_kw=state.grid.power_kw,
            grid_stale=state.has_stale_meter,
            peak_kw=state.billing.peak_kw,
            fallback=timetable.failure,
            storage=storage_statuses(state),
            export_price_per_kwh=float(forecast.export_prices[forecast.interval(state.now)]),
        )

    def search(self) -> Search | None:
        """A search for a better plan than the last decision's, once for each plan."""
        return self._planner.search(anneals=self.anneals)

    def adopt(self, search: Search) -> bool:
        """Take what a search found. If that changes the plan, return True: decide again.

        Of a search that events have overtaken, only the event order is kept, as a warm start.
        """
        return self._planner.adopt(search)

    def habit(self, device: str, driver: str | None, now: datetime) -> Habit | None:
        """What to assume for a driver who says nothing, from their sessions or else the device's.

        None means that there are too few, and then it is safest to charge at once.
        """
        check_time("now", now)
        return self._state.sessions.history.habit(device, driver, now.timestamp())

    def pause_saving(self, device: str) -> float:
        """About what the device's planned energy would cost less if it could pause at will."""
        session, timetable = self._state.sessions.active.get(device), self._planner.timetable
        if not (session and timetable and session.key in timetable.rows):
            return 0.0
        is_bound = session.rating.min_kw > 0 and not session.pauses_left
        is_hurried = session.is_late(self._state.now) or session.reserve_kwh > 0
        if session.request.mode != "cheapest" or is_hurried or not is_bound:
            return 0.0
        return pause_saving(timetable, timetable.rows[session.key])

    def take_finished(self) -> list[FinishedSession]:
        """The sessions that have ended since the last call, up to the latest 10,000."""
        finished = list(self._state.sessions.finished)
        self._state.sessions.finished.clear()
        return finished

    def snapshot(self) -> dict[str, Any]:
        """Everything but the site, curtailment and reservations, as data that JSON can hold."""
        return snapshot.dump(self._state, self._planner.order)

    def _begin(self, state: ControllerState, order: EventOrder) -> None:
        self._state, self._planner = state, Planner(state, order)
