"""Makes all of Wattloom's calls to one station, for as long as its link lasts."""

import asyncio
from collections.abc import Sequence

from adapters.ocpp.connector import Connector
from adapters.ocpp.link import Link
from adapters.ocpp.meter_setup import set_up_meter
from adapters.ocpp.wire import fields
from adapters.ocpp.wire.version import Key
from adapters.waiting import wait_for

# A station that has booted says so first, and may ignore calls until it is accepted.
_FIRST_WORD_S = 1.0
_HIGHEST_LEVEL = 1_000_000


class Steward:
    """Limits come first. What is less urgent runs beside them, and takes turns on the link."""

    def __init__(self, link: Link, connectors: Sequence[Connector]) -> None:
        self._link, self._connectors = link, connectors
        self._place = connectors[0].place
        self._is_new = True
        self._woken, self._chores = asyncio.Event(), asyncio.Event()
        self._rested = asyncio.Event()

    def wake(self) -> None:
        self._woken.set()
        self._rested.clear()

    def boot(self) -> None:
        self._is_new = True
        self._link.is_prepared.clear()
        self.wake()

    async def finish(self, at_most_s: float) -> None:
        """Give the last setpoints time to go out."""
        await wait_for(self._rested, at_most_s)

    async def run(self) -> None:
        await wait_for(self._link.has_spoken, _FIRST_WORD_S)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._do_chores())
            while True:
                self._woken.clear()
                await self._act()
                if not self._woken.is_set():
                    self._rested.set()
                await self._woken.wait()

    async def _act(self) -> None:
        link, record = self._link, self._place.station_record
        is_new, self._is_new = self._is_new, False
        if is_new:
            if any(each.record.default is None for each in self._connectors):
                await self._discover()
            for connector in self._connectors:
                connector.limiter.doubt()
                await connector.limiter.default.verify(link)
        if not record.is_cleared:
            # A profile that an earlier controller left may be of a higher level than ours.
            for connector in self._connectors:
                connector.limiter.clear()
            await link.ask(link.version.clear_profiles("TxDefaultProfile"))
            record.is_cleared = True
        for connector in self._connectors:
            await connector.limiter.act(link)
        if is_new and not self._is_new:
            link.is_prepared.set()
            self._chores.set()
        for connector in self._connectors:
            await connector.starter.act(link)

    async def _discover(self) -> None:
        link, record = self._link, self._place.station_record
        answer = await link.ask(link.version.ask_for([Key.UNITS, Key.TOP_LEVEL]))
        values = link.version.read_values(answer)
        units = {each.strip().lower() for each in values.get(Key.UNITS, "").split(",")}
        record.unit = "W" if units & {"w", "power"} and not units & {"a", "current"} else None
        level = fields.whole(values.get(Key.TOP_LEVEL))
        record.top_level = level if level is not None and 0 <= level <= _HIGHEST_LEVEL else None

    async def _do_chores(self) -> None:
        link = self._link
        while await self._chores.wait():
            self._chores.clear()
            await set_up_meter(self._place, link)
            for connector in self._connectors:
                await connector.limiter.default.test(link)
                await self._trigger(connector.place.number)

    async def _trigger(self, number: int) -> None:
        """Find out what goes on. Some stations answer only for the station as a whole."""
        version = self._link.version
        for own, whole in zip(version.triggers(number), version.triggers(None), strict=True):
            if (await self._link.ask(own)).get("status") == "Rejected" and own != whole:
                await self._link.ask(whole)
