"""The broker that runs inside the daemon when none is configured."""

import asyncio
import hmac
import ipaddress
import os
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import aiomqtt
from amqtt.broker import Broker

from adapters.mqtt.options import BrokerError, BrokerOptions

_LOOPBACK = "127.0.0.1"
_OVERRIDDEN = ("_authenticate", "_publish_retained_messages_for_subscription")


@asynccontextmanager
async def embedded_broker(options: BrokerOptions) -> AsyncIterator[BrokerOptions]:
    """Run a broker on `options.bind`, and give the options by which to reach it."""
    _check(options)
    broker = _Broker(options)
    await broker.start()
    try:
        await _check_lock(broker, options)
        server = await _listen(broker, options)
        try:
            yield replace(options, port=server.sockets[0].getsockname()[1], mqtt5=False)
        finally:
            server.close()
    finally:
        await broker.shutdown()
        await broker.hang_up()


async def _check_lock(broker: "_Broker", options: BrokerOptions) -> None:
    """The password check overrides a private part of amqtt, so try it before opening the port."""
    if options.password is None:
        return
    with closing(await asyncio.start_server(broker.serve, _LOOPBACK, 0)) as private:
        port, wrong = private.sockets[0].getsockname()[1], secrets.token_hex()
        with suppress(aiomqtt.MqttError):
            async with aiomqtt.Client(_LOOPBACK, port, username=options.username, password=wrong):
                raise _unfit("it lets in a wrong password")


def _unfit(why: str) -> BrokerError:
    return BrokerError(
        f"the embedded broker cannot run on amqtt {version('amqtt')}: {why}. "
        "Install amqtt 0.12, or set mqtt.host to another broker"
    )


async def _listen(broker: "_Broker", options: BrokerOptions) -> asyncio.Server:
    try:
        return await asyncio.start_server(broker.serve, options.bind, options.effective_port)
    except OSError as error:
        raise BrokerError(
            f"the embedded broker cannot listen on {options.bind}:{options.effective_port} "
            f"({os.strerror(error.errno or 0)}). If a broker runs there, set mqtt.host to use it; "
            "otherwise choose another mqtt.port"
        ) from None


def _check(options: BrokerOptions) -> None:
    if missing := [name for name in _OVERRIDDEN if not hasattr(Broker, name)]:
        raise _unfit(f"it has no {missing[0]}")
    if options.tls:
        raise BrokerError("the embedded broker has no TLS: set mqtt.host to a broker that has")
    try:
        loopback = ipaddress.ip_address(options.bind).is_loopback
    except ValueError:
        raise BrokerError(f"mqtt.bind is {options.bind!r}, but it must be an IP address") from None
    if not loopback and not (options.username and options.password):
        raise BrokerError(
            f"mqtt.bind is {options.bind!r}, which other machines can reach, "
            "so mqtt.username and mqtt.password must be set"
        )


class _Broker(Broker):  # type: ignore[misc]
    def __init__(self, options: BrokerOptions) -> None:
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": {}})
        self._options = options
        self._clients: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

    def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(self.stream_connected(reader, writer, "default"))
        self._clients[task] = writer
        task.add_done_callback(lambda done: self._clients.pop(done).close())

    async def hang_up(self) -> None:
        for task in self._clients:
            task.cancel()
        await asyncio.gather(*self._clients, return_exceptions=True)

    async def _authenticate(self, session: Any, _listener: Any) -> bool:
        if self._options.password is None:
            return True
        given = f"{session.username}\0{session.password}".encode()
        wanted = f"{self._options.username}\0{self._options.password}".encode()
        return hmac.compare_digest(given, wanted)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        # amqtt would greet a new client with the retained messages of everyone's subscriptions.
        if any(session is member for member, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)
