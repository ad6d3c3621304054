"""The control loop. Each round decides, has the setpoints sent, and reports."""

import asyncio
import time

from aiomqtt import MqttError

from adapters.daemon.batteries import Batteries
from adapters.daemon.clock import Clock
from adapters.daemon.intake import Intake
from adapters.daemon.monitor import Monitor
from adapters.daemon.options import DaemonOptions
from adapters.daemon.outage import Outage
from adapters.daemon.pacer import Pacer
from adapters.daemon.patience import Patience
from adapters.daemon.plan_reporter import PlanReporter
from adapters.daemon.publisher import Publisher
from adapters.daemon.saver import Saver
from adapters.daemon.searcher import Searcher
from adapters.daemon.sender import Sender
from adapters.daemon.shutdown import Shutdown
from adapters.daemon.state import SiteState
from adapters.daemon.summaries import Summaries
from adapters.logs import get_logger
from adapters.mqtt import outbound
from adapters.mqtt.connection import Connection, Outgoing
from adapters.mqtt.link import Link
from adapters.mqtt.topics import Topics
from adapters.state.store import Store
from adapters.wishes import Wishes
from scheduler.online import Decision, RollingScheduler, Setpoint

log = get_logger(__name__)

RETRY_S = 1.0


class Control:
    """Without the broker, only the devices that are reached in another way are controlled."""

    def __init__(
        self, options: DaemonOptions, clock: Clock, store: Store, state: SiteState, monitor: Monitor
    ) -> None:
        self._options = options
        self._clock = clock
        self.state = state
        self._monitor = monitor
        self._pacer = Pacer()
        self._resumed: Connection | None = None
        self._stopping = False
        self.saver = Saver(store, state, monitor, options.keep_sessions_days)
        self.searcher = Searcher(state.scheduler, monitor, options.time_limit_s, self._pacer.wake)
        topics = Topics(options.site_id)
        will = Outgoing(topics.site("status"), outbound.OFFLINE, retain=True)
        self.link = Link(will, self._on_link_change, self.saver.is_current)
        self.publisher = Publisher(options, self.link)
        self._outage = Outage(state, self.publisher.direct)
        self._patience = Patience(self.publisher.direct, self._on_link_change)
        self._sender = Sender(options, clock, state, self.saver, self.publisher, self._patience)
        self._plans = PlanReporter(topics.site("plan"), self.link)
        self.intake = Intake(options, state, monitor.counters, self._on_event, clock.speed)
        self.intake.listen(self.link)
        self._batteries = Batteries(options, clock, monitor, self.link)
        self.wishes = Wishes(self.intake.jobs)
        self._summaries = Summaries(self.intake.jobs, self.wishes, topics, self.link)

    async def run(self) -> None:
        """Control the site until `stop`, and then leave it safe and stored."""
        async with asyncio.TaskGroup() as tasks:
            reporting = tasks.create_task(self._plans.run(), name="plans")
            while not self._stopping:
                await self._pacer.wait(await self._guarded_round())
            reporting.cancel()
        self._patience.close()
        for reading in self._batteries.at_rest():
            self.state.apply(reading)
        await self._guarded_round(is_last=True)
        await self.saver.save()

    def preview(self) -> None:
        """Show what would be decided. A copy decides, since no device would hear of it."""
        now = self.state.now()
        copy = RollingScheduler.restore(self._options.site, self.state.scheduler.snapshot())
        self._monitor.decision = copy.decide(now)
        self.state.note(self._monitor.decision)
        self._monitor.notify()

    def keep(self, name: str, document: object, at_once: bool) -> None:
        if document != self.state.kept.get(name):
            self.state.kept[name] = document
            if document is None:
                del self.state.kept[name]
            if at_once:
                self.state.requests += 1
                self._pacer.wake()

    async def stored(self) -> None:
        await self.saver.catch_up(is_round_coming=self._pacer.is_urgent)

    def stop(self) -> None:
        self._stopping = True
        self._pacer.wake(urgent=True)

    async def close(self) -> None:
        self._patience.close()
        await self.searcher.close()
        await self.saver.close()

    def _on_event(self, urgent: bool) -> None:
        if urgent:
            self.searcher.cancel()
        self._pacer.wake(urgent)

    def _on_link_change(self) -> None:
        if self.link.problem is not None:
            self._monitor.report("broker", self.link.problem)
        elif self._patience.is_behind(self.link.connection):
            self._resumed = None
            self._monitor.report("broker", "the broker is not answering")
        self._pacer.wake(urgent=True)

    async def _guarded_round(self, *, is_last: bool = False) -> float:
        """Return the seconds until the next round is due."""
        connection = self.link.connection
        if self._patience.is_behind(connection):
            connection = None
        try:
            if connection is not None or self.publisher.direct:
                return await self._round(connection, is_last)
            if self.saver.is_due():
                await self.saver.save()
                self.preview()
        except MqttError:
            # The link reconnects. An outage begins afresh, from the batch that was cut short.
            self._outage.end()
        except Exception as error:
            log.exception("a round of control failed")
            self._monitor.report("control", f"setpoints are not being renewed: {error!r}")
            self._resumed = None
        return RETRY_S

    async def _round(self, connection: Connection | None, is_last: bool) -> float:
        if connection is None:
            decision = await self._decide(None, send_all=self._outage.hold())
        else:
            decision = await self._decide_online(connection)
        self._plans.offer(decision.plan)
        self._batteries.report(decision)
        self._monitor.report("control", None)
        if is_last:
            shutdown = Shutdown(self._options, self.state, self.saver, self.publisher)
            await shutdown.lower_devices(connection, decision)
            await shutdown.hand_back(connection, self._batteries.setpoints(decision))
        else:
            self.searcher.follow(decision, is_overtaken=self._pacer.is_urgent)
        return self._seconds_to_next_round(decision)

    async def _decide_online(self, connection: Connection) -> Decision:
        is_new = connection is not self._resumed
        if is_new:
            await self._resume(connection)
        decision = await self._decide(connection, is_new)
        if is_new:
            await self._announce(connection)
        await self._sender.clear_departed(connection)
        if denied := connection.denied_topic:
            self._monitor.report("access", f"the broker's access rules deny the daemon {denied}")
        return decision

    async def _resume(self, connection: Connection) -> None:
        self.state.statuses.resume()
        self._plans.resume()
        self._summaries.resume()
        self._batteries.resume()
        self.publisher.resume(self.state.statuses.farewells)
        await self._sender.resume(connection)

    async def _announce(self, connection: Connection) -> None:
        self.publisher.online(connection)
        await self._patience.confirmed(connection)
        self._resumed = connection
        if self._outage.end():
            self._pacer.wake()
        self._monitor.report("access", None)
        self._monitor.report("broker", None)

    async def _decide(self, connection: Connection | None, send_all: bool) -> Decision:
        state = self.state
        now = state.now()
        decision = state.scheduler.decide(now, repair=self._options.time_limit_s == 0)
        repeats = self._all_setpoints(decision) if send_all else []
        batch = self._sender.lower(connection, decision, repeats)
        asked, state.asked = state.asked, set()
        statuses = state.statuses.due(decision.statuses, asked, time.monotonic())
        try:
            await self._sender.finish(connection, batch, must_save=bool(statuses))
        finally:
            self.publisher.statuses(statuses)
            self._summaries.publish(status.request.device for status in statuses)
            self._monitor.show(decision)
        return decision

    def _all_setpoints(self, decision: Decision) -> list[Setpoint]:
        return [
            *(status.setpoint for status in decision.statuses.values()),
            *self._batteries.setpoints(decision),
            *self.state.setpoints.stops({*decision.statuses, *decision.storage}),
        ]

    def _seconds_to_next_round(self, decision: Decision) -> float:
        now = self._clock.now()
        moments = (decision.wake_at, self._sender.next_renewal)
        waits_s = [(at - now).total_seconds() / self._clock.speed for at in moments if at]
        return min([self._options.status_interval_s, *waits_s])
