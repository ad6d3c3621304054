"""Describes all that a release promises, as one flat table.

Run by a release's own Python, it prints the `surface.json` that later trees are held to.
"""

import asyncio
import dataclasses
import enum
import importlib
import inspect
import json
from typing import get_args

import typer
from aiohttp.test_utils import make_mocked_request
from pydantic import BaseModel

from adapters.cli import app, schema
from adapters.daemon import Daemon, DaemonOptions
from adapters.mqtt import inbound, outbound
from adapters.web import WebOptions
from adapters.web.batteries import BatteryTrace
from adapters.web.routes import build_app
from config.settings import Settings
from scheduler.online import Site

EXPORTING = ("scheduler", "scheduler.online", "adapters.daemon", "adapters.web")
IN_THE_MANUAL = {
    "sim.replay.run": ("PolicyName", "replay"),
    "sim.replay.scenario": ("Scenario",),
    "sim.site.working_day": ("day_prices", "working_day"),
}
# Under a key with this ending stands a list that may shrink. Any other value must stay.
REQUIRED = " requires"


def surface():
    parts = (names(), flags(root_command(), "wattloom"), settings(Settings, "setting "))
    table = {key: value for part in (*parts, payloads(), routes()) for key, value in part}
    return json.loads(json.dumps(table))


def root_command():
    return typer.main.get_command(app._build_app(list(app.COMMANDS)))


def names():
    exported = {name: importlib.import_module(name).__all__ for name in EXPORTING}
    for module, members in (exported | IN_THE_MANUAL).items():
        for name in members:
            if (value := getattr(importlib.import_module(module), name, None)) is not None:
                yield from member(f"{module}.{name}", value)


def member(path, value):
    yield path, "exists"
    if isinstance(value, enum.EnumType):
        yield from ((f"{path}.{each.name}", each.value) for each in value)
    elif inspect.isfunction(value) or inspect.ismethod(value):
        yield from parameters(path, value)
    elif inspect.isclass(value):
        if hasattr(value, "_fields"):
            yield f"{path} unpacks to", value._fields
        if not issubclass(value, BaseException) and not getattr(value, "_is_protocol", False):
            yield from parameters(path, value)
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        yield from ((f"{path}.{field.name}", "exists") for field in fields)
        for name in dir(value):
            if is_public(value, name):
                yield from member(f"{path}.{name}", getattr(value, name))
    elif isinstance(value, tuple) and "." not in path.removeprefix("scheduler."):
        yield from ((f"{path} has {each}", "exists") for each in value)


def is_public(kind, name):
    """A term's own fields are public. Its methods are how the solver's parts talk to it."""
    is_term = kind.__module__.startswith("scheduler.terms")
    return not (name.startswith("_") or is_term or hasattr((), name) or hasattr(Exception, name))


def parameters(path, function):
    found = inspect.signature(function).parameters.values()
    for place, each in enumerate(found):
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{path}({each.name}) at", place
        yield f"{path}({each.name})", "exists"
        if is_plain(each.default):
            yield f"{path}({each.name}) default", repr(each.default)
    variadic = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    yield (
        path + REQUIRED,
        [p.name for p in found if p.default is p.empty and p.kind not in variadic],
    )


def is_plain(value):
    return value is None or isinstance(value, int | float | str)


def flags(command, path):
    for each in command.params:
        is_option = each.param_type_name == "option"
        for spelling in (*each.opts, *each.secondary_opts) if is_option else ["ARGUMENT"]:
            yield f"{path} {spelling}", "flag" if getattr(each, "is_flag", False) else "value"
            if is_plain(each.default) and not each.required:
                yield f"{path} {spelling} default", each.default
    yield path + REQUIRED, [p.opts[0] for p in command.params if p.required and p.opts[0][0] == "-"]
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from flags(subcommand, f"{path} {name}")


def settings(model, path):
    yield path + REQUIRED, [name for name, each in model.model_fields.items() if each.is_required()]
    for name, field in model.model_fields.items():
        yield path + name, "exists"
        if is_plain(field.default):
            yield f"{path}{name} default", field.default
        for inner in models_in(field.annotation):
            yield from settings(inner, f"{path}{name}.")


def models_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for inner in get_args(annotation) for model in models_in(inner)]


def payloads():
    """Each topic's fields, the page's data and the instance file, by their JSON Schemas."""
    yield from ((f"topic in {topic}", "exists") for topic in inbound.PAYLOADS)
    yield from ((f"topic out {topic}", "exists") for topic in outbound.PAYLOADS)
    incoming = {"instance", *(topic.replace("/+/", "-") for topic in inbound.PAYLOADS)}
    for name, document in schema._schemas():
        yield from fields(document, document.get("$defs", {}), f"schema {name}", name in incoming)


def fields(node, definitions, path, is_incoming):
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    if kind := node.get("properties", {}).get("type", {}).get("const"):
        path += f"[{kind}]"
    if is_incoming and "properties" in node:
        yield path + REQUIRED, node.get("required", [])
    yield from ((f"{path} may be {choice}", "exists") for choice in node.get("enum", ()))
    for name, inner in node.get("properties", {}).items():
        yield f"{path}.{name}", "exists"
        yield from fields(inner, definitions, f"{path}.{name}", is_incoming)
    nested = [node.get("items"), node.get("additionalProperties")]
    for inner in [*nested, *node.get("anyOf", ()), *node.get("oneOf", ())]:
        if isinstance(inner, dict):
            yield from fields(inner, definitions, path, is_incoming)


def routes():
    return asyncio.run(known_routes())


async def known_routes():
    """Which of the released addresses the router knows, however its patterns are written."""
    router = build_app(Daemon(DaemonOptions(Site(10))), WebOptions(), {}, BatteryTrace()).router
    asked = [("GET", path) for path in ("/", "/api/site", "/healthz", "/metrics")]
    asked += [("POST", f"/api/{action}") for action in ("arrive", "update", "depart")]
    return [
        (f"route {method} {path}", "exists")
        for method, path in asked
        if not (await router.resolve(make_mocked_request(method, path))).http_exception
    ]


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in surface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
