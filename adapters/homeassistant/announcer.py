"""The daemon's extension that keeps Home Assistant up to date, and carries out its commands."""

import asyncio
import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from adapters.daemon import Daemon, Incoming, RefusedError
from adapters.homeassistant.discovery import Discovery
from adapters.homeassistant.nodes import Document, Node, nodes
from adapters.logs import get_logger
from adapters.mqtt.outbound import Error
from adapters.validation import shorten
from adapters.waiting import in_turns
from adapters.wording import in_local_time

log = get_logger(__name__)

# Home Assistant records every change of state, so it gets at most one a second.
_UPDATE_EVERY_S = 1.0
# A large site is updated less often, and in parts, so that control always gets its turn.
_REST_PER_WORK = 20
_MAX_COMMAND_BYTES = 1024
_MAX_TOPIC_LENGTH = 500


@dataclass(frozen=True)
class HomeAssistant:
    """Pass it to `Daemon` among its `extensions`.

    Attributes:
        names: By the id of a device or a battery. One without one goes by its id.
    """

    discovery_prefix: str = "homeassistant"
    names: Mapping[str, str] = field(default_factory=dict)

    async def __call__(self, daemon: Daemon) -> None:
        announcer = _Announcer(self, daemon)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(announcer.run())
            async for _ in daemon.changes():
                announcer.is_due.set()


class _Announcer:
    def __init__(self, options: HomeAssistant, daemon: Daemon) -> None:
        self._names = options.names
        self._daemon = daemon
        self._discovery = Discovery(options.discovery_prefix, daemon.topics)
        self.is_due = asyncio.Event()
        # By node, the state that was sent; None while the node needs announcing again.
        self._shown: dict[str, Document | None] = {}
        daemon.on_connect(self._announce_again)
        daemon.subscribe(f"{options.discovery_prefix}/status", self._hear_birth)
        daemon.subscribe(self._discovery.command_topic("+", "+"), self._obey, qos=1)
        daemon.subscribe(self._discovery.state_topic("+"), self._hear_leftover)

    async def run(self) -> None:
        while await self.is_due.wait():
            self.is_due.clear()
            began_s = time.thread_time()
            if current := self._nodes():
                await self._update(current)
            rest_s = _REST_PER_WORK * (time.thread_time() - began_s)
            await asyncio.sleep(max(_UPDATE_EVERY_S / self._daemon.clock.speed, rest_s, 0.05))

    async def _update(self, current: Mapping[str, Callable[[], Node]]) -> None:
        async for node, look in in_turns(current.items()):
            self._show(node, look())
        for node in self._shown.keys() - current.keys():
            self._remove(node)

    def _nodes(self) -> dict[str, Callable[[], Node]]:
        decision = self._daemon.view.decision
        return nodes(self._daemon, decision, self._names) if decision else {}

    def _show(self, node: str, shown: Node) -> None:
        if self._shown.get(node) is None:
            self._retain(self._discovery.config_topic(node), self._discovery.config(node, shown))
        if (state := shown.state()) != self._shown.get(node):
            self._retain(self._discovery.state_topic(node), state)
            self._shown[node] = state

    def _remove(self, node: str) -> None:
        self._shown.pop(node, None)
        self._retain(self._discovery.config_topic(node), None)
        self._retain(self._discovery.state_topic(node), None)

    def _retain(self, topic: str, document: Document | None) -> None:
        self._daemon.publish(topic, "" if document is None else json.dumps(document), retain=True)

    def _announce_again(self) -> None:
        self._shown = dict.fromkeys(self._shown)
        self.is_due.set()

    def _hear_birth(self, message: Incoming) -> None:
        if message.payload == b"online":
            self._announce_again()

    def _hear_leftover(self, message: Incoming) -> None:
        """The next update removes what an earlier run announced, if it has gone since."""
        if message.retained and message.payload:
            self._shown.setdefault(message.topic.split("/")[-2], None)
            self.is_due.set()

    def _obey(self, message: Incoming) -> None:
        # A retained command was meant for an earlier job.
        if message.retained or not message.payload:
            return
        *_, node, _, key = message.topic.split("/")
        shown = look() if (look := self._nodes().get(node)) else None
        entity = shown.entities.get(key) if shown else None
        try:
            if shown is None or entity is None or entity.command is None:
                raise RefusedError("there is no such control, or its device has no job")
            payload = message.payload[:_MAX_COMMAND_BYTES].decode(errors="replace")
            self._daemon.submit(*entity.command(payload, shown.subject))
        except RefusedError as error:
            reason = in_local_time(str(error), self._daemon.options.site.zone)
            log.warning("a command from Home Assistant was refused", reason=reason)
            refusal = Error(topic=shorten(message.topic, _MAX_TOPIC_LENGTH), reason=reason)
            self._daemon.publish(self._daemon.topics.site("error"), refusal.model_dump_json())
