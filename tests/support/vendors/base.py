"""What all simulated devices share."""

import asyncio
import json
from contextlib import asynccontextmanager

import aiomqtt

from adapters.mqtt.client import client_arguments

VOLTS = 230


class Vendor:
    """A load with an energy counter. Subclasses say what they hear and what they report."""

    filters = ()
    will = None
    has_network = True

    def __init__(self, topic):
        self.topic = topic
        self.total_wh = 123_456.0
        self.session_wh = 0.0
        self.commands = []
        self._outbox = asyncio.Queue()

    @property
    def watts(self):
        return 0

    def publish(self, topic, payload, *, retain=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        if self.has_network:
            self._outbox.put_nowait((topic, text, retain))

    def lose_network(self):
        """The broker sends its last will, if it has one."""
        if self.will:
            self.publish(*self.will, retain=True)
        self.has_network = False

    def regain_network(self):
        self.has_network = True
        self.greet()

    def greet(self):
        """What the device publishes on connecting."""

    def report(self):
        """What it publishes unasked, every so often."""

    def advance(self, seconds):
        self.total_wh += self.watts * seconds / 3600
        self.session_wh += self.watts * seconds / 3600

    @property
    def is_taken_over(self):
        """A controller has switched it off, and has been told so."""
        return bool(self.commands) and not self.enabled

    def obeys(self, topic):
        return any(aiomqtt.Topic(topic).matches(name.format(self.topic)) for name in self.filters)

    @asynccontextmanager
    async def connected(self, broker_options, clock):
        async with aiomqtt.Client(**client_arguments(broker_options) | {"timeout": 60}) as client:
            for name in self.filters:
                await client.subscribe(name.format(self.topic), qos=1)
            self.greet()
            jobs = (self._listen(client), self._speak(client), self._live(clock))
            tasks = [asyncio.create_task(job) for job in jobs]
            try:
                yield self
            finally:
                # On Python 3.11, a publish that is just finishing can swallow a cancellation.
                while running := [task for task in tasks if task.cancel()]:
                    await asyncio.wait(running, timeout=0.05)
                for outcome in await asyncio.gather(*tasks, return_exceptions=True):
                    if isinstance(outcome, Exception):
                        raise outcome

    async def _listen(self, client):
        async for message in client.messages:
            if self.has_network:
                self.receive(message.topic.value, message.payload.decode())

    async def _speak(self, client):
        while True:
            topic, payload, retain = await self._outbox.get()
            await client.publish(topic, payload, retain=retain)

    async def _live(self, clock):
        before = clock.steady_s()
        while True:
            self.report()
            await asyncio.sleep(0.05)
            self.advance(clock.steady_s() - before)
            before = clock.steady_s()


class ShellyRpc(Vendor):
    """Second-generation RPC: a request on `<prefix>/rpc` is answered on `<src>/rpc`."""

    filters = ("{}/rpc",)

    def greet(self):
        self.publish(f"{self.topic}/online", True, retain=True)

    def receive(self, _topic, payload):
        request = json.loads(payload)
        assert request["params"]["id"] == 0
        result = self.methods[request["method"]](self, request["params"])
        answer = {"id": request["id"], "src": self.topic, "dst": request["src"], "result": result}
        self.publish(f"{request['src']}/rpc", answer)
