"""Reads the fields of a message leniently: what makes no sense counts as not given."""

import contextlib
import hashlib
from datetime import UTC, datetime
from typing import Any

Payload = dict[str, Any]

_LONGEST_TEXT = 100
_LARGEST_NUMBER = 1e15
_YEARS = range(1900, 3000)


def table(value: object) -> Payload:
    return value if isinstance(value, dict) else {}


def tables(value: object) -> list[Payload]:
    values = value if isinstance(value, list) else [value]
    return [each for each in values if isinstance(each, dict)]


def text(value: object) -> str | None:
    """Printable and short, so that it is fit for a log, a page and the state file."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        return None
    return "".join(filter(str.isprintable, str(value)[:_LONGEST_TEXT])).strip() or None


def number(value: object) -> float | None:
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        with contextlib.suppress(ValueError, OverflowError):
            return found if abs(found := float(value)) < _LARGEST_NUMBER else None
    return None


def whole(value: object) -> int | None:
    found = number(value)
    return int(found) if found is not None and found.is_integer() else None


def stamp(value: object) -> datetime | None:
    """A time as it was written: without a zone if it has none."""
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return found if (found := datetime.fromisoformat(value)).year in _YEARS else None
    return None


def moment(value: object) -> datetime | None:
    found = stamp(value)
    return found and as_utc(found)


def as_utc(time: datetime) -> datetime:
    """OCPP asks for UTC, so that is the best guess for a time without a zone."""
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def written(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def digest(*parts: object) -> str:
    """A short name by which the same parts are recognised later."""
    return hashlib.blake2s(ascii(parts).encode(), digest_size=8).hexdigest()
