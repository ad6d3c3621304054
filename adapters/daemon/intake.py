"""The one door by which messages reach the scheduler."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC

from adapters.daemon.options import DaemonOptions
from adapters.daemon.state import SiteState
from adapters.daemon.throttle import Throttle
from adapters.daemon.view import Counters
from adapters.logs import get_logger
from adapters.mqtt import outbound
from adapters.mqtt.connection import Incoming, Outgoing
from adapters.mqtt.decoding import decode
from adapters.mqtt.fields import Event
from adapters.mqtt.inbound import PAYLOADS
from adapters.mqtt.link import Link
from adapters.mqtt.storage import StorageState
from adapters.mqtt.topics import Topics, split_topic
from adapters.validation import shorten
from adapters.wishes.desk import Desk
from adapters.wishes.directory import Directory
from adapters.wishes.events import PlugIn
from adapters.wishes.jobs import Jobs
from scheduler.model.errors import ModelError
from scheduler.online import (
    Arrival,
    Confirmation,
    Curtailment,
    Departure,
    DeviceReading,
    GridReading,
    Reservation,
    SiteEvent,
    StorageReading,
    Update,
)

log = get_logger(__name__)

READINGS = ("device/+/meter", "meter", "storage/+/state")
# A broker's retained copy of one of these is of unknown age, and may belong to an earlier visit.
ONLY_LIVE = (*READINGS, "device/+/update", "device/+/depart", "device/+/wish", "forget")
# These are out of date after a restart, so nothing waits for them to be stored.
PASSING = (DeviceReading, GridReading, StorageReading, Confirmation, Reservation, Curtailment)
BURST_S = 10
MAX_ERROR_LENGTH = 500


class RefusedError(ModelError):
    """A message was refused, and changed nothing."""


class FloodError(RefusedError):
    """A topic carries more messages than it may."""


class Intake:
    """Validates and applies messages. `on_event` hears of each, and whether it is urgent."""

    def __init__(
        self,
        options: DaemonOptions,
        state: SiteState,
        counters: Counters,
        on_event: Callable[[bool], None],
        speed: float,
    ) -> None:
        self._topics = Topics(options.site_id)
        # UTC is only the default, and so no evidence of the zone in which a feed writes.
        self._zone = None if options.site.zone is UTC else options.site.zone
        self._site = options.site
        self._state = state
        self._counters = counters
        self._on_event = on_event
        directory = Directory(options.site, options.vehicles, state.wishes)
        self.jobs = Jobs(directory, state.wishes, state, self._schedule)
        self._desk = Desk(self.jobs)
        rate = options.messages_per_s * max(speed, 1)
        self._messages = Throttle(rate, burst=max(1, BURST_S * rate))
        self._flood_errors = Throttle(per_second=1, burst=1)
        self._log_lines = Throttle(per_second=0.2, burst=20)

    def listen(self, link: Link) -> None:
        def receive(message: Incoming) -> None:
            try:
                self._receive(message)
            except RefusedError as refusal:
                # Answering every message of a flood would double it.
                is_flood = isinstance(refusal, FloodError)
                if not is_flood or self._flood_errors.take(message.topic, time.monotonic()):
                    link.complain(self._complaint(message.topic, str(refusal)))

        for pattern in PAYLOADS:
            # At QoS 1 the broker would queue readings while the daemon is down. They would come
            # stale, and would have pushed arrivals out of the broker's bounded queue.
            link.subscribe(self._topics.site(pattern), receive, qos=0 if pattern in READINGS else 1)

    def submit(self, topic: str, payload: bytes) -> tuple[Event, bool]:
        """Apply a message, whose `topic` is without the site's prefix. Say whether it counted."""
        if not self._messages.allows(topic, time.monotonic()):
            self._counters.refused += 1
            raise FloodError(f"more than {self._messages.per_second:g} messages a second")
        with self._refusing():
            event = decode(topic, payload, self._zone)
        counted = self.apply(event)
        # Only now, so that a device's bad messages never lock out its good one.
        self._messages.charge(topic, time.monotonic())
        return event, counted

    def apply(self, event: Event) -> bool:
        with self._refusing():
            if isinstance(event, StorageState):
                event = event.reading(self._site)
            counted = self._desk.apply(event)
        if not isinstance(event, Confirmation | Reservation):  # These are no messages.
            self._counters.accepted += counted
            self._counters.ignored += not counted
        is_request = counted and not isinstance(event, PASSING)
        self._state.requests += is_request
        if counted or isinstance(event, Arrival | PlugIn):  # A repeat is answered again.
            self._on_event(is_request or isinstance(event, Curtailment))
        return counted

    def _schedule(self, event: SiteEvent) -> bool:
        counted = self._state.apply(event)
        if isinstance(event, Arrival | Update):
            self._state.asked.add(event.device)
        if counted:
            self._log_visit(event)
        return counted

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._counters.refused += 1
            if not isinstance(error, ModelError):
                log.exception("a message could not be handled")
            raise RefusedError(str(error)) from None

    def _receive(self, message: Incoming) -> None:
        topic = message.topic.removeprefix(self._topics.prefix)
        pattern, _ = split_topic(topic)
        receipts = self._state.receipts
        if (message.retained and pattern in ONLY_LIVE) or receipts.is_repeat(message):
            self._counters.ignored += 1
            return
        event, counted = self.submit(topic, message.payload)
        if counted and pattern not in READINGS:
            receipts.note(message, event)
        is_unanswered = isinstance(event, Arrival) and event.device not in self._state.jobs
        if is_unanswered and not (message.retained or message.redelivered):
            raise RefusedError("it repeats a visit that has ended; give each visit its own session")

    def _log_visit(self, event: SiteEvent) -> None:
        if not isinstance(event, Arrival | Departure):
            return
        if self._log_lines.take("visits", time.monotonic()):
            what = "arrived" if isinstance(event, Arrival) else "departed"
            log.info(f"device {what}", device=event.device, session=event.session)

    def _complaint(self, topic: str, reason: str) -> Outgoing:
        topic, reason = shorten(topic, MAX_ERROR_LENGTH), shorten(reason, MAX_ERROR_LENGTH)
        if self._log_lines.take("refusals", time.monotonic()):
            log.warning("message refused", topic=topic, reason=reason)
        error = outbound.Error(topic=topic, reason=reason)
        return Outgoing(self._topics.site("error"), error.model_dump_json())
