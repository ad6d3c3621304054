"""Loads the settings of the commands that run or inspect a site."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError
from pydantic_settings import SettingsError

from adapters.cli.output import note
from adapters.files.errors import InputError
from adapters.files.text import read_toml
from adapters.validation import explain, shorten, suggestion, unquoted
from config.settings import ENV_PREFIX, VERSION, Settings

DEFAULT_FILE = Path("wattloom.toml")
FILE_VARIABLE = f"{ENV_PREFIX}CONFIG"

ConfigFile = Annotated[
    Path | None,
    typer.Option(
        "--config",
        envvar=FILE_VARIABLE,
        metavar="FILE",
        help=f"The settings. The default is {DEFAULT_FILE}, if it exists.",
    ),
]


def load_settings(path: Path | None, flags: Mapping[str, object] | None = None) -> Settings:
    """`flags` maps names such as `site.id` to values; None stands for a flag not given."""
    if path is None and DEFAULT_FILE.is_file():
        path = DEFAULT_FILE
    _warn_of_unknown_variables()
    document = _anchored(read_toml(path), path.parent) if path else {}
    # First, since a newer file's other settings would look like misspellings.
    if unquoted(version := document.pop("version", VERSION)) != VERSION or version is True:
        raise InputError(
            f"{path}: version is {shorten(repr(version))}, but this Wattloom reads only "
            f"version {VERSION}"
        )
    try:
        return Settings.layered(document, _nested(flags or {}))
    except ValidationError as error:
        sources = f"{path} and the environment" if path else "the environment"
        raise InputError(f"in {sources}: {explain(error, Settings, 'setting')}") from None
    except SettingsError as error:
        raise InputError(f"{error}: a table or list in the environment must be JSON") from None


def warn_of_private_broker(settings: Settings) -> None:
    if settings.mqtt.is_private:
        note(
            "Only this machine can reach Wattloom's own broker. For devices on the network, set "
            "mqtt.host to your broker, or open this one with mqtt.bind and a login."
        )


def _anchored(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make the paths in a file relative to that file, wherever the command is run."""

    def anchor(name: str, value: object) -> object:
        if isinstance(value, dict):
            return _anchored(value, folder)
        if isinstance(value, str) and (name.endswith(("_file", "_dir")) or value.endswith(".toml")):
            return value if value.startswith("~") else str(folder / value)
        return value

    return {name: anchor(name, value) for name, value in table.items()}


def _nested(flags: Mapping[str, object]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for name, value in flags.items():
        section, _, key = name.rpartition(".")
        if value is not None:
            (nested.setdefault(section, {}) if section else nested)[key] = value
    return nested


def _warn_of_unknown_variables() -> None:
    """Only a warning, because an orchestrator may set variables with this prefix for itself."""
    known = {"config", *Settings.model_fields}
    for variable in os.environ:
        name = variable.upper().removeprefix(ENV_PREFIX).lower()
        if variable.upper().startswith(ENV_PREFIX) and name.partition("__")[0] not in known:
            note(f"Warning: {variable} is no setting{suggestion(variable, _variables())}")


def _variables() -> list[str]:
    names = []
    for name, field in Settings.model_fields.items():
        keys = getattr(field.annotation, "model_fields", ())
        names += [f"{name}__{key}" for key in keys] or [name]
    return [ENV_PREFIX + name.upper() for name in names]
