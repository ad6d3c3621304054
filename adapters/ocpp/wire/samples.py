"""Reads meter values, whichever way a station has split and scaled them."""

from collections import defaultdict
from datetime import datetime

from adapters.ocpp.wire import fields
from adapters.ocpp.wire.fields import Payload
from adapters.ocpp.wire.reports import Sample

ENERGY = "Energy.Active.Import.Register"
POWER = "Power.Active.Import"
_CURRENT = "Current.Import"
_SOC = "SoC"

# What turns each unit into kWh, kW, A or percent. No unit means the first.
_UNITS = {
    ENERGY: {"wh": 1e-3, "kwh": 1.0},
    POWER: {"w": 1e-3, "kw": 1.0},
    _CURRENT: {"a": 1.0},
    _SOC: {"percent": 1.0, "%": 1.0},
}
_LINES = {"L1": 1, "L2": 2, "L3": 3, "L1-N": 1, "L2-N": 2, "L3-N": 3}
_TOTAL = 0
_MULTIPLIERS = range(-9, 10)

_Values = dict[str, dict[int, float]]


def read_samples(meter_values: object, context: str | None = None) -> list[Sample]:
    """One sample for each time, oldest first. With a `context`, only values that have it."""
    by_time: dict[datetime | None, list[Payload]] = defaultdict(list)
    for entry in fields.tables(meter_values):
        values = fields.tables(entry.get("sampledValue"))
        chosen = [each for each in values if context in (None, each.get("context"))]
        by_time[fields.stamp(entry.get("timestamp"))] += chosen
    samples = [_sample(stamp, values) for stamp, values in by_time.items() if values]
    return sorted(samples, key=lambda s: fields.as_utc(s.stamp).timestamp() if s.stamp else 0)


def _sample(stamp: datetime | None, values: list[Payload]) -> Sample:
    found: _Values = defaultdict(dict)
    # The last one counts: the outlet's wins over the inlet's, and any over the start's.
    for value in sorted(values, key=_relevance):
        measurand = fields.text(value.get("measurand")) or ENERGY
        phase = fields.text(value.get("phase"))
        line = _LINES.get(phase) if phase else _TOTAL
        amount = _amount(value, _UNITS.get(measurand, {}))
        if line is not None and amount is not None:
            found[measurand][line] = max(amount, 0.0)
    soc = found[_SOC].get(_TOTAL)
    return Sample(
        stamp,
        power_kw=_total(found[POWER]),
        current_a=_sum_of_lines(found[_CURRENT]),
        energy_kwh=_total(found[ENERGY]),
        soc_percent=soc if soc is not None and soc <= 100 else None,
    )


def _relevance(value: Payload) -> tuple[bool, bool]:
    return value.get("location") != "Inlet", value.get("context") != "Transaction.Begin"


def _amount(value: Payload, factors: dict[str, float]) -> float | None:
    measure = fields.table(value.get("unitOfMeasure"))
    unit = fields.text(value.get("unit") or measure.get("unit")) or next(iter(factors), "")
    factor, amount = factors.get(unit.lower()), fields.number(value.get("value"))
    multiplier = fields.whole(measure.get("multiplier")) or 0
    if factor is None or amount is None or multiplier not in _MULTIPLIERS:
        return None
    return None if value.get("format") == "SignedData" else amount * factor * 10.0**multiplier


def _total(by_line: dict[int, float]) -> float | None:
    """Some stations send a total of 0 beside their phases."""
    lines = _sum_of_lines(by_line)
    return by_line.get(_TOTAL) if lines is None else by_line.get(_TOTAL) or lines


def _sum_of_lines(by_line: dict[int, float]) -> float | None:
    lines = [amount for line, amount in by_line.items() if line != _TOTAL]
    return sum(lines) if lines else None
