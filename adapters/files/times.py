"""Dates and times as people and spreadsheets write them. Nothing here asks the host's zone."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from adapters.files.errors import InputError, RowError, quoted
from adapters.files.numbers import MISSING
from adapters.files.spellings import plainly, split_range
from adapters.files.units import words

_MAX_LENGTH = 120
_YEARS = range(1971, 2200)
_SPREADSHEET_DAYS = (30_000, 80_000)
_SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
_LAST_EPOCH_SECOND = 1e10
_FIRST_EPOCH_SECOND = 1e8
# In 2001, for counts in finer units. Twelve digits are more likely a date, as in 202403140800.
_FIRST_FINE_EPOCH_SECOND = 1e9

_MONTHS = (
    "jan|ene|gen feb|fév mar|mär|mrz|maa|mrt apr|avr|abr may|mai|mei|maj|mag jun|juin|giu "
    "jul|juil|lug aug|aoû|ago sep|set oct|okt|ott nov dec|dez|déc|des|dic"
)
_MONTH_NUMBERS = {
    name: number for number, names in enumerate(_MONTHS.split(), 1) for name in names.split("|")
}
_OFFSET_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_OFFSET_HOURS |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6}
_OFFSET_HOURS |= {"pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10, "mez": 1, "mesz": 2}
_OFFSET_HOURS |= {"aest": 10, "aedt": 11, "awst": 8, "nzst": 12, "nzdt": 13, "jst": 9}
# Each of these stands for several zones or for "o'clock", so the user must give the zone.
_OPEN_ZONES = {"cst", "ist", "ast", "uhr", "uur", "h", "hrs"}
_ZONES_IN_NAMES = {"utc": "UTC", "gmt": "UTC", "cet": "Europe/Brussels", "eet": "Europe/Helsinki"}
_ZONES_IN_NAMES |= {"wet": "Europe/Lisbon"}

_DATE = (
    r"(?P<first>\d{1,4}|[a-zä]{3,9})(?P<mark>[-/. ]) ?(?P<second>\d{1,2}|[a-zäéû]{3,10})"
    r"[-/.,]?[-/. ](?P<third>\d{4}|\d{1,2})"
)
_CLOCK = (
    r"(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<seconds>\d\d(?:[.,]\d+)?))?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_ZONE = (
    r"(?: ?\(?(?P<zone>[a-z]{1,4})\b\)?)?(?: ?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"(?: ?\[?(?P<region>[a-z]+/[a-z_/-]+)\]?)?"
)
_TIME = re.compile(f"(?P<date>{_DATE})(?:(?:t|,? +){_CLOCK}{_ZONE})?", re.ASCII)
_COUNT = re.compile(r"\d+([.,]\d+)?", re.ASCII)
_DOT_NET = re.compile(r"/Date\((\d+)(?:[-+]\d{4})?\)/")


def is_time(text: str) -> bool:
    """Whether the text spells a date, a date and time, or a range of them."""
    return _match(split_range(text)[0]) is not None


def is_counted_time(text: str) -> bool:
    """Whether the text is a number that may count days since 1900, or time since 1970."""
    try:
        _from_count(text)
    except ValueError:
        return False
    return True


def date_alone(text: str) -> str | None:
    """The date, if the text has no time of day or just midnight."""
    match = _match(text)
    if match is None:
        return None
    hour = 0 if (match["hour"], match["half"]) == ("12", "a") else int(match["hour"] or 0)
    is_midnight = not (hour or f"{match['minute'] or ''}{match['seconds'] or ''}".strip("0.,"))
    return match["date"] if is_midnight else None


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """The order of day and month, if some date proves it with a day above 12."""
    proofs: dict[bool, str] = {}
    for cell in cells:
        match = _match(split_range(cell)[0])
        if match and _has_open_order(match):
            first, second = int(match["first"]), int(match["second"])
            if (first > 12) != (second > 12):
                proofs.setdefault(first > 12, cell)
    if len(proofs) > 1:
        raise InputError(
            f"{quoted(proofs[True])} has the day first, but {quoted(proofs[False])} the month; "
            "write all dates one way"
        )
    return next(iter(proofs), None)


def zone_named_in(column_name: str) -> tzinfo | None:
    """The zone in a name such as `MTU (CET/CEST)`, `time_utc` or `Start (UTC+01:00)`."""
    if offset := re.search(r"(?:utc|gmt) ?([-+])(\d\d?):?(\d\d)?", column_name.lower()):
        return timezone(_offset(*offset.groups())) if int(offset[2]) < 15 else None
    names = (_ZONES_IN_NAMES[word] for word in words(column_name) if word in _ZONES_IN_NAMES)
    return next(map(ZoneInfo, names), None)


def parse_time(text: str, day_first: bool | None) -> datetime:
    """Read one time. It is naive if the text gives no offset."""
    try:
        match = _match(text)
        time = _from_parts(match, day_first) if match else _from_count(text)
    except InputError:
        raise
    except (ValueError, KeyError, OverflowError):
        problem = "missing" if text.lower() in MISSING else f"{quoted(text)}, no date and time"
        raise RowError(f"is {problem}") from None
    if time.year not in _YEARS:
        raise RowError(f"is {quoted(text)}, outside the years {_YEARS[0]} to {_YEARS[-1]}")
    return time


def instants(time: datetime, zone: tzinfo | None) -> list[datetime]:
    """What a time can mean, earliest first: two instants in the hour that the clocks repeat.

    Each has a fixed offset, so that differences between them are true durations.
    """
    if time.tzinfo is not None:
        return [time]
    if zone is None:
        raise InputError(
            f"the time {time} has no time zone; give --time-zone, such as Europe/Oslo or UTC"
        )
    first, second = (zone.utcoffset(time.replace(fold=fold)) or timedelta() for fold in (0, 1))
    offsets = (first, second) if first > second else (first,)
    return [time.replace(tzinfo=timezone(offset)) for offset in offsets]


def _match(text: str) -> re.Match[str] | None:
    # Of all numbers, only one such as 202403140810, with or without seconds, spells a time.
    if len(text) > _MAX_LENGTH or (_COUNT.fullmatch(text) and len(text) not in (12, 14)):
        return None
    return _TIME.fullmatch(text.lower()) or _TIME.fullmatch(plainly(text.lower()))


def _has_open_order(match: re.Match[str]) -> bool:
    return len(match["first"]) <= 2 and (match["first"] + match["second"]).isdigit()


def _from_parts(match: re.Match[str], day_first: bool | None) -> datetime:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    seconds = float((match["seconds"] or "0").replace(",", "."))
    if hour > (12 if match["half"] else 24) or minute > 59 or seconds >= 61:
        raise ValueError
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    midnight = datetime(*_year_month_day(match, day_first), tzinfo=_stated_zone(match))
    time = midnight + timedelta(hours=hour, minutes=minute, seconds=seconds)
    if time.tzinfo is None and match["region"]:
        return instants(time, ZoneInfo(_regions()[match["region"]]))[0]
    return time


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _year_month_day(match: re.Match[str], day_first: bool | None) -> tuple[int, int, int]:
    first, second, third = match["first"], match["second"], match["third"]
    if len(first) == 4 and first.isdigit():
        return int(first), _month(second), int(third)
    year = int(third) + (2000 if len(third) == 2 else 0)
    if not _has_open_order(match):
        day_first = first.isdigit()
    elif day_first is None:
        # Dates with dots have the day first wherever they are in use.
        if match["mark"] != "." and int(first) != int(second):
            raise InputError(
                f"{quoted(match[0])} may have the day or the month first; "
                "give --date-order day-first or --date-order month-first"
            )
        day_first = True
    day, month = (first, second) if day_first else (second, first)
    return year, _month(month), int(day)


def _month(text: str) -> int:
    return int(text) if text.isdigit() else _MONTH_NUMBERS.get(text[:4]) or _MONTH_NUMBERS[text[:3]]


def _stated_zone(match: re.Match[str]) -> tzinfo | None:
    if match["sign"]:
        return timezone(_offset(match["sign"], match["hours"], match["minutes"]))
    if not match["zone"] or match["zone"] in _OPEN_ZONES:
        return None
    return timezone(timedelta(hours=_OFFSET_HOURS[match["zone"]]))


def _offset(sign: str, hours: str, minutes: str | None) -> timedelta:
    return timedelta(hours=int(hours), minutes=int(minutes or 0)) * (-1 if sign == "-" else 1)


def _from_count(text: str) -> datetime:
    """A spreadsheet's days since 1900, or the time since 1970 in seconds down to nanoseconds."""
    if wrapped := _DOT_NET.fullmatch(text):
        text = wrapped[1]
    if not _COUNT.fullmatch(text):
        raise ValueError
    count = float(text.replace(",", "."))
    if _SPREADSHEET_DAYS[0] <= count <= _SPREADSHEET_DAYS[1]:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(count * 86_400))
    scales = (scale for scale in (1e9, 1e6, 1e3) if count >= _FIRST_FINE_EPOCH_SECOND * scale)
    seconds = count / next(scales, 1)
    if not _FIRST_EPOCH_SECOND <= seconds <= _LAST_EPOCH_SECOND:
        raise ValueError
    return datetime.fromtimestamp(seconds, UTC)
