"""The past and the plan, joined into one step series for each thing that the chart draws."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Self

from pydantic import BaseModel

from adapters.daemon import Sample, View
from adapters.waiting import in_turns
from scheduler.online import DeviceState

HOUR = timedelta(hours=1)
MIN_PAST, MAX_PAST = HOUR, 12 * HOUR
MIN_AHEAD, MAX_AHEAD = 4 * HOUR, 48 * HOUR
# A battery has no deadline, and its plan goes from one cheap time to the next.
BATTERY_AHEAD = 18 * HOUR
# A large site's past is thinned, since it is drawn up on the loop that answers the devices.
MAX_PAST_VALUES = 8_000

Steps = list[tuple[int, float | None]]
Span = tuple[datetime, datetime, float]


class DevicePower(BaseModel):
    id: str
    power: Steps


class Chart(BaseModel):
    """Each series lists [seconds since 1970, value]. A value holds until the next; null is none."""

    start: datetime
    end: datetime
    devices: list[DevicePower]
    limit: Steps
    price: Steps
    base_load: Steps
    pv: Steps

    @classmethod
    async def of(cls, view: View, limit_kw: float) -> Self:
        """Devices stand in the order in which they first drew power, or else arrived."""
        now, plan = view.now, view.decision.plan if view.decision else None
        start, end = _window(view)
        samples = _thinned(view.history, start, now)

        def series(field: str, planned: Iterable[Span], otherwise: float | None = None) -> Steps:
            steps: Steps = []
            for sample in samples:
                add_step(steps, sample.time, getattr(sample, field))
            add_step(steps, now, otherwise)
            return with_plan(steps, planned, now, end, otherwise)

        powers = await _past_powers(samples)
        for device in view.decision.statuses if view.decision else ():
            powers.setdefault(device, [])
        devices = []
        async for device, steps in in_turns(powers.items()):
            add_step(steps, now, None)
            with_plan(steps, plan.segments.get(device, ()) if plan else (), now, end)
            devices.append(DevicePower(id=device, power=steps))
        limit = series("limit_kw", plan.limit if plan else (), limit_kw)
        return cls(
            start=start,
            end=end,
            devices=devices,
            limit=[(int(start.timestamp()), limit[0][1]), *limit[1:]],
            price=series("price_per_kwh", plan.prices if plan else ()),
            base_load=series("base_load_kw", plan.base_load if plan else ()),
            pv=series("pv_kw", plan.pv if plan else ()),
        )


def _window(view: View) -> tuple[datetime, datetime]:
    """Whole hours around all that drew power, and all that is still to be done."""
    now = view.now
    moments = [now - MIN_PAST, now + MIN_AHEAD]
    if view.decision and view.decision.plan.storage:
        moments.append(now + BATTERY_AHEAD)
    moments += [each.time for each in view.history if each.power_kw and each.time > now - MAX_PAST]
    for status in view.decision.statuses.values() if view.decision else ():
        if status.state not in (DeviceState.DONE, DeviceState.DEPARTED):
            moments += [status.arrived, status.request.deadline, status.expected_completion or now]
    first, last = max(min(moments), now - MAX_PAST), min(max(moments), now + MAX_AHEAD)
    return _whole_hour(first), _whole_hour(last + HOUR)


def _whole_hour(moment: datetime) -> datetime:
    return moment.astimezone(UTC).replace(minute=0, second=0, microsecond=0)


def _thinned(history: Sequence[Sample], start: datetime, now: datetime) -> list[Sample]:
    """Whole samples are dropped, so that every stack which is drawn is one that there was."""
    shown = [sample for sample in history if start <= sample.time <= now]
    minutes = 1 + sum(len(sample.power_kw) for sample in shown) // MAX_PAST_VALUES
    by_slot = {sample.time.timestamp() // (60 * minutes): sample for sample in shown}
    return list(by_slot.values())


async def _past_powers(samples: Sequence[Sample]) -> dict[str, Steps]:
    powers: dict[str, Steps] = defaultdict(list)
    before: Mapping[str, float] = {}
    async for sample in in_turns(samples):
        second = int(sample.time.timestamp())
        for device, power_kw in sample.power_kw.items():
            if power_kw != before.get(device):
                powers[device].append((second, round(power_kw, 3)))
        for device in before.keys() - sample.power_kw.keys():
            powers[device].append((second, None))
        before = sample.power_kw
    return powers


def with_plan(
    steps: Steps, spans: Iterable[Span], now: datetime, end: datetime, between: float | None = None
) -> Steps:
    for begins, ends, value in spans:
        if ends > now and begins < end:
            add_step(steps, max(begins, now), value)
            add_step(steps, ends, between)
    return steps


def add_step(steps: Steps, moment: datetime, value: float | None) -> None:
    """Let `value` hold from `moment`, in place of a step in the same second."""
    second, value = int(moment.timestamp()), value and round(value, 4)
    if steps and steps[-1][0] == second:
        steps.pop()
    if value != (steps[-1][1] if steps else None):
        steps.append((second, value))
