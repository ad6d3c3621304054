"""Rewrites times as programs print them, and ranges as people write them, into one plain form."""

import re

_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so|[a-z]+tag|mittwoch"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?"
_OFFSET = r"[-+]\d\d:?\d\d"
_BASIC_DATE = r"((?:19|2[01])\d\d)([01]\d)([0-3]\d)"

# In order, on text in lower case.
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\s+", " "),
        (rf"^(?:{_WEEKDAY})\.?,? ", ""),
        # JavaScript, Java and Go name the zone after its offset.
        (rf"({_OFFSET}|z) ?(?:\(.*\)|\[.*\]|[a-z]{{3,5}}|[-+]\d{{2,4}})(?: m=\S+)?$", r"\1"),
        # C's ctime, the date command, Java and Git put the year after the time.
        (rf"^([a-z]+ \d\d?) ({_CLOCK})( \S+)? (\d{{4}})\b", r"\1 \4 \2\3"),
        # ISO 8601's basic form, and file names.
        (rf"^{_BASIC_DATE}[t _]?(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
        (rf"^{_BASIC_DATE}[t _]?([0-2]\d):?([0-5]\d)", r"\1-\2-\3 \4:\5"),
        (r"^(\d{4}-\d\d-\d\dt\d\d)(z?)$", r"\1:00\2"),
        (r"^(\d{4}-\d\d-\d\d)[t _](\d\d)-(\d\d)-(\d\d)", r"\1 \2:\3:\4"),
        # Cameras, East Asian and Hungarian locales, and SAS.
        (r"^(\d{4})(?::|年|\. )(\d\d?)(?::|月|\. )(\d\d?)[日.]?", r"\1-\2-\3"),
        (r"^(\d\d)([a-z]{3})(\d{4})", r"\1 \2 \3"),
        (r"(?<=\d\d:\d\d:\d\d):(?=\d{3}\b)", "."),
        # Web servers' logs, and words between the date and the time.
        (rf"(?<=[-/. ]\d{{4}}):(?={_CLOCK})", " "),
        (rf"(?<=\d)(?:_|,? (?:at|um|om|kl\.?|à|@|-) )(?={_CLOCK})", " "),
        (r"(?<=\d)(?:st|nd|rd|th)\b| uhr\b", ""),
        (r" (\d\d?)h(\d\d)\b", r" \1:\2"),
        (r" (\d\d?) ?([ap]m)\b", r" \1:00 \2"),
        (rf"^({_CLOCK}),? (\S*\d.*\d{{4}})$", r"\2 \1"),
    )
]

_RANGE_OPENING = re.compile(
    r"^(?:from|between|von|vom|van|fra|från|du|de) |(?<=[\d,] )(?:from|between|von|van|fra|de) ",
    re.IGNORECASE,
)
_RANGE_MIDDLE = re.compile(
    r" (?:-|~|->|→|(?:up )?to|till?|until|through|thru|and|bis|t/m|tot|au) | ?[\u2013\u2014] ?"
    r"|(?<=:\d\d) à |(?:(?<=:\d\d)|(?<=Z))[-/](?=\d{4}-|\d\d?[./]\d\d?[./])",
    re.IGNORECASE,
)
_HOUR_OR_CLOCK = rf"(?:{_CLOCK}|\d\d? ?[ap]m)"
_ENDS_IN_CLOCK = re.compile(rf"(.*\d[T ,]+){_HOUR_OR_CLOCK}(.*)", re.IGNORECASE)
_CLOCK_ALONE = re.compile(rf"({_HOUR_OR_CLOCK})(?: uhr| uur| ?h)?", re.IGNORECASE)
_DATE_ALONE = re.compile(r"\d+[-/.]\w+[-/.]\d+")


def plainly(time: str) -> str:
    for pattern, replacement in _REWRITES:
        time = pattern.sub(replacement, time)
    return time


def split_range(text: str) -> list[str]:
    """The start and the end of `start - end` or `from start to end`, or else the text alone."""
    parts = _RANGE_MIDDLE.split(text, maxsplit=1)
    if len(parts) == 1:
        return parts
    start, end = (part.strip() for part in parts)
    if _DATE_ALONE.fullmatch(start) and _CLOCK_ALONE.fullmatch(end):
        return [text]
    start = _RANGE_OPENING.sub("", start, count=1)
    dated = _ENDS_IN_CLOCK.fullmatch(start[:200])
    # UTC after the end is the start's zone too. A name such as CEST may hold only for the end.
    zone = end[-4:] if end.endswith((" UTC", " GMT")) and dated and not dated[2] else ""
    end = end.removesuffix(zone)
    if (clock := _CLOCK_ALONE.fullmatch(end)) and dated:
        end = f"{dated[1]}{clock[1]}{dated[2]}"
    return [start + zone, end + zone]
