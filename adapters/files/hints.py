"""What the user can say about a file where the file itself is silent."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo


def ignore(message: str) -> None:
    """Stands in where nobody listens for notes."""


@dataclass(frozen=True)
class Hints:
    """A zone or a unit that the file states wins over the one given here.

    Args:
        zone: The zone of times that have no offset.
        day_first: Whether 01/02/2024 is the first of February.
        decimal: The decimal mark, for numbers such as 1,234.
        unit: The unit of the file's energies, powers or prices.
        columns: By field, the name of its column, or its number from 1.
        where: A column and a value, or a list of such: only the rows that hold them are read.
        encoding: The code page of a file that is not Unicode.
        notify: Told of each choice that the reader makes for the user.
        is_counter: Whether a series of energies is a meter's running total.
        where_flag: What messages call `where`.
    """

    zone: tzinfo | None = None
    day_first: bool | None = None
    decimal: str | None = None
    unit: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    where: tuple[str, str] | list[tuple[str, str]] | None = None
    encoding: str | None = None
    notify: Callable[[str], None] = ignore
    is_counter: bool | None = None
    where_flag: str = ""

    @property
    def selections(self) -> list[tuple[str, str]]:
        return [self.where] if isinstance(self.where, tuple) else self.where or []

    def picking_by(self, flag: str) -> "Hints":
        return replace(self, where_flag=self.where_flag or flag)

    def how_to_pick(self, column: str, value: str) -> str:
        pair = "".join(filter(str.isprintable, f"{column[:80]}={value[:80]}"))
        return f"pick one with {self.where_flag} {shlex.quote(pair)}"


NO_HINTS = Hints()
