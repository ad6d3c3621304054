"""Keeps one connector within its setpoint, and reserves what it may draw when that fails."""

import math
from collections.abc import Callable
from datetime import datetime

from adapters.devices import Outlet
from adapters.devices.delivery import exceeds
from adapters.ocpp.default_writer import DefaultWriter
from adapters.ocpp.link import Link
from adapters.ocpp.place import Place
from adapters.ocpp.retry import Retry
from adapters.ocpp.setpoint_writer import SetpointWriter
from adapters.ocpp.watch import GRACE_S, Remedy, Watch
from adapters.ocpp.wire.peer import NoAnswerError
from scheduler.online import Setpoint

# After the daemon's start, stations get this long to come back before the worst is assumed.
RETURN_S = 30.0
_CATCHING_UP_S = 4.0


class Limiter:
    """The transport of one connector's outlet. `wake` has its station call `act`.

    Attributes:
        is_starting: The station has yet to get the answer to its transaction's start.
        ceiling_a: The most that the backend allows.
        is_failing: The station refuses its setpoint, or does not answer.
    """

    def __init__(self, place: Place, wake: Callable[[], None]) -> None:
        self.outlet = Outlet(place.commons.daemon, place.device, place.options.defaults, self)
        self.default, self.watch = DefaultWriter(place), Watch(place)
        self.is_starting = self.is_failing = False
        self.ceiling_a = math.inf
        self._place, self._wake = place, wake
        self._writer = SetpointWriter(place)
        self._retry = Retry(first_s=2, longest_s=60)
        self._wanted: tuple[Setpoint, datetime] | None = None
        self._idle_until = place.commons.now
        self._least_a = 0.0
        self._must_clear = False
        self._is_connected = self._is_lost = False
        self._reading_due_s, self._behind_until_s = math.inf, -math.inf
        was_there = place.station_record.is_connected
        self._expected_until_s = place.commons.now_s + RETURN_S if was_there else -math.inf

    @property
    def allowed_kw(self) -> float:
        """The most that its profiles allow."""
        place = self._place
        return max(self._writer.current_a, place.default_a) * place.supply.kw_per_amp

    def send(self, setpoint: Setpoint, valid_until: datetime) -> None:
        # A daemon that shuts down gives a day, but only a short setpoint is safe without it.
        commons = self._place.commons
        if self._wanted is None or self._wanted[0] != setpoint:
            self._retry.reset()
        self._wanted = setpoint, min(valid_until, commons.now + commons.validity)
        self._wake()

    def connect(self, is_connected: bool) -> None:
        self._is_connected, self._expected_until_s = is_connected, -math.inf
        self._behind_until_s = math.inf if is_connected and self._place.default_a else -math.inf
        self.expect_more()
        self.doubt()
        self.reserve()

    def expect_more(self) -> None:
        """A station that is back may still have to tell of a car that runs on its default."""
        now_s = self._place.commons.now_s
        if now_s < self._behind_until_s:
            self._behind_until_s = now_s + max(self._place.settle_s, _CATCHING_UP_S)

    def doubt(self) -> None:
        """The station may have lost its setpoint."""
        self._writer.doubt()
        self._retry.reset()

    def begin(self, *, is_new_job: bool) -> None:
        """Start afresh, as a transaction begins or ends."""
        self.watch, self._least_a, self.is_failing = Watch(self._place), 0.0, False
        if is_new_job:
            self._wanted = None
        self.expect_more()
        self.doubt()
        self._wake()

    def release(self) -> None:
        self.is_starting = False
        self._wake()

    def clear(self) -> None:
        """Have others' profiles removed, and both of ours written again."""
        self._must_clear = True
        self.default.forget()

    def tick(self) -> None:
        place, remedy = self._place, self.watch.take_remedy() if self._is_connected else None
        if remedy:
            self._reading_due_s = place.commons.now_s + place.settle_s + GRACE_S
        # A station that refuses our profiles must at least keep those that it has.
        match None if self.is_failing else remedy:
            case Remedy.CLEAR:
                place.station_record.is_cleared = False
            case Remedy.OTHER_FORM:
                self._writer.distrust()
            case Remedy.LEAST_CURRENT:
                self._give_up_on_zero()
        most_kw = math.inf if self.watch.is_hopeless else self._held_up_kw
        untamed_kw = min(self.outlet.drawn_kw, most_kw) if self._is_connected else 0.0
        place.commons.untamed_kw[place.device] = untamed_kw
        self.reserve()

    async def act(self, link: Link) -> None:
        place = self._place
        if await self.default.write(link):
            self._writer.doubt()
        if self._must_clear:
            self._must_clear = False
            await link.ask(link.version.clear_profiles("TxProfile", place.number))
            self._writer.doubt()
        if self._retry.is_due(place.commons.now_s) and not self.is_starting:
            await self._write(link)
        if place.commons.now_s >= self._reading_due_s:
            # Power is handed on only after a low reading, and the next may be far off.
            self._reading_due_s = math.inf
            if exceeds(self.outlet.drawn_kw, self._writer.current_a * place.supply.kw_per_amp):
                await link.ask(link.version.triggers(place.number)[-1])

    def reserve(self) -> None:
        """Tell the scheduler what the connector may be drawing beyond its setpoint."""
        place = self._place
        if place.commons.daemon.options.dry_run:
            return
        was_lost, self._is_lost = self._is_lost, self.is_failing or not self._is_connected
        if self._is_lost:
            self.outlet.lose(self._may_draw_kw())
        is_behind = place.commons.now_s < self._behind_until_s
        default_kw = place.default_a * place.supply.kw_per_amp if is_behind else 0.0
        excess_kw = min(self.outlet.drawn_kw, place.max_kw) if self.watch.is_over else 0.0
        self.outlet.hold(max(self._held_up_kw, default_kw, excess_kw))
        if was_lost and not self._is_lost:
            self.outlet.regain()

    @property
    def _held_up_kw(self) -> float:
        """What it gets while it should be off, because it ignores 0."""
        is_off = not self.outlet.setpoint.power_kw
        return self._least_a * self._place.supply.kw_per_amp if is_off else 0.0

    def _may_draw_kw(self) -> float:
        """While it takes no setpoint. One that has never connected is taken not to exist yet."""
        place, record = self._place, self._place.record
        if place.station_record.subprotocol is None:
            return 0.0
        is_expected = place.commons.now_s < self._expected_until_s
        is_trusted = record.keeps_profiles or place.options.keeps_profiles or is_expected
        has_default = record.default and not record.has_booted
        if place.flaws or not has_default or (record.transaction and not is_trusted):
            return place.max_kw
        return self.allowed_kw

    async def _write(self, link: Link) -> None:
        place, transaction = self._place, self._place.record.transaction
        setpoint, until = self._wanted or (None, None)
        if not (transaction and transaction.is_allowed and self.outlet.has_job):
            current_a, until = 0.0, self._renewed_idle_until()
        elif setpoint and until and until > place.commons.now:
            current_a = self._usable_a(min(setpoint.current_a or 0.0, self.ceiling_a))
        else:
            return
        before_a, limit_a = self._writer.current_a, max(current_a, self._least_a)
        try:
            is_accepted = await self._writer.write(link, limit_a, until)
            if not is_accepted and not limit_a and await self._takes_the_least(link, until):
                limit_a, is_accepted = self._least_a, True
        except NoAnswerError:
            is_accepted = False
        if place.record.transaction is transaction:
            self._conclude(is_accepted, limit_a, before_a)
            if setpoint and (setpoint.current_a or 0.0) >= current_a:
                self.outlet.answer(setpoint, is_accepted)

    def _conclude(self, is_accepted: bool, limit_a: float, before_a: float) -> None:
        place, now_s = self._place, self._place.commons.now_s
        self.is_failing = not is_accepted
        self._retry.reset() if is_accepted else self._retry.fail(now_s)
        if place.record.transaction:
            self.watch.limit(limit_a * place.supply.kw_per_amp)
        if is_accepted and limit_a < before_a:
            self._reading_due_s = now_s + place.settle_s
        self.reserve()

    async def _takes_the_least(self, link: Link, until: datetime) -> bool:
        """Some stations refuse a limit of 0, but it may also have been a passing refusal."""
        writer, least_a = self._writer, self._place.spec.min_current_a
        is_lower = writer.current_a >= least_a or self._place.record.default is None
        if not (is_lower and await writer.write(link, least_a, until)):
            return False
        if not await writer.write(link, 0.0, until):
            self._give_up_on_zero()
        return True

    def _give_up_on_zero(self) -> None:
        self._least_a = self._place.spec.min_current_a
        self._place.mark("ignores zero")

    def _renewed_idle_until(self) -> datetime:
        """The daemon renews only a job's setpoint, but a transaction without one must stay off."""
        now, validity = self._place.commons.now, self._place.commons.validity
        if not now + validity / 2 < self._idle_until <= now + validity:
            self._idle_until = now + validity
        return self._idle_until

    def _usable_a(self, current_a: float) -> float:
        spec = self._place.spec
        if spec.current_step_a:
            current_a = math.floor(current_a / spec.current_step_a + 1e-6) * spec.current_step_a
        return current_a if current_a >= spec.min_current_a - 1e-6 else 0.0
