"""Gives each row of a series the whole interval for which its value holds."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from enum import Enum, auto
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from adapters.files.errors import InputError
from adapters.files.rows import Row

_SECOND = timedelta(seconds=1)
_MINUTE = timedelta(minutes=1)
_HOUR = timedelta(hours=1)
_DAY = timedelta(days=1)


class Stamp(Enum):
    """What a row's only time marks. Where rows mark changes, a long pause is no gap."""

    START = auto()
    END = auto()
    CHANGE = auto()


class Slot(NamedTuple):
    """`number` counts the data rows from 0. Until it is known, the end equals the start."""

    start: datetime
    end: datetime
    number: int
    row: Row


def completed(slots: Sequence[Slot], stamp: Stamp) -> list[Slot]:
    """In order of time, and each with the end at which its value stops holding."""
    slots = sorted(slots, key=lambda slot: slot.start)
    starts = list(dict.fromkeys(slot.start for slot in slots))
    stated = [slot for slot in slots if slot.end > slot.start]
    steps = _steps(starts, stamp) if len(stated) < len(slots) else {}
    if stamp is Stamp.END:
        before = dict(zip(starts, [starts[0], *starts], strict=False))
        return [slot._replace(start=slot.end - steps[before[slot.end]]) for slot in slots]
    tick, taken = _inclusive_tick(stated), set(starts)

    def end_of(slot: Slot) -> datetime:
        if slot.end == slot.start:
            return slot.start + steps[slot.start]
        return slot.end if slot.end in taken else slot.end + tick

    return [slot._replace(end=end_of(slot)) for slot in slots]


def _inclusive_tick(slots: Sequence[Slot]) -> timedelta:
    """What ends lack that name a slot's last second, minute or day, as in 00:00 to 00:14."""
    following: Sequence[Slot | None] = slots[1:] or (None,)
    ticks = Counter(map(_shortfall, slots, following))
    return max(ticks, key=lambda tick: (ticks[tick], -tick), default=timedelta())


def _shortfall(slot: Slot, following: Slot | None) -> timedelta:
    length = slot.end - slot.start
    if timedelta() < (rest := -length % _MINUTE) <= _SECOND:
        return rest
    gap = following.start - slot.end if following else None
    if gap == _MINUTE or (gap != timedelta() and -length % (5 * _MINUTE) == _MINUTE):
        return _MINUTE
    are_dates = slot.start.time() == slot.end.time() == time()
    is_next_day = following and following.start.date() - slot.end.date() == _DAY
    return _DAY if are_dates and is_next_day and length > 1.5 * _DAY else timedelta()


def _steps(starts: Sequence[datetime], stamp: Stamp) -> dict[datetime, timedelta]:
    """How long a value holds if it has no end: until the next, unless rows are missing there."""
    gaps = [later - earlier for earlier, later in pairwise(starts)]
    if not gaps:
        raise InputError("one time alone does not say how long its value holds; add an end")
    usual = median_low(gaps)
    regular = stamp is not Stamp.CHANGE and usual <= _HOUR and 2 * gaps.count(usual) > len(gaps)
    steps = []
    for index, gap in enumerate(gaps):
        # A long step that repeats is a change of resolution, such as from 15 minutes to an hour.
        repeats = gap <= _HOUR and gaps[max(index - 2, 0) : index + 3].count(gap) > 2
        steps.append(usual if regular and gap > 1.5 * usual and not repeats else gap)
    return dict(zip(starts, [*steps, steps[-1]], strict=True))
