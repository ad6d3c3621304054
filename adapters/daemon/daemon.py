"""All that an application or an extension may ask of the daemon."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

from pydantic_core import to_json

from adapters.daemon.clock import Clock, SystemClock
from adapters.daemon.control import Control
from adapters.daemon.lifecycle import Lifecycle
from adapters.daemon.monitor import Monitor
from adapters.daemon.options import DaemonOptions
from adapters.daemon.publisher import SetpointListener
from adapters.daemon.view import Health, View
from adapters.ledger import Ledger
from adapters.logs import get_logger
from adapters.mqtt.connection import Incoming, Outgoing
from adapters.mqtt.fields import Event
from adapters.mqtt.options import BrokerOptions
from adapters.mqtt.topics import Topics
from adapters.wishes import Wishes
from scheduler.model.errors import require
from scheduler.online import DeviceStatus

log = get_logger(__name__)

Extension = Callable[["Daemon"], Awaitable[None]]


class Daemon:
    """Controls one site, once: `await daemon.run()`, or `async with daemon:`.

    Args:
        options: The site, the broker and the rest.
        clock: The default is the computer's.
        extensions: Each runs as a task, from before the first connection until after the last
            setpoint. It subscribes before its first `await`. If it raises, health says so and
            control goes on.
    """

    def __init__(
        self,
        options: DaemonOptions,
        *,
        clock: Clock | None = None,
        extensions: Sequence[Extension] = (),
    ) -> None:
        self.options = options
        self.clock = clock or SystemClock()
        self.topics = Topics(options.site_id)
        self._extensions = extensions
        self._monitor = Monitor()
        self._life = Lifecycle(options, self.clock, self._monitor)

    async def run(self) -> None:
        """Run until `stop`. A broker that is down is waited for.

        Raises:
            StateError: The state file is in use, damaged, newer or not writable.
            BrokerError: The TLS files cannot be read, or the embedded broker cannot start.
        """
        await self._life.run([partial(self._extend, each) for each in self._extensions])

    def stop(self) -> None:
        """Make `run` store the state, send the shutdown setpoints, go offline and return."""
        self._life.stopping.set()

    async def __aenter__(self) -> Self:
        """Start in the background, and return once online."""
        self._task = asyncio.create_task(self.run(), name="wattloom")
        self._task.add_done_callback(lambda _: self._monitor.notify())
        try:
            while not self.is_connected and not self._task.done():
                await self._monitor.changed.wait()
        except asyncio.CancelledError:
            await self.__aexit__()
            raise
        if self._task.done():
            self._task.result()
        return self

    async def __aexit__(self, *_: object) -> None:
        self.stop()
        await self._task

    @property
    def broker(self) -> BrokerOptions:
        """`options.broker`, with the port that an embedded broker took."""
        return self._life.broker

    @property
    def view(self) -> View:
        monitor = self._monitor
        health = Health(self.is_connected, dict(monitor.problems))
        history = tuple(monitor.history.samples)
        return View(self.clock.now(), monitor.decision, health, replace(monitor.counters), history)

    async def changes(self) -> AsyncIterator[View]:
        """The present view, and then one after each change. A slow reader skips to the newest."""
        while True:
            changed = self._monitor.changed
            yield self.view
            await changed.wait()

    def submit(self, topic: str, payload: Mapping[str, object] | bytes) -> None:
        """Handle a message as if it had come on `topic`, such as `device/7/arrive`.

        Raises:
            RefusedError: With the reason that the `error` topic would give.
        """
        encoded = payload if isinstance(payload, bytes) else to_json(dict(payload))
        self._control.intake.submit(topic, encoded)

    def apply(self, event: Event) -> bool:
        """Take a typed event. False means that it was ignored, as a repeat or as nobody's.

        Raises:
            RefusedError: Nothing has changed.
        """
        return self._control.intake.apply(event)

    @property
    def jobs(self) -> Mapping[str, DeviceStatus | None]:
        """The devices that have a job now. A status is None until the first decision on it."""
        return self._control.state.jobs

    @property
    def wishes(self) -> Wishes:
        return self._control.wishes

    @property
    def ledger(self) -> Ledger:
        """Energy, money and sun so far, and the latest finished sessions."""
        return self._control.state.ledger

    def pause_saving(self, device: str) -> float:
        """About what the device's job would cost less if it might pause at will."""
        return self._control.state.scheduler.pause_saving(device)

    @property
    def is_connected(self) -> bool:
        return "broker" not in self._monitor.problems

    def drive(self, device: str, listener: SetpointListener, *, over_broker: bool) -> None:
        """Take a device's setpoints. Unless `over_broker`, they come during an outage too."""
        publisher = self._control.publisher
        require(device not in publisher.drivers, "the device", device, "it has a transport already")
        publisher.drivers[device] = listener
        if not over_broker:
            publisher.direct.add(device)

    def keep(self, name: str, document: object, *, at_once: bool = True) -> None:
        """Store JSON data in one commit with the events so far. None deletes it.

        Nobody may change the document afterwards: pass a new one. Unless `at_once`, it waits for
        the next commit, as a reading does.
        """
        self._control.keep(name, document, at_once)

    def recall(self, name: str) -> Any:
        """The document that was kept under this name, or None."""
        return self._control.state.kept.get(name)

    async def stored(self) -> None:
        """Return when all requests and documents so far are on disk, or health says why not."""
        await self._control.stored()

    def subscribe(
        self, topic_filter: str, handler: Callable[[Incoming], None], qos: int = 0
    ) -> None:
        """Hear any topics of the broker, on this and every later connection."""
        self._control.link.subscribe(topic_filter, handler, qos)

    def publish(self, topic: str, payload: bytes | str, retain: bool = False) -> None:
        """Publish on any topic of the broker.

        A retained message yields to setpoints, and to a newer one on its topic. Any other goes out
        in line with the setpoints, or not at all while the broker is away.
        """
        is_name = bool(topic) and not set(topic) & set("+#\0")
        require(is_name, "the topic", topic, "it must not be empty or hold a wildcard")
        link = self._control.link
        if retain:
            link.report(topic, lambda: payload)
        elif link.connection is not None:
            link.connection.send(Outgoing(topic, payload))

    def on_connect(self, listener: Callable[[], None]) -> None:
        """Be called on every new connection, before its setpoints."""
        self._control.publisher.connect_listeners.append(listener)

    def on_setpoint(self, listener: SetpointListener) -> None:
        """Be called with each setpoint sent and its expiry, in safe order. Never in a dry run."""
        self._control.publisher.setpoint_listeners.append(listener)

    def report(self, part: str, problem: str | None) -> None:
        """Show a part's fault in health, or with None its end."""
        self._monitor.report(part, problem)

    @property
    def _control(self) -> Control:
        return self._life.control

    async def _extend(self, extension: Extension) -> None:
        try:
            await extension(self)
        except Exception as error:
            name = getattr(extension, "__name__", type(extension).__name__).lower()
            log.exception("an extension failed", extension=name)
            self.report(name, f"{name} has stopped: {error}")
