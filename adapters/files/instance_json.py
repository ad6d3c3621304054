"""The JSON instance file. Its models are derived from the library's dataclasses.

Any term that `scheduler` exports is thereby part of the format, under its class name.
"""

import dataclasses
import inspect
import math
import operator
from collections.abc import Mapping, Sequence
from functools import cache, reduce
from types import UnionType
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    create_model,
)

import scheduler
from adapters.files.errors import InputError, located
from adapters.validation import QUOTED, Number, WholeNumber, explain, shorten, suggestion, unquoted
from scheduler import Grid, Instance, Job, Steps, Storage
from scheduler.model.term import Term

VERSION = 1

TERMS: dict[str, type] = {
    name: kind
    for name in scheduler.__all__
    if isinstance(kind := getattr(scheduler, name), type) and issubclass(kind, Term)
}

_CONFIG = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


def instance_from_json(document: Any) -> Instance:
    """Build an instance from parsed JSON."""
    version = document.get("version", VERSION) if isinstance(document, dict) else VERSION
    if isinstance(number := unquoted(version), int | float) and number != VERSION:
        raise InputError(f"version is {version}, but this Wattloom reads only version {VERSION}")
    # Terms are validated one by one, so that a message speaks of the right term's fields.
    file: Any = _validate(_file_model(dict[str, Any]), document)
    return Instance(
        jobs=_built(file.jobs),
        capacity=_built(file.capacity),
        objectives=_terms("objectives", file.objectives),
        constraints=_terms("constraints", file.constraints),
        grid=_built(file.grid),
        storage=_built(file.storage),
    )


def instance_model() -> type[BaseModel]:
    """The model of the whole file, from which its JSON Schema comes."""
    any_term = reduce(operator.or_, map(_model, TERMS.values()))
    return _file_model(Annotated[any_term, Field(discriminator="type")])


def _file_model(term: Any) -> type[BaseModel]:
    return create_model(
        "Instance",
        __config__=_CONFIG,
        __doc__=_summary(Instance),
        editor_schema=(str, Field("", alias="$schema")),
        version=(Annotated[Literal[1], QUOTED], VERSION),
        capacity=(_json_type(float | Steps), ...),
        jobs=(_json_type(Sequence[Job]), ...),
        objectives=(list[term], []),
        constraints=(list[term], []),
        grid=(_json_type(Grid | None), None),
        storage=(_json_type(Sequence[Storage]), []),
    )


def _terms(place: str, entries: list[dict[str, Any]]) -> list[Term]:
    terms = []
    for index, entry in enumerate(entries):
        with located(f"{place}[{index}]"):
            name = entry.get("type")
            if not isinstance(name, str) or name not in TERMS:
                problem = "missing" if name is None else f"{shorten(repr(name))}, which is unknown"
                raise InputError(f"type is {problem}{suggestion(str(name or ''), TERMS)}")
            terms.append(_built(_validate(_model(TERMS[name]), entry)))
    return terms


def _validate(model: type[BaseModel], document: Any) -> BaseModel:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InputError(explain(error, model)) from None


def _built(value: Any) -> Any:
    """The library's objects for validated JSON. What is absent or null takes its default."""
    if isinstance(value, list):
        return [_built(item) for item in value]
    if isinstance(value, dict):
        return {key: _built(item) for key, item in value.items()}
    if not isinstance(value, BaseModel):
        return value
    given = {name: _built(item) for name, item in value if item is not None and name != "type"}
    return getattr(scheduler, type(value).__name__)(**given)


@cache
def _model(kind: Any) -> type[BaseModel]:
    hints = get_type_hints(kind)
    fields: dict[str, Any] = {}
    if kind in TERMS.values():
        fields["type"] = (Literal[kind.__name__], ...)
    for field in dataclasses.fields(kind):
        annotation = _json_type(hints[field.name])
        # JSON has no infinity, so an unlimited value is left out or null.
        if field.default == math.inf or field.default_factory is not dataclasses.MISSING:
            fields[field.name] = (annotation | None, None)
        elif field.default is dataclasses.MISSING:
            fields[field.name] = (annotation, ...)
        else:
            fields[field.name] = (annotation, field.default)
    return create_model(kind.__name__, __config__=_CONFIG, __doc__=_summary(kind), **fields)


def _json_type(hint: Any) -> Any:
    if hint == float | Steps:
        number, steps = Annotated[Number, Tag("number")], Annotated[_model(Steps), Tag("steps")]
        return Annotated[number | steps, Discriminator(_number_or_steps)]
    if hint in (Grid, Job, Steps, Storage):
        return _model(hint)
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return reduce(operator.or_, map(_json_type, arguments))
    containers: dict[Any, Any] = {Sequence: list, Mapping: dict, tuple: tuple}
    if origin in containers:
        return containers[origin][tuple(map(_json_type, arguments))]
    return {float: Number, int: WholeNumber}.get(hint, hint)


def _number_or_steps(value: Any) -> str:
    return "steps" if isinstance(value, dict | list) else "number"


def _summary(kind: type) -> str:
    return (inspect.getdoc(kind) or "").partition("\n\nArgs:")[0]
