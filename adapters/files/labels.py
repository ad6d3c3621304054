"""Notices several series in one table, and finds the column that tells them apart."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from statistics import median_low

from adapters.files.errors import InputError, listed
from adapters.files.hints import Hints
from adapters.files.records import LIST_COLUMN
from adapters.files.rows import Row, is_value
from adapters.files.table import Table
from adapters.files.units import is_unit, words

_IDENTITY = re.compile(
    r"(entity|statistic|sensor|series|meter|metering point|device|inverter|site|building|channel)"
    r"( (id|name|number|no|key|serial( number)?))?|(market |price |delivery )?area|bidding zone"
    r"|mpan|mprn|ean( code)?|nmi|obis( code)?|zählpunkt|zählernummer|friendly name|topic"
)
_HOUR = timedelta(hours=1)
_LONGEST_POLL = timedelta(minutes=5)
# One series covers its time once. The allowance is for a label that comes and goes.
_MOST_COVER = 1.25

TimedRow = tuple[datetime, Row]
TimedLabel = tuple[datetime, str]


class Labels:
    """The columns of a table that are neither its times nor its values."""

    def __init__(self, table: Table, used: Collection[int | None], hints: Hints) -> None:
        self._table, self._hints = table, hints
        picked = {table.named(column) for column, _ in table.selections(hints)}
        self._free = [i for i in range(len(table.names)) if i not in used and i not in picked]
        self._numeric = set(table.columns_of(is_value))

    def require_one_series(self, rows: Sequence[TimedRow], *, have_ends: bool) -> None:
        """`rows` are in the file's order. Where they have ends, an overlap shows by itself."""
        for column in self._free:
            is_identity = self._is_identity(column)
            if have_ends and not is_identity:
                continue
            labelled = _labelled(rows, column)
            names = dict.fromkeys(label for _, label in labelled)
            if len(names) > 1 and (
                is_identity
                or _are_polled_together(labelled)
                or (column not in self._numeric and _run_side_by_side(labelled))
            ):
                raise self._several(column, names)

    def require_no_twins(self, rows: Sequence[TimedRow]) -> None:
        """Two meters that show the same power are still two, and not a repeated row."""
        for column in self._free:
            if column not in self._numeric and self._table.names[column] != LIST_COLUMN:
                labelled = dict.fromkeys(_labelled(rows, column))
                names = dict.fromkeys(label for _, label in labelled)
                if len(labelled) >= 2 * max(len({time for time, _ in labelled}), len(names), 1):
                    raise self._several(column, names)

    def clash(self, one: Row, other: Row, time: datetime) -> InputError:
        """The error for two rows that give different values for one time."""
        problem = f"{one.place} and {other.place} give different values for {time}"
        values = {
            column: dict.fromkeys(filter(None, self._table.cells(column)))
            for column in self._free
            if one.cell(column) != other.cell(column)
        }
        # A label repeats, or is no number. A second measurement is neither.
        few = len(self._table.rows) / 2
        found = [i for i in values if i not in self._numeric or len(values[i]) <= few]
        if not found:
            return InputError(f"{problem}; keep one series in the file")
        column = min(found, key=lambda i: (i in self._numeric, len(values[i])))
        return InputError(f"{problem}: {self._choice(column, values[column])}")

    def _is_identity(self, column: int) -> bool:
        name = " ".join(words(self._table.names[column]))
        if name == "meter" and column in self._numeric:  # Its numbers may be readings.
            return 2 * len(set(self._table.cells(column))) <= len(self._table.rows)
        return bool(_IDENTITY.fullmatch(name))

    def _several(self, column: int, values: Collection[str]) -> InputError:
        return InputError(f"it holds several series: {self._choice(column, values)}")

    def _choice(self, column: int, values: Collection[str]) -> str:
        name = self._table.names[column] or str(column + 1)
        pick = self._hints.how_to_pick(name, next(iter(values)))
        return f"{self._table.label(column)} has {listed(values)}; {pick}"


def _labelled(rows: Sequence[TimedRow], column: int) -> list[TimedLabel]:
    return [(time, row.cell(column)) for time, row in rows if row.cell(column)]


def _are_polled_together(labelled: Sequence[TimedLabel]) -> bool:
    """Whether each label has a steady rate, and all come within moments of each other."""
    if 2 * len({label for _, label in labelled}) > len(labelled):
        return False
    steps, merged = _steps_by_label(labelled), _steps(sorted(time for time, _ in labelled))
    if not merged or _is_regular(merged) or not all(map(_is_regular, steps)):
        return False
    return median_low(merged) <= min(_LONGEST_POLL, min(map(median_low, steps)) / 4)


def _run_side_by_side(labelled: Sequence[TimedLabel]) -> bool:
    """Tells the names of sensors from labels that take turns in one series, such as "peak"."""
    # Rows for one time either repeat each other or clash, and both are dealt with later.
    labelled = list(dict(reversed(labelled)).items())
    steps, merged = _steps_by_label(labelled), _steps(sorted(time for time, _ in labelled))
    are_units = all(is_unit(label) for _, label in labelled)
    if _is_regular(merged) and (are_units or not all(map(_is_regular, steps))):
        return False
    duration = sum(merged, timedelta())
    are_blocks = sum(1 for _ in groupby(label for _, label in labelled)) == len(steps)
    longest = duration if are_blocks else _HOUR
    cover = sum((step for each in steps for step in each if step <= longest), timedelta())
    return cover > _MOST_COVER * duration or (are_blocks and cover > duration)


def _steps_by_label(labelled: Sequence[TimedLabel]) -> list[list[timedelta]]:
    times: dict[str, list[datetime]] = defaultdict(list)
    for time, label in sorted(labelled):
        times[label].append(time)
    return [_steps(each) for each in times.values()]


def _steps(times: Sequence[datetime]) -> list[timedelta]:
    return [later - earlier for earlier, later in pairwise(times) if later > earlier]


def _is_regular(steps: Sequence[timedelta]) -> bool:
    usual = median_low(steps) if steps else timedelta()
    return sum(abs(step - usual) <= usual / 10 for step in steps) >= 0.8 * len(steps) > 0
