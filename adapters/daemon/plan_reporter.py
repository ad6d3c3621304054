"""Publishes the plan, which on a large site takes too long to write out at every change."""

import asyncio
import time

from adapters.logs import get_logger
from adapters.mqtt import outbound
from adapters.mqtt.link import Link
from adapters.waiting import in_turns
from scheduler.online import Plan

log = get_logger(__name__)

SHORTEST_REST_S = 0.5
REST_PER_WORK = 3


class PlanReporter:
    """Publishes the newest plan, and then rests for longer than that took."""

    def __init__(self, topic: str, link: Link) -> None:
        self._topic = topic
        self._link = link
        self._plan: Plan | None = None
        self._offered = asyncio.Event()

    def offer(self, plan: Plan) -> None:
        if plan is not self._plan:
            self._plan = plan
            self._offered.set()

    def resume(self) -> None:
        """On a new connection even an unchanged plan is due."""
        self._plan = None

    async def run(self) -> None:
        while await self._offered.wait():
            self._offered.clear()
            began_s = time.monotonic()
            if self._plan is not None:
                await self._publish(self._plan)
            work_s = time.monotonic() - began_s
            await asyncio.sleep(max(SHORTEST_REST_S, REST_PER_WORK * work_s))

    async def _publish(self, plan: Plan) -> None:
        try:
            payload = await _written_out(plan)
        except Exception:
            log.exception("the plan could not be written out")
        else:
            self._link.report(self._topic, lambda: payload)


async def _written_out(plan: Plan) -> str:
    """In pieces, with setpoints in between. A thread would only compete for the interpreter."""
    jobs = [outbound.PlannedJob.of(*each) async for each in in_turns(plan.segments.items())]
    return outbound.Plan.of(plan, jobs).model_dump_json()
