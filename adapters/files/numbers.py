"""Numbers as people and spreadsheets write them."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from adapters.files.errors import InputError, RowError, quoted
from adapters.files.units import is_unit

MISSING = {"", "-", "--", "na", "n/a", "n/e", "#n/a", "nan", "nat", "null", "none"}
MISSING |= {"unknown", "unavailable"}

_MAX_LENGTH = 60
_NUMBER = re.compile(
    r"(?P<sign>[-+(]?)(?P<currency>[€$£]?) ?(?P<inner_sign>-?)"
    r"(?P<digits>\d{1,3}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?|[.,]?\d[\d.,]*)(?P<exponent>[eE][-+]?\d+)?"
    r"(?P<closing>[-)]?) ?(?P<unit>\D*)",
    re.ASCII,
)
_DIGIT_SPACING = re.compile("[ '\u2019]")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_POINT_AND_THREE_DIGITS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_OTHER_MARK = {".": ",", ",": "."}


class Amount(NamedTuple):
    value: float
    unit: str


def is_number(text: str) -> bool:
    return _match(text) is not None


def unmistakable(text: str) -> str:
    """For formats whose decimal mark is always a point: 1.234 becomes 1.2340, which proves it."""
    return f"{text}0" if _POINT_AND_THREE_DIGITS.fullmatch(text) else text


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the cells prove, if any does."""
    marks = Counter(_proven_mark(match) for match in map(_match, cells) if match)
    if marks["."] == marks[","]:
        return None
    return "." if marks["."] > marks[","] else ","


def parse_number(text: str, decimal: str | None, usual: str | None = None) -> Amount:
    """Read a number and any unit beside it.

    Args:
        text: The cell.
        decimal: The decimal mark of the cell's file, if known. It settles what 1,234 means.
        usual: The decimal mark of files of its kind. Failing `decimal`, it is taken as one.
    """
    match = _match(text)
    if match is None:
        raise RowError("is missing" if text.lower() in MISSING else f"is {quoted(text)}, no number")
    digits = _DIGIT_SPACING.sub("", match["digits"])
    mark = _proven_mark(match) or decimal
    if mark is None and not digits.isdigit() and not (usual and usual in digits):
        raise InputError(
            f"{quoted(text)} may have a decimal mark or a thousands separator; "
            "give --decimal point or --decimal comma"
        )
    value = _to_float(digits, mark or usual or ".", match["exponent"] or "")
    if not math.isfinite(value):
        raise RowError(f"is {quoted(text)}, no number")
    negative = match["sign"] == "-" or match["inner_sign"] or match["closing"]
    return Amount(-value if negative else value, match["unit"])


def _match(text: str) -> re.Match[str] | None:
    match = _NUMBER.fullmatch(text.replace("\u2212", "-")) if len(text) <= _MAX_LENGTH else None
    if match is None or (match["unit"] and not is_unit(match["unit"])):
        return None
    balanced = (match["sign"] == "(") == (match["closing"] == ")")
    return match if balanced and _is_well_grouped(match["digits"]) else None


def _is_well_grouped(digits: str) -> bool:
    """Tells 1.234,5 and 1.234.567 from the date 21.12.2018."""
    if digits.count(".") + digits.count(",") <= 1 or _GROUPED.fullmatch(digits):
        return True
    last = max(digits.rfind("."), digits.rfind(","))
    grouped = _GROUPED.fullmatch(digits[:last])
    return grouped is not None and grouped[1] != digits[last]


def _proven_mark(match: re.Match[str]) -> str | None:
    digits = match["digits"]
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0:
        return None
    if digits.count(digits[last]) > 1:
        return _OTHER_MARK[digits[last]]
    return None if _GROUPED.fullmatch(digits) and not match["exponent"] else digits[last]


def _to_float(digits: str, mark: str, exponent: str) -> float:
    return float(digits.replace(_OTHER_MARK[mark], "").replace(mark, ".") + exponent)
