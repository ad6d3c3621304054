"""The last guard: refuses what is absurd for the site, and names the likely cause."""

from collections.abc import Sequence
from statistics import median

from adapters.files.counters import Reading, Verdict, judge
from adapters.files.errors import InputError
from adapters.files.series import Kind
from adapters.files.spans import Spans
from sim.replay.session import Session, SessionLog, SkippedRow

FAST_CHARGER_KW = 150.0

# A replay may well try a connection or a charger that is too small, so these leave much room.
_TIMES_THE_CAPACITY = 10
_TIMES_THE_CHARGER = 3
_LARGEST_BATTERY_KWH = 250
_LONGEST_STAY_H = 366 * 24
_LEAST_PEAK_KW = 0.025
_LEAST_CHARGE_KWH = 0.15
# So few absurd sessions are faults of their own rows, and not of how the file was read.
_STRAY_SHARE = 0.01


def check_power(series: Spans, capacity_kw: float, kind: Kind) -> None:
    top = max(series.spans, key=lambda span: abs(span.value))
    limit_kw = _TIMES_THE_CAPACITY * capacity_kw
    if abs(top.value) > limit_kw > 0:
        raise InputError(
            f"it reaches {top.value:,.0f} kW at {top.start}, which is absurd on a connection of "
            f"{capacity_kw:g} kW. {_cause_of_power(series, limit_kw, kind)}"
        )
    has_daylight = (series.spans[-1].end - series.spans[0].start).days > 0
    if 0 < abs(top.value) < min(_LEAST_PEAK_KW, capacity_kw / 100) and has_daylight:
        raise InputError(
            f"it never exceeds {abs(top.value) * 1000:.3g} W, which is absurd for a site. "
            f"Its unit is likely kW or kWh, and not W or Wh: check its header and --{kind}-unit"
        )


def without_absurd_sessions(log: SessionLog, charger_kw: float) -> SessionLog:
    """Skips a stray absurd session, and refuses a log that has more."""
    faults = {each: fault for each in log.sessions if (fault := _fault(each, charger_kw))}
    if len(faults) > _STRAY_SHARE * len(log.sessions):
        first, fault = next(iter(faults.items()))
        others = f", like {len(faults) - 1} more" if len(faults) > 1 else ""
        cause = _cause_of_sessions(log.sessions, list(faults))
        raise InputError(f"the session of {first.arrival} is absurd{others}: {fault}. {cause}")
    largest_kwh = max(session.energy_kwh for session in log.sessions)
    if largest_kwh < min(_LEAST_CHARGE_KWH, charger_kw / 20) and len(log.sessions) > 2:
        raise InputError(
            f"no session takes more than {largest_kwh * 1000:.3g} Wh, which is absurd. "
            "The unit is likely kWh, and not Wh: check the header and --energy-unit"
        )
    skipped = (
        SkippedRow(each.row, f"the session of {each.arrival:%Y-%m-%d %H:%M}: {fault}")
        for each, fault in faults.items()
    )
    kept = tuple(session for session in log.sessions if session not in faults)
    return SessionLog(kept, (*log.skipped, *skipped))


def _cause_of_power(series: Spans, limit_kw: float, kind: Kind) -> str:
    values = [abs(span.value) for span in series.spans]
    if 20 * sum(value > limit_kw for value in values) <= max(len(values), 20) and (
        median(values) * 100 < max(values) and 0 < median(values) <= limit_kw / _TIMES_THE_CAPACITY
    ):
        return "That is likely a faulty reading or a change of meter: remove it from the file"
    counter = f"a counter, a meter's running total (give --{kind}-unit kWh --{kind}-energy counter)"
    if judge([Reading(span.start, span.value, "") for span in series.spans]) is Verdict.COUNTER:
        return f"It is likely {counter}"
    return (
        f"Its unit is likely W or Wh, and not kW or kWh (check its header and --{kind}-unit), "
        f"or it is {counter}"
    )


def _fault(session: Session, charger_kw: float) -> str | None:
    hours = _hours(session)
    if hours > _LONGEST_STAY_H:
        return f"it lasts {hours / 24:,.0f} days"
    power_kw = max(charger_kw, session.max_power_kw or 0)
    if session.energy_kwh > max(_LARGEST_BATTERY_KWH, _TIMES_THE_CHARGER * power_kw * hours):
        return f"it takes {session.energy_kwh:,.0f} kWh in {hours:.3g} h at {power_kw:g} kW"
    return None


def _cause_of_sessions(sessions: Sequence[Session], absurd: Sequence[Session]) -> str:
    if _hours(absurd[0]) > _LONGEST_STAY_H:
        return "Its departure is likely a placeholder, or from the wrong column"
    meter = "a meter's running total (give --column meter-start=NAME --column meter-stop=NAME)"
    ordered = sorted(sessions, key=lambda session: session.arrival)
    if judge([Reading(each.arrival, each.energy_kwh, "") for each in ordered]) is Verdict.COUNTER:
        return f"The energy is likely {meter}"
    return (
        "The energy is likely in Wh, and not kWh (check the header and --energy-unit), "
        f"or it is {meter}"
    )


def _hours(session: Session) -> float:
    return (session.departure - session.arrival).total_seconds() / 3600
