"""Listens for equipment on the broker, to tell whether it is set up right."""

import asyncio
import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import aiomqtt

from adapters.devices.endpoint import Endpoint
from adapters.devices.profile import Quantity

_DEEPEST_BASE_TOPIC = 3
_MAX_LOOKALIKES = 5
# A device sends one report as several messages.
_REST_OF_REPORT_S = 0.5


@dataclass
class Sighting:
    """What one piece of equipment said.

    Attributes:
        is_live: It spoke just now. Otherwise any readings are retained ones, of unknown age.
        lookalikes: Other base topics under which such a device was heard.
    """

    endpoint: Endpoint
    readings: dict[Quantity, float] = field(default_factory=dict)
    is_live: bool = False
    lookalikes: set[str] = field(default_factory=set)

    @property
    def filters(self) -> list[str]:
        before, after = self.endpoint.landmark()
        if before[-1:] not in {"", "/"} or after[:1] not in {"", "/"}:
            return self.endpoint.topics  # A wildcard must be a whole level.
        depths = range(1, _DEEPEST_BASE_TOPIC + 1)
        return self.endpoint.topics + [before + "/".join("+" * depth) + after for depth in depths]

    def hear(self, topic: str, payload: bytes, retained: bool) -> None:
        readings = dict(self.endpoint.decode(topic, payload))
        if readings or topic in self.endpoint.topics:
            self.readings |= readings
            self.is_live |= not retained and bool(readings.keys() - {"online"})
            return
        before, after = self.endpoint.landmark()
        fits = topic.startswith(before) and topic.endswith(after)
        as_its_own = before + self.endpoint.topic + after
        has_room = len(self.lookalikes) < _MAX_LOOKALIKES
        if fits and has_room and self.endpoint.would_read(as_its_own, payload):
            self.lookalikes.add(topic.removeprefix(before).removesuffix(after))


async def survey(
    client: aiomqtt.Client, endpoints: Sequence[Endpoint], wait_s: float, *, ask: bool
) -> list[Sighting]:
    """Listen until all have spoken, or for `wait_s`. With `ask`, send the profiles' queries."""
    sightings = [Sighting(endpoint) for endpoint in endpoints]
    if not sightings:
        return []
    filters = {name: 0 for sighting in sightings for name in sighting.filters}
    await client.subscribe(list(filters.items()))
    for endpoint in endpoints if ask else ():
        for topic, payload in endpoint.messages(endpoint.profile.ask):
            await client.publish(topic, payload)
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(wait_s) as limit:
            await _listen(client, sightings, limit)
    # The broker answers in order, so after this its retained messages are in, however slow it is.
    await client.unsubscribe(list(filters))
    for _ in range(len(client.messages)):
        _tell(sightings, await anext(client.messages))
    for sighting in sightings:
        sighting.lookalikes -= {endpoint.topic for endpoint in endpoints}
    return sightings


async def _listen(
    client: aiomqtt.Client, sightings: list[Sighting], limit: asyncio.Timeout
) -> None:
    is_complete = False
    async for message in client.messages:
        _tell(sightings, message)
        if not is_complete and all(sighting.is_live for sighting in sightings):
            is_complete = True
            limit.reschedule(asyncio.get_running_loop().time() + _REST_OF_REPORT_S)


def _tell(sightings: list[Sighting], message: aiomqtt.Message) -> None:
    for sighting in sightings:
        sighting.hear(message.topic.value, message.payload, message.retain)
