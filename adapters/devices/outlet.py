"""What every transport shares for one device: its jobs, readings, retries and health."""

import asyncio
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Protocol

from adapters.daemon import Daemon
from adapters.devices.delivery import Delivery, Transport, exceeds
from adapters.devices.reporter import Reporter
from adapters.devices.thinning import Thinner
from adapters.waiting import in_turns
from adapters.wishes import Car, JobDefaults
from adapters.wishes.events import CarNews, NewDay, PlugIn
from scheduler.online import (
    Confirmation,
    Departure,
    DeviceReading,
    DeviceState,
    DeviceStatus,
    Reservation,
    Setpoint,
)

DEFAULT_SETTLE_S = 5.0
_TICK_S = 1.0
_SHORTEST_REAL_TICK_S = 0.02


class Outlet:
    """One connector or plug, between its transport and the daemon. Without a job it is kept off.

    Make it before the extension's first `await`, and pass it to `supervise`.

    Args:
        over_broker: The transport needs the broker, and gets no setpoint while that is away.
        settle_s: Holds if the device's `DeviceSpec` gives none.

    Attributes:
        repeats: Rises whenever the setpoint is sent because the device may not have it.
        drawn_kw: The last power reading.
    """

    def __init__(
        self,
        daemon: Daemon,
        device: str,
        defaults: JobDefaults,
        transport: Transport,
        *,
        over_broker: bool = False,
        settle_s: float = DEFAULT_SETTLE_S,
    ) -> None:
        self.device = device
        self.repeats = 0
        self.drawn_kw = 0.0
        self._daemon = daemon
        self._transport = transport
        self._reporter = Reporter(daemon, f"device {device}")
        settle_s = daemon.options.site.spec(device).settle_s or settle_s
        self._delivery = Delivery(Setpoint(device, 0.0, 0.0), settle_s)
        self._valid_until: datetime | None = None
        self._is_plugged = False
        self._is_reachable = True
        self._reserved_kw = self._held_kw = 0.0
        self._complaint: str | None = None
        self._power = Thinner(step=0.1, every_s=10)
        daemon.wishes.enrol(device, defaults)
        daemon.drive(device, self._follow, over_broker=over_broker)

    @property
    def setpoint(self) -> Setpoint:
        return self._delivery.setpoint

    @property
    def job(self) -> DeviceStatus | None:
        """None also between an arrival and the first decision on it."""
        return self._daemon.jobs.get(self.device)

    @property
    def has_job(self) -> bool:
        return self.device in self._daemon.jobs

    @property
    def is_busy(self) -> bool:
        return self.has_job and (self.job is None or self.job.state != DeviceState.DONE)

    @property
    def has_settled(self) -> bool:
        return self._delivery.has_settled(self._now_s)

    def plug_in(self, session: str, car: Car | None = None) -> bool:
        """Start a job, unless this session has had one. False if it was refused."""
        self.notice(is_plugged=True)
        self._power.reset()
        return self._reporter.apply(lambda: PlugIn(self.device, session, car or Car()))

    def hear(self, car: Car) -> None:
        """Take what a car tells after it was plugged in."""
        self._reporter.apply(lambda: CarNews(self.device, car))

    def unplug(self, session: str | None = None) -> None:
        """End the job, whoever began it. The `session` never gets another."""
        self._reporter.apply(lambda: Departure(self.device, session))
        if self.has_job:
            self._reporter.apply(lambda: Departure(self.device))
        self.notice(is_plugged=False)
        self.drawn_kw = 0.0
        self._confirm_if_due()

    def notice(self, is_plugged: bool) -> None:
        """Say whether a car is there, without starting or ending a job."""
        self._is_plugged = is_plugged
        self._daemon.wishes.set_plugged(self.device, is_plugged)

    def meter(self, power_kw: float | None = None, energy_kwh: float | None = None) -> None:
        """Take the device's power, its running energy counter, or both."""
        if power_kw is not None:
            self.drawn_kw = power_kw
            self._delivery.measure(power_kw, self._now_s)
            if not self._power.passes([power_kw], self._now_s):
                power_kw = None
        # With no readings the scheduler counts the time on, and never lends a resting plug's room.
        if (power_kw, energy_kwh) != (None, None) and not self._daemon.wishes.is_timed(self.device):
            self._reporter.apply(lambda: DeviceReading(self.device, power_kw, energy_kwh))

    def bill(self, delivered_kwh: float) -> None:
        """Take the job's energy so far, from a device that counts it for billing."""
        if not self._daemon.wishes.is_timed(self.device):
            self._reporter.apply(lambda: DeviceReading(self.device, delivered_kwh=delivered_kwh))

    def answer(self, setpoint: Setpoint, accepted: bool) -> None:
        """Take the outcome of `Transport.send`. One about an earlier setpoint is ignored."""
        if setpoint == self.setpoint and accepted != self._delivery.accepted:
            self._delivery.answer(accepted)
            self._confirm_if_due()
        if setpoint == self.setpoint and accepted and self._is_reachable:
            self._reserve(0.0)

    def lose(self, may_draw_kw: float | None = None) -> None:
        """The device cannot be reached. It holds its setpoint, or else draws at most this."""
        was_reachable, self._is_reachable = self._is_reachable, False
        self._reserve(may_draw_kw or 0.0)
        if was_reachable:
            self._confirm_if_due()

    def regain(self) -> None:
        """The device is back, or has lost its setpoint. A reservation lasts until it accepts."""
        self._is_reachable = True
        self._delivery.restart(self._now_s)
        self._repeat()

    def hold(self, power_kw: float) -> None:
        """Although it can be reached, the device may draw this much whatever it is told."""
        if power_kw != self._held_kw:
            self._held_kw = power_kw
            self._send_reservation()

    def complain(self, problem: str | None) -> None:
        """Show a fault that only the transport knows in health, or with None its end."""
        self._complaint = problem

    def tick(self) -> None:
        if self._daemon.wishes.is_day_due(self.device):
            self._reporter.apply(lambda: NewDay(self.device))
        if self._valid_until is None:
            # A job that survived a restart brings its own setpoint, and must not be stopped first.
            if not self.has_job and not self._daemon.options.dry_run:
                self._follow(self.setpoint, self._expiry())
        elif self._is_reachable and self._delivery.take_retry(self._now_s):
            self._repeat()
        self._daemon.report(self._reporter.name, self._complaint or self._problem())

    @property
    def _now_s(self) -> float:
        return self._daemon.clock.steady_s()

    def _follow(self, setpoint: Setpoint, valid_until: datetime) -> None:
        self._delivery.aim(setpoint, self._now_s)
        self._valid_until = valid_until
        self._confirm_if_due()
        self._transport.send(setpoint, valid_until)

    def _repeat(self) -> None:
        self.repeats += 1
        if self._valid_until is not None:
            # Only the daemon extends a job's setpoint, so that it runs out if control has stalled.
            valid_until = self._valid_until if self.has_job else self._expiry()
            self._transport.send(self.setpoint, valid_until)

    def _expiry(self) -> datetime:
        clock, validity_s = self._daemon.clock, self._daemon.options.setpoint_validity_s
        return clock.now() + timedelta(seconds=validity_s * clock.speed)

    def _confirm_if_due(self) -> None:
        """An ended job needs no answer from a device that is empty, or has its own reservation."""
        is_over = not self.has_job and not (self._is_plugged and self._is_reachable)
        if self._delivery.accepted or is_over:
            self._reporter.apply(lambda: Confirmation(self.device, self.setpoint.power_kw))

    def _reserve(self, power_kw: float) -> None:
        if power_kw != self._reserved_kw:
            self._reserved_kw = power_kw
            self._send_reservation()

    def _send_reservation(self) -> None:
        power_kw = max(self._reserved_kw, self._held_kw)
        self._reporter.apply(lambda: Reservation(self.device, power_kw))

    def _problem(self) -> str | None:
        if self._daemon.options.dry_run:
            return None
        if self._is_reachable:
            problem = "it does not follow its commands: check its phases, and who else controls it"
            return problem if self._delivery.is_ignored else None
        if self._reserved_kw:
            return "it is offline, so the power that it may be drawing is kept free"
        is_unlowered = self._delivery.is_lowering or exceeds(self.drawn_kw, self.setpoint.power_kw)
        matters = self.is_busy or (self.has_job and is_unlowered)
        return "it is offline, and holds its last command" if matters else None


class Ticking(Protocol):
    def tick(self) -> None: ...


async def supervise(daemon: Daemon, parts: Sequence[Ticking]) -> None:
    """Tick each part about once a second of the site's time, until cancelled."""
    while parts:
        async for part in in_turns(parts):
            part.tick()
        await asyncio.sleep(max(_TICK_S / daemon.clock.speed, _SHORTEST_REAL_TICK_S))
