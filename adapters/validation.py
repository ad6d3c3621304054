"""Turns pydantic's errors into sentences that name the place, the value and the rule."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, get_args

from pydantic import AllowInfNan, BaseModel, BeforeValidator, SecretStr, Strict, ValidationError
from pydantic_core import ErrorDetails

MAX_PROBLEMS = 5
MAX_SHOWN = 60
_KINDS = {type(None): "null", list: "a list", str: "text"}
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def unquoted(value: Any) -> Any:
    """A number in quotes as that number, which is how templates send it. All else is unchanged."""
    if isinstance(value, str) and len(value) <= MAX_SHOWN and _DECIMAL.fullmatch(value.strip()):
        return _whole(float(value))
    return value


def _whole(value: Any) -> Any:
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


# Both take 7 and "7", and refuse "unavailable", "" and true. For a bound to reach the JSON Schema,
# it must come first: `Annotated[float, Field(ge=0), QUOTED]` in a strict model.
QUOTED = BeforeValidator(unquoted)
Number = Annotated[float, Strict(), AllowInfNan(False), QUOTED]
WholeNumber = Annotated[int, Strict(), BeforeValidator(_whole), QUOTED]


def explain(error: ValidationError, model: type[BaseModel], noun: str = "field") -> str:
    """Describe the first few problems. The value of a secret or unknown name is never shown."""
    problems = error.errors(include_url=False)
    # A misspelt name also shows up as a missing one; the misspelling is the more useful.
    problems.sort(key=lambda problem: problem["type"] != "extra_forbidden")
    sentences = [_sentence(problem, model, noun) for problem in problems[:MAX_PROBLEMS]]
    if len(problems) > MAX_PROBLEMS:
        sentences.append(f"and {len(problems) - MAX_PROBLEMS} more")
    return "; ".join(sentences)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A closing remark that offers the nearest known name, or else all of them."""
    names = {each.lower(): each for each in known}
    if nearest := difflib.get_close_matches(name[:MAX_SHOWN].lower(), names, n=1, cutoff=0.5):
        return f" (did you mean '{names[nearest[0]]}'?)"
    return f" (known: {', '.join(names.values())})" if names else ""


def shorten(text: str, length: int = MAX_SHOWN) -> str:
    return text if len(text) <= length else text[:length] + "..."


def _sentence(problem: ErrorDetails, model: type[BaseModel], noun: str) -> str:
    location, kind, value = problem["loc"], problem["type"], problem["input"]
    place = _place(location)
    if kind == "extra_forbidden":
        known = _fields(_annotation_at(model, location[:-1]))
        return f"unknown {noun} '{place}'{suggestion(str(location[-1]), known)}"
    if kind == "missing":
        return f"{place} is missing"
    rule = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if kind in {"model_type", "dict_type"}:
        found = _KINDS.get(type(value), "a number or a truth value")
        return f"{place or 'it'} should hold named {noun}s, not {found}"
    if isinstance(value, dict | list) or _is_secret(_annotation_at(model, location)):
        return f"{place}: {rule}" if place else rule
    return f"{place} is {shorten(repr(value))}, but {rule[:1].lower()}{rule[1:]}"


def _place(location: Sequence[int | str]) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{shorten(part)}" for part in location)
    return "".join(parts).removeprefix(".")


def _annotation_at(model: type[BaseModel], location: Sequence[int | str]) -> Any:
    annotation: Any = model
    for part in location:
        # An index or a key is no field, and `_fields` looks through the container anyway.
        annotation = _fields(annotation).get(str(part), annotation)
    return annotation


def _fields(annotation: Any) -> dict[str, Any]:
    """The fields of the models inside an annotation such as `list[Model] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {name: field.annotation for name, field in annotation.model_fields.items()}
    return {name: kind for inner in get_args(annotation) for name, kind in _fields(inner).items()}


def _is_secret(annotation: Any) -> bool:
    return annotation is SecretStr or any(map(_is_secret, get_args(annotation)))
