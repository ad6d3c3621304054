"""Simulated chargers that know the daemon only through the broker."""

import asyncio
import contextlib
import json
import math
from collections import deque
from collections.abc import Iterator

import aiomqtt
from pydantic_core import to_json

from adapters.demo.building import Building, Message
from adapters.demo.clock import HeldClock
from adapters.demo.pace import Pace
from adapters.mqtt.client import client_arguments
from adapters.mqtt.options import BrokerOptions
from adapters.mqtt.topics import Topics, split_topic
from scheduler.online import Decision
from sim.replay.engine import Visit, visits_of
from sim.replay.rolling import arrival_of, tariff_of
from sim.replay.scenario import Scenario
from sim.site.series import DAY_S

_ARRIVAL_FIELDS = ("energy_kwh", "deadline", "max_power_kw", "min_power_kw", "until_full")
_LARGEST_BURST = 10_000
_SAME_KW = 0.01


def device_id(visit: Visit) -> str:
    return f"car-{visit.session.row + 1:02}"


class SimulatedDevices:
    """The cars of a scenario, the feed of its tariff, and its building if it has one.

    Attributes:
        arrived: Every visit so far, in order of arrival.
        present: Those still plugged in, by device id.
    """

    def __init__(self, scenario: Scenario, clock: HeldClock, topics: Topics) -> None:
        self.arrived: list[Visit] = []
        self.present: dict[str, Visit] = {}
        self._scenario = scenario
        self._clock = clock
        self._topics = topics
        self._expected = deque(visits_of(scenario))
        self._reported: dict[str, tuple[float, float]] = {}
        self._tariff_due = -math.inf
        self._building = Building(scenario, topics)
        self._commanded = asyncio.Event()

    @property
    def power_kw(self) -> float:
        return sum(visit.car.power_kw for visit in self.present.values())

    @property
    def have_all_left(self) -> bool:
        return not (self._expected or self.present)

    async def run(self, broker: BrokerOptions, pace: Pace, duration_s: float | None) -> None:
        """Start the clock and play. When stopped early, the cars that are present leave at once."""
        try:
            async with aiomqtt.Client(**client_arguments(broker)) as client:
                client.pending_calls_threshold = _LARGEST_BURST
                await client.subscribe(self._topics.site("device/+/setpoint"), qos=1)
                async with asyncio.TaskGroup() as tasks:
                    obeying = tasks.create_task(self._obey(client))
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(duration_s):
                            await self._play(client, pace)
                    obeying.cancel()
        finally:
            self._clock.run_for(0)
            for visit in self.present.values():
                visit.departure = min(visit.departure, self._now())
                visit.car.unplug(visit.departure)

    def _now(self) -> float:
        return self._clock.now().timestamp()

    async def _obey(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            _, device = split_topic(message.topic.value.removeprefix(self._topics.prefix))
            visit, now = self.present.get(device or ""), self._now()
            if visit is None or now >= visit.departure or not message.payload:
                continue
            if visit.command(json.loads(message.payload)["power_kw"], now):
                self._commanded.set()

    async def _play(self, client: aiomqtt.Client, pace: Pace) -> None:
        while not self.have_all_left:
            await pace.advance(self._next_event(), self._have_obeyed, self._commanded)
            self._commanded.clear()
            # One burst, because waiting for each receipt would cost seconds on the fast clock.
            burst = list(self._messages(self._now()))
            pace.expect(len(burst))
            await asyncio.gather(*(client.publish(to, to_json(body), qos=1) for to, body in burst))

    def _have_obeyed(self, decision: Decision) -> bool:
        return all(
            math.isclose(visit.plug.setpoint_kw, status.setpoint.power_kw, abs_tol=_SAME_KW)
            for device, visit in self.present.items()
            if (status := decision.statuses.get(device))
        )

    def _next_event(self) -> float:
        return min(
            self._tariff_due,
            self._building.due,
            self._expected[0].plug.arrival if self._expected else math.inf,
            *(min(visit.departure, visit.car.next_change) for visit in self.present.values()),
        )

    def _messages(self, now: float) -> Iterator[Message]:
        if now >= self._tariff_due:
            self._tariff_due = now + DAY_S
            prices = tariff_of(self._scenario.prices, now).prices
            yield self._topics.site("tariff"), {"prices": [span._asdict() for span in prices]}
        while self._expected and self._expected[0].plug.arrival <= now:
            yield from self._arrive(self._expected.popleft())
        for device, visit in list(self.present.items()):
            visit.car.advance(min(now, visit.departure))
            if visit.departure <= now:
                yield from self._depart(device)
            elif self._reported[device] != (visit.plug.setpoint_kw, visit.car.power_kw):
                yield from self._read(device, now)
        yield from self._building.messages(now, self.power_kw)

    def _arrive(self, visit: Visit) -> Iterator[Message]:
        device = device_id(visit)
        self.arrived.append(visit)
        self.present[device] = visit
        self._reported[device] = (0.0, 0.0)
        arrival = arrival_of(device, visit.plug, self._scenario.knowledge)
        fields = {name: getattr(arrival, name) for name in _ARRIVAL_FIELDS}
        yield self._topics.device(device, "arrive"), fields
        yield self._topics.device(device, "meter"), {"energy_kwh": 0.0}

    def _depart(self, device: str) -> Iterator[Message]:
        visit = self.present[device]
        visit.car.unplug(visit.departure)
        yield from self._read(device, visit.departure)
        del self.present[device], self._reported[device]
        yield self._topics.device(device, "depart"), {}

    def _read(self, device: str, now: float) -> Iterator[Message]:
        visit = self.present[device]
        self._reported[device] = (visit.plug.setpoint_kw, visit.car.power_kw)
        reading = {"power_kw": visit.car.power_kw, "energy_kwh": visit.car.delivered_kwh(now)}
        yield self._topics.device(device, "meter"), reading
