"""A flag that takes several numbers."""

from adapters.files.errors import InputError

_MOST_STEPS = 100


def number_list(flag: str, text: str) -> list[float]:
    try:
        if ":" not in text:
            return sorted({float(part) for part in text.split(",")})
        first, last, step = map(float, text.split(":"))
        count = int((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        raise InputError(
            f"{flag} is {text!r}, but it must be a list such as 60,80,120 "
            "or a range such as 60:160:20"
        ) from None
    if not (step > 0 and first <= last and count <= _MOST_STEPS):
        raise InputError(
            f"{flag} is {text!r}, but a range must rise, in at most {_MOST_STEPS} steps"
        )
    return [round(first + index * step, 9) for index in range(count)]
