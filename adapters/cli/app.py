"""The `wattloom` command: finds the subcommand, and turns bad input into exit status 2."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from adapters.cli.output import BAD_INPUT, CLOSED_PIPE, INTERRUPTED, complain
from adapters.cli.startup import loading

# Each name's function or `typer.Typer` group, as "module:attribute" in this package.
COMMANDS: dict[str, str] = {
    "init": "init.command:init",
    "check": "site.check:check",
    "serve": "site.serve:serve",
    "status": "site.status:status",
    "export": "site.export:export",
    "demo": "demo:demo",
    "solve": "solve:solve",
    "bench": "benchmark.bench:bench",
    "generate": "generate:generate",
    "replay": "replay.commands:replay",
    "compare": "replay.commands:compare",
    "sweep": "replay.commands:sweep",
    "schema": "schema:schema",
    "benchmark": "benchmark.group:group",
}


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the encoding.
    try:
        return _run(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        return INTERRUPTED


def _run(arguments: list[str]) -> int:
    # The library takes a moment to load, during which Ctrl-C must not end in a traceback.
    with loading():
        from scheduler import ModelError

    # Importing only the command that was asked for keeps the start quick.
    names = [name for name in arguments[:1] if name in COMMANDS] or list(COMMANDS)
    try:
        _build_app(names)(arguments, prog_name="wattloom")
    except SystemExit as stop:
        # typer ends with 1 on a closed pipe, which here would say that there is no schedule.
        return CLOSED_PIPE if isinstance(stop.__context__, BrokenPipeError) else int(stop.code or 0)
    except ModelError as error:
        complain(str(error))
        return BAD_INPUT
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        complain(f"{place}{error.strerror or error}")
        return BAD_INPUT
    return 0


def _build_app(names: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        cls=_Group,
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in names:
        module, attribute = COMMANDS[name].split(":")
        command = getattr(import_module(f"adapters.cli.{module}"), attribute)
        if isinstance(command, typer.Typer):
            for subcommand in command.registered_commands:
                subcommand.cls = _Command
            app.add_typer(command, name=name, cls=_Group)
        else:
            app.command(name, cls=_Command)(command)
    return app


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """typer would show `<bool>` after a flag, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"wattloom {version('wattloom')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Schedule flexible electrical loads under a shared limit."""
