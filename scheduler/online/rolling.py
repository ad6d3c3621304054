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
from scheduler.online.tracking.state import State
from scheduler.online.tracking.wiring import CONNECTION
from scheduler.online.units import moment


class RollingScheduler:
    """Controls one site. It does no I/O and reads no clock: events and the time are passed in.

    Apply each event as it comes. Then decide, send the decision's setpoints in their order, and
    decide again by its `wake_at`. Use it from one thread; only `Search.run` belongs on another.

    Attributes:
        anneals: While False, plans come from the LP alone, and nothing needs the compiled kernels.
    """

    def __init__(self, site: Site) -> None:
        self.anneals = True
        self._begin(State(site), ())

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
        state, roster, planner = self._state, self._state.roster, self._planner
        state.advance(now.timestamp())
        roster.end_abandoned(state.now)
        timetable, plan = planner.plan(may_put_off=not repair, anneals=self.anneals)
        departed = [visit for visit in roster.leaving.values() if visit.device in roster.unanswered]
        dispatcher = Dispatcher(state, timetable)
        setpoints = dispatcher.send()
        roster.forget_settled(state.now)
        wake_at, outlook = next_wake(state, timetable, planner.review_at), timetable.problem.outlook
        return Decision(
            time=now,
            setpoints=tuple(setpoints),
            statuses=device_statuses(state, timetable, dispatcher.moment.claims, departed),
            plan=plan,
            plan_is_outdated=planner.is_put_off,
            wake_at=moment(wake_at) if math.isfinite(wake_at) else None,
            limit_kw=state.limit_kw,
            available_kw=dispatcher.limits.hard_kw[CONNECTION],
            price_per_kwh=float(outlook.prices[outlook.interval(state.now)]),
            grid_kw=state.grid.power_kw,
            grid_stale=state.grid.is_stale(state.site, state.now),
            peak_kw=state.billing.peak_kw,
            fallback=timetable.failure,
            storage=storage_statuses(state),
            export_price_per_kwh=float(outlook.export_prices[outlook.interval(state.now)]),
        )

    def search(self) -> Search | None:
        """A search for a better plan than the last decision's, once for each plan."""
        return self._planner.search() if self.anneals else None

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
        return self._state.roster.history.habit(device, driver, now.timestamp())

    def pause_saving(self, device: str) -> float:
        """About what the device's planned energy would cost less if it could pause at will."""
        visit, timetable = self._state.roster.visits.get(device), self._planner.timetable
        if not visit or not timetable or visit.pauses_left or visit.request.mode != "cheapest":
            return 0.0
        row = (
            timetable.row(visit)
            if visit.rating.min_kw and not visit.is_late(self._state.now)
            else None
        )
        return 0.0 if row is None or visit.reserve_kwh else pause_saving(timetable, row)

    def take_finished(self) -> list[FinishedSession]:
        """The visits that have ended since the last call, up to the latest 10,000."""
        finished = list(self._state.roster.finished)
        self._state.roster.finished.clear()
        return finished

    def snapshot(self) -> dict[str, Any]:
        """Everything but the site, as data that JSON can hold."""
        return snapshot.dump(self._state, self._planner.order)

    def _begin(self, state: State, order: EventOrder) -> None:
        self._state, self._planner = state, Planner(state, order)
