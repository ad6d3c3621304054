"""Batteries as the page shows them: where each stands, where it has been, and its plan."""

from collections import deque
from datetime import datetime
from typing import NamedTuple, Self

from pydantic import Field

from adapters.daemon import Daemon
from adapters.daemon.view import HISTORY_SPAN, HISTORY_STEP
from adapters.mqtt.outbound import StorageStatus
from adapters.web.chart import Steps, add_step, with_plan
from adapters.wording import battery_outlook
from scheduler import online


class _Sample(NamedTuple):
    time: datetime
    storage: dict[str, online.StorageStatus]


class BatteryTrace:
    """The last day, at one sample a minute."""

    def __init__(self) -> None:
        self.samples: deque[_Sample] = deque(maxlen=HISTORY_SPAN // HISTORY_STEP)

    async def follow(self, daemon: Daemon) -> None:
        async for view in daemon.changes():
            if view.decision and view.decision.storage:
                self._record(_Sample(view.decision.time, dict(view.decision.storage)))

    def _record(self, sample: _Sample) -> None:
        while self.samples and self.samples[-1].time > sample.time:  # The clock was set back.
            self.samples.pop()
        if not self.samples or sample.time - self.samples[-1].time >= HISTORY_STEP:
            self.samples.append(sample)


class Battery(StorageStatus):
    id: str
    name: str
    capacity_kwh: float
    outlook: str = Field(description="Its plan in words; empty for one that has none.")
    power: Steps = Field(description="Past and planned, as in the chart. Positive is charging.")
    charge: list[tuple[int, float]] = Field(description="In kWh; it changes steadily in between.")

    @classmethod
    def shown(
        cls,
        battery: str,
        name: str,
        site: online.Site,
        decision: online.Decision,
        trace: BatteryTrace,
        window: tuple[datetime, datetime],
    ) -> Self:
        spec, status, now = site.storage[battery], decision.storage[battery], decision.time
        past = [(at, each[battery]) for at, each in trace.samples if window[0] <= at < now]
        planned = decision.plan.storage.get(battery, ())
        power: Steps = []
        for at, each in past:
            add_step(power, at, each.setpoint_kw if each.measured_kw is None else each.measured_kw)
        add_step(power, now, None)
        charges = [(at, each.charge_kwh) for at, each in [*past, (now, status)]]
        charges += [(at, kwh) for at, kwh in decision.plan.charges.get(battery, ()) if at > now]
        return cls(
            id=battery,
            name=name,
            capacity_kwh=spec.capacity_kwh,
            outlook=battery_outlook(planned, now, site.zone) if planned else "",
            power=with_plan(power, planned, now, window[1]),
            charge=[(int(at.timestamp()), round(kwh, 2)) for at, kwh in charges if kwh is not None],
            **vars(StorageStatus.of(status, spec)),
        )
