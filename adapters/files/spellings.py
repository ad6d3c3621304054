"""Rewrites times as programs print them, and ranges as people write them, into one plain form."""

import re

_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so|[a-z]+tag|mittwoch"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?"
_OFFSET = r"[-+]\d\d:?\d\d"

# In order, on text in lower case.
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\s+", " "),
        (rf"^(?:{_WEEKDAY})\.?,? ", ""),
        # JavaScript, Java and Go name the zone after its offset.
        (rf"({_OFFSET}|z) ?(?:\(.*\)|\[.*\]|[a-z]{{3,5}}|[-+]\d\d)(?: m=\S+)?$", r"\1"),
        # C's ctime, the date command, Java and Git put the year after the time.
        (rf"^([a-z]+ \d\d?) ({_CLOCK})( \S+)? (\d{{4}})\b", r"\1 \4 \2\3"),
        # ISO 8601's basic form, and file names.
        (r"^(\d{4})(\d\d)(\d\d)(?:[t _]|(?=\d{6}))(\d\d):?(\d\d):?(\d\d)", r"\1-\2-\3 \4:\5:\6"),
        (r"^(\d{4})(\d\d)(\d\d)[t _](\d\d):?(\d\d)", r"\1-\2-\3 \4:\5"),
        (r"^(\d{4}-\d\d-\d\d)[t _](\d\d)-(\d\d)-(\d\d)", r"\1 \2:\3:\4"),
        # Web servers' logs, and words between the date and the time.
        (rf"(?<=[-/. ]\d{{4}})(?::|,? (?:at|um|om|kl\.?|à) )(?={_CLOCK})", " "),
        (r"(?<=\d)(?:st|nd|rd|th)\b| uhr\b", ""),
        (r" (\d\d?)h(\d\d)\b", r" \1:\2"),
        (r" (\d\d?) ?([ap]m)\b", r" \1:00 \2"),
        (rf"^({_CLOCK}),? (\S*\d.*\d{{4}})$", r"\2 \1"),
    )
]

_RANGE_OPENING = re.compile(r"(?:from|between|von|vom|van|fra|från|du|de) ", re.IGNORECASE)
_RANGE_MIDDLE = re.compile(
    r" (?:-|~|to|till?|until|through|thru|and|bis|tot|au) | ?[\u2013\u2014] ?"
    r"|(?<=:\d\d) à |(?:(?<=:\d\d)|(?<=Z))/(?=\d{4}-)",
    re.IGNORECASE,
)
_ENDS_IN_CLOCK = re.compile(rf"(.*\d[T ,]+){_CLOCK}(.*)", re.IGNORECASE)
_CLOCK_ALONE = re.compile(rf"({_CLOCK})(?: uhr| uur| ?h)?", re.IGNORECASE)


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
    if opening := _RANGE_OPENING.match(start):
        start = start[opening.end() :]
    if (clock := _CLOCK_ALONE.fullmatch(end)) and (dated := _ENDS_IN_CLOCK.fullmatch(start[:200])):
        end = f"{dated[1]}{clock[1]}{dated[2]}"
    return [start, end]
