"""One connection to the broker, with the guarantees that the daemon needs.

aiomqtt acknowledges a message on receipt and queues it without bound. Here a message goes straight
to a callback, and is acknowledged only when the daemon says so, after it is on disk. That takes the
paho client inside aiomqtt, which no other module touches.
"""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Callable, Mapping
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from adapters.mqtt.client import client_arguments
from adapters.mqtt.options import BrokerOptions

KEEPALIVE_S = 15
SESSION_EXPIRY_S = 30 * 24 * 3600
MAX_PACKET_BYTES = 32 * 2**20
MAX_UNACKNOWLEDGED = 65535


class Incoming(NamedTuple):
    """A message from the broker.

    Attributes:
        retained: The broker kept it from earlier, and sends it because of a new subscription.
        redelivered: The broker has sent it before, under the same `packet_id`.
    """

    topic: str
    payload: bytes
    retained: bool = False
    redelivered: bool = False
    packet_id: int = 0


class Outgoing(NamedTuple):
    topic: str
    payload: bytes | str
    retain: bool = False


class HandshakeError(aiomqtt.MqttError):
    """The broker took the connection but gave no session, perhaps for the version of MQTT."""


class Connection(aiomqtt.Client):
    """A persistent session. Every wait ends with `MqttError` once the broker is lost.

    Attributes:
        denied_topic: The last topic that the broker's access rules kept from this client.
    """

    def __init__(
        self,
        options: BrokerOptions,
        will: Outgoing,
        receive: Callable[[Incoming], bool],
    ) -> None:
        """`receive` answers whether all messages so far may be acknowledged at once."""
        super().__init__(
            **client_arguments(options),
            **_session_arguments(options.mqtt5),
            identifier=options.client_id,
            will=aiomqtt.Will(will.topic, will.payload, qos=1, retain=will.retain),
            keepalive=KEEPALIVE_S,
        )
        self._client.manual_ack_set(True)
        self._receive = receive
        self._uses_tls = options.tls is not None
        self._to_acknowledge: list[int] = []
        self._unconfirmed: dict[int, str] = {}
        self._traffic = asyncio.Event()
        self._granted: dict[int | None, list[ReasonCode]] = {}
        self._dropped: str | None = None
        self._disconnected.add_done_callback(self._note_loss)
        self.denied_topic: str | None = None

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator["Connection"]:
        """Connect. Leaving by an exception drops the line, so that the broker sends the will."""
        try:
            await self._shake_hands()
            yield self
            await self.__aexit__(None, None, None)
        finally:
            self.drop()

    async def listen(self, qos_by_filter: Mapping[str, int]) -> None:
        """Subscribe. After a restart the answer comes behind all that the broker has queued."""
        _, packet_id = self._client.subscribe(list(qos_by_filter.items()))
        await self._until(lambda: packet_id in self._granted)
        for name, code in zip(qos_by_filter, self._granted.pop(packet_id), strict=True):
            if code.is_failure:
                self.denied_topic = name

    def send(self, message: Outgoing) -> None:
        """Publish at QoS 1 without waiting. Messages leave in the order of the calls."""
        sent = self._client.publish(message.topic, message.payload, qos=1, retain=message.retain)
        self._unconfirmed[sent.mid] = message.topic

    def flush(self) -> None:
        """Put what was sent on the wire now, and not at the loop's next turn."""
        # `loop_write` would end the watch on the socket before aiomqtt sets it, and so leave it on.
        self._client._packet_write()

    async def confirmed(self) -> None:
        """Wait until the broker has all that was sent so far."""
        last = next(reversed(self._unconfirmed), None)
        await self._until(lambda: last not in self._unconfirmed)

    async def room(self, in_flight: int) -> None:
        """Wait until fewer than `in_flight` messages are on their way."""
        await self._until(lambda: len(self._unconfirmed) < in_flight)

    def on_loss(self, callback: Callable[[], None]) -> None:
        self._disconnected.add_done_callback(lambda _: callback())

    def drop(self, reason: str = "the connection was closed") -> None:
        """Cut the line without a goodbye."""
        self._dropped = self._dropped or reason
        line = self._client.socket()
        if isinstance(line, socket.socket):
            with contextlib.suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)

    def take_receipts(self) -> list[int]:
        """The packet ids of the messages received since the last call."""
        taken, self._to_acknowledge = self._to_acknowledge, []
        return taken

    def acknowledge(self, packet_ids: list[int]) -> None:
        for packet_id in packet_ids:
            self._client.ack(packet_id, 1)

    async def _shake_hands(self) -> None:
        try:
            await self.__aenter__()
        except aiomqtt.MqttError as error:
            if str(error) == "Operation timed out":  # This is how amqtt meets MQTT 5.
                raise HandshakeError(f"it was silent for {self.timeout:g} s") from None
            raise

    async def _until(self, done: Callable[[], bool]) -> None:
        self._raise_if_lost()
        while not done():
            self._traffic.clear()
            try:
                async with asyncio.timeout(self.timeout):
                    await self._traffic.wait()
            except TimeoutError:
                self.drop(f"it was silent for {self.timeout:g} s")
            self._raise_if_lost()

    def _raise_if_lost(self) -> None:
        if self._dropped or self._disconnected.done():
            raise aiomqtt.MqttError(self._dropped or "the connection was lost")

    def _note_loss(self, disconnected: asyncio.Future[None]) -> None:
        if not disconnected.cancelled():
            disconnected.exception()  # Or asyncio logs it as never retrieved.
        self._traffic.set()

    def _on_connect(self, client: Any, userdata: Any, flags: Any, *answer: Any) -> None:
        if self._dropped:  # The attempt was cancelled while its thread went on connecting.
            self.drop()
        elif answer[0] == "Unsupported protocol version" and not self._connected.done():
            self._connected.set_exception(HandshakeError("it refused the version of MQTT"))
        else:
            super()._on_connect(client, userdata, flags, *answer)

    def _on_disconnect(self, *arguments: Any) -> None:
        if self._connected.done():
            if not self._connected.cancelled():
                super()._on_disconnect(*arguments)
        elif not self._dropped:
            # aiomqtt would sit out its timeout, and then blame that.
            hint = "a client certificate, mqtt.cert_file" if self._uses_tls else "TLS, mqtt.tls"
            self._connected.set_exception(HandshakeError(f"it hung up at once; it may want {hint}"))

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        self._traffic.set()
        if self._dropped:
            return
        if message.qos:
            self._to_acknowledge.append(message.mid)
        flags = bool(message.retain), bool(message.dup)
        incoming = Incoming(message.topic, bytes(message.payload), *flags, message.mid)
        if self._receive(incoming):
            self.acknowledge(self.take_receipts())

    def _on_subscribe(self, client: Any, userdata: Any, mid: int, *answer: Any) -> None:
        self._granted[mid] = answer[0]
        self._traffic.set()

    def _on_publish(self, client: Any, userdata: Any, mid: int, *answer: Any) -> None:
        topic = self._unconfirmed.pop(mid, None)
        if answer[0].is_failure:
            self.denied_topic = topic
        self._traffic.set()


def _session_arguments(mqtt5: bool) -> dict[str, Any]:
    if not mqtt5:
        return {"protocol": aiomqtt.ProtocolVersion.V311, "clean_session": False}
    # Under MQTT 3.1.1 Mosquitto sends 20 messages ahead, queues 1,000 and drops the rest, so a
    # flood could push out an arrival. MQTT 5 lets the client widen that window.
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.ReceiveMaximum = MAX_UNACKNOWLEDGED
    properties.MaximumPacketSize = MAX_PACKET_BYTES
    properties.SessionExpiryInterval = SESSION_EXPIRY_S
    return {"protocol": aiomqtt.ProtocolVersion.V5, "clean_start": False, "properties": properties}
