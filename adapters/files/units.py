"""Finds units in column names and cells, and converts them to kW, kWh and prices per kWh."""

import re
from collections.abc import Callable
from functools import lru_cache

Scale = Callable[[str], float | None]
"""The factor from the unit in a text to the product's own, or None if the text names none."""

_KILOWATTS = {"w": 1e-3, "kw": 1.0, "mw": 1e3}
_KILOWATT_HOURS = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_HUNDREDTHS = {"c", "ct", "cts", "cent", "cents", "eurocent", "snt", "¢", "p", "pence", "rp", "gr"}
_HUNDREDTHS |= {"ore", "øre", "öre"}
_CURRENCIES = {"eur", "euro", "usd", "gbp", "chf", "nok", "sek", "dkk", "pln", "czk", "aud", "cad"}
_CURRENCIES |= {"kr", "€", "$", "£"}
_UNIT_WORDS = {"per", *_KILOWATTS, *_KILOWATT_HOURS, *_HUNDREDTHS, *_CURRENCIES}

_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_SPLIT_PREFIX = re.compile(r"(?<![^\W_])([km])[ _](?=wh?(?![^\W_]))")
_SPLIT_HOUR = re.compile(r"(?<![^\W_])([km]?w)[ _·.*-](?=h(?![^\W_]))")
_SPELT_OUT = re.compile(
    r"(?<![^\W_])(?:(kilo|mega)[ -]?)?watts?(?:[ _-]?(h)ours?|(stunden?))?(?![^\W_])"
)
_WORD = re.compile(r"[^\W_]+|[€$£¢]")


@lru_cache(maxsize=1024)
def words(text: str) -> tuple[str, ...]:
    """The lower-case words of a name in any style: `kWhDelivered` gives kwh and delivered."""
    spaced = _CAMEL_HUMP.sub(" ", text).casefold()
    spaced = _SPELT_OUT.sub(_as_symbol, spaced)
    return tuple(_WORD.findall(_SPLIT_HOUR.sub(r"\1", _SPLIT_PREFIX.sub(r"\1", spaced))))


def without_unit(text: str) -> str:
    return " ".join(word for word in words(text) if word not in _UNIT_WORDS)


def is_unit(text: str) -> bool:
    return bool(words(text)) and not without_unit(text)


def names_money(text: str) -> bool:
    # A lone c or p, or gr, may just as well be a phase, a power or a country.
    return not (_CURRENCIES | _HUNDREDTHS - {"c", "p", "gr"}).isdisjoint(words(text))


def kilowatts(text: str) -> float | None:
    return _factor(text, _KILOWATTS)


def kilowatt_hours(text: str) -> float | None:
    return _factor(text, _KILOWATT_HOURS)


def per_kilowatt_hour(text: str) -> float | None:
    """Prices come out in whole currency units, whichever the currency is."""
    energy = kilowatt_hours(text)
    if energy is None:
        return None
    return (0.01 if _HUNDREDTHS.intersection(words(text)) else 1.0) / energy


def _factor(text: str, factors: dict[str, float]) -> float | None:
    return next((factors[word] for word in reversed(words(text)) if word in factors), None)


def _as_symbol(unit: re.Match[str]) -> str:
    return f"{(unit[1] or '')[:1]}w{'h' if unit[2] or unit[3] else ''}"
