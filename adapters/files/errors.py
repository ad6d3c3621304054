"""The errors that the readers raise."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice

from scheduler.model.errors import ModelError

_MAX_QUOTED = 60
_MAX_LISTED = 12


class InputError(ModelError):
    """A file or a setting cannot be used. The message names the place, the cause and the fix."""


class NoPricesError(InputError):
    """A document is well formed, but holds no prices."""


class RowError(ModelError):
    """One row cannot be used, though the rest of the file may be fine."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the place in front of the message of any error raised inside."""
    try:
        yield
    except ModelError as error:
        raise InputError(f"{place}: {error}") from None


def quoted(text: str) -> str:
    """Text from a file, short enough for a message."""
    return repr(text[:_MAX_QUOTED]) + ("..." if len(text) > _MAX_QUOTED else "")


def listed(texts: Collection[str]) -> str:
    """The first few texts from a file, for a message."""
    rest = len(texts) - _MAX_LISTED
    return ", ".join(map(quoted, islice(texts, _MAX_LISTED))) + (f" and {rest} more" * (rest > 0))
