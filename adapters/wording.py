"""What the page and Home Assistant both tell their users."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, tzinfo

from adapters.daemon import Daemon
from scheduler.online import PowerSpan

# An offer allows this many more. A smaller saving is not worth a driver's attention.
OFFERED_PAUSES = 3
_LEAST_SAVING = 0.05
_AT_REST_KW = 0.05
_ISO_TIME = re.compile(r"'?(\d{4}-\d\d-\d\dT\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))'?")


def in_local_time(text: str, zone: tzinfo) -> str:
    """Rewrite each ISO 8601 time in a message as the site's clock shows it."""

    def local(match: re.Match[str]) -> str:
        with suppress(ValueError, OverflowError):
            moment = datetime.fromisoformat(match[1]).astimezone(zone)
            return f"{moment:%a} {moment.day} {moment:%b %Y %H:%M}"
        return match[0]

    return _ISO_TIME.sub(local, text)


def offered_saving(daemon: Daemon, device: str) -> float:
    """What allowing pauses would save, or 0 if that is too little to offer."""
    saving = daemon.pause_saving(device)
    return round(saving, 2) if saving >= _LEAST_SAVING else 0.0


def battery_outlook(plan: Sequence[PowerSpan], now: datetime, zone: tzinfo) -> str:
    """A battery's next two moves, such as "Charges until 05:00, then discharges from 17:00"."""
    moves: list[tuple[str, datetime, datetime]] = []
    for start, end, power_kw in plan:
        if end > now and abs(power_kw) > _AT_REST_KW:
            verb = "charges" if power_kw > 0 else "discharges"
            if moves and moves[-1][0] == verb:
                start = moves.pop()[1]
            moves.append((verb, start, end))

    def when(moment: datetime) -> str:
        is_today = moment.astimezone(zone).date() == now.astimezone(zone).date()
        return f"{moment.astimezone(zone):{'%H:%M' if is_today else '%a %H:%M'}}"

    phrases = [
        f"{verb} from {when(start)}" if start > now else f"{verb} until {when(end)}"
        for verb, start, end in moves[:2]
    ]
    sentence = ", then ".join(phrases) or "rests"
    return f"{sentence[0].upper()}{sentence[1:]}."
