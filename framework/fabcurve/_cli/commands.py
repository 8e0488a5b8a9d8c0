"""All the subcommands, with those of plugins, and how their errors are shown."""

from __future__ import annotations

import copy
import logging
import sys
from importlib import metadata
from typing import Annotated

import typer

from fabcurve._cli import (
    authoring,
    capacity,
    catalog,
    compare,
    evaluate,
    learn,
    query,
    report,
    run,
    simulate,
)
from fabcurve._cli.output import say, warn
from fabcurve._errors import FabcurveError, InputError
from fabcurve._studies.registry import Registry

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run.run,
    learn.learn,
    query.query,
    capacity.capacity,
    evaluate.evaluate,
    report.report,
    simulate.simulate,
    compare.compare,
    catalog.plugins,
    catalog.examples,
    authoring.new_plugin,
    authoring.check,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"fabcurve {metadata.version('fabcurve')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Cycle times, purchases, forecasts and plans for factories. Try: fabcurve run wafer-fab"""


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn([record.getMessage()])


def _with_plugins(arguments: list[str]) -> typer.Typer:
    """Add the plugins' commands. A plugin's command never replaces a built-in one, nor harms it."""
    built_in = typer.main.get_group(app).commands
    if arguments and arguments[0] in built_in:
        return app
    extended = copy.copy(app)
    extended.registered_commands = list(app.registered_commands)
    for entry in Registry().entries:
        if entry.kind == "command" and entry.name not in built_in:
            alone = typer.Typer()
            alone.command(entry.name)(entry.value)
            try:
                typer.main.get_command(alone)
            except Exception as error:
                warn([f'The command "{entry.name}" of {entry.source} is unusable: {error}'])
            else:
                extended.command(entry.name)(entry.value)
    return extended


def run_command(arguments: list[str] | None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a name may not fit the terminal's encoding
    log, handler = logging.getLogger("fabcurve"), _Warnings(logging.WARNING)
    log.addHandler(handler)
    try:
        _with_plugins(sys.argv[1:] if arguments is None else arguments)(
            arguments, prog_name="fabcurve"
        )
    except FabcurveError as error:
        say(f"Error: {error}", style="red", stderr=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        log.removeHandler(handler)
