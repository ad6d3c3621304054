"""Reads typed answers. Each reader raises `ValueError` with the rule that was broken."""

import math
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import NamedTuple

from adapters.validation import shorten, suggestion
from config.mqtt import MAX_PORT, is_bare_host
from config.site import read_clock_time

_FUSE = re.compile(r"(\d+)\s*[x\u00d7*]\s*(\d+(?:[.,]\d+)?)\s*a?", re.IGNORECASE)


class Fuse(NamedTuple):
    lines: int
    amps: float


def is_fuse(text: str) -> bool:
    return _FUSE.fullmatch(text.strip()) is not None


def fuse(text: str) -> Fuse:
    if match := _FUSE.fullmatch(text.strip()):
        found = Fuse(int(match[1]), number(match[2]))
        if 1 <= found.lines <= 3 and found.amps > 0:
            return found
    raise ValueError("it must give 1, 2 or 3 lines and their amps, such as 3x25 or 1x35")


def connection(text: str) -> Fuse | float:
    if is_fuse(text):
        return fuse(text)
    try:
        return positive(text)
    except ValueError as error:
        raise ValueError(f"{error}, or a fuse such as 3x25") from None


def number(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(text.replace(",", "."))):
            return value
    raise ValueError("it must be a number, without a unit")


def positive(text: str) -> float:
    with suppress(ValueError):
        if (value := number(text)) > 0:
            return value
    raise ValueError("it must be a number above 0, without a unit")


def between(low: float, high: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        if not low <= (value := number(text.removesuffix("%"))) <= high:
            raise ValueError(f"it must be from {low:g} to {high:g}")
        return value

    return read


def whole(high: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not (text.isdecimal() and 0 < int(text) <= high):
            raise ValueError(f"it must be a whole number from 1 to {high}")
        return int(text)

    return read


port = whole(MAX_PORT)


def host(text: str) -> str:
    if not is_bare_host(text):
        raise ValueError("give only the name or address; the port and the login come next")
    return text


def station(text: str) -> str:
    if "/" in text or not (text and text.isprintable()):
        raise ValueError("give only the name, which is the last part of its URL")
    return text


def clock_time(text: str) -> str:
    return f"{read_clock_time(text):%H:%M}"


def hours(text: str) -> str:
    with suppress(ValueError):
        start, end = text.split("-")
        return f"{clock_time(start.strip())}-{clock_time(end.strip())}"
    raise ValueError("it must be two times of day, such as 23:00-07:00")


def yes_or_no(text: str) -> bool:
    return one_of(("yes", "y", "no", "n"))(text).startswith("y")


def one_of(names: Collection[str]) -> Callable[[str], str]:
    by_lower_case = {name.lower(): name for name in names}

    def read(text: str) -> str:
        if text.lower() not in by_lower_case:
            hint = shorten(suggestion(text, by_lower_case))
            raise ValueError(f"{text!r} is not known{hint}")
        return by_lower_case[text.lower()]

    return read
