"""`fabcurve new-plugin` and `fabcurve check`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fabcurve._cli.options import AsJson
from fabcurve._cli.output import models_print_to_stderr, say, show_json
from fabcurve._cli.scaffold import KINDS, write_project
from fabcurve._inputs.command import shell_line
from fabcurve._inputs.dotted_keys import assigned_all, parse_overrides


def new_plugin(
    name: Annotated[str, typer.Argument(help="The component's name, and the new folder's.")],
    kind: Annotated[str, typer.Option(help=f"One of: {', '.join(KINDS)}.")] = KINDS[0],
    as_json: AsJson = False,
) -> None:
    """Write a small plugin project that works at once."""
    folder = Path(name)
    component = write_project(folder, kind)
    if as_json:
        show_json({"folder": name, "name": component, "kind": kind})
        return
    say(f"Wrote {folder}. Next:")
    steps = [shell_line(["cd", name]), 'pip install -e ".[test]"', "fabcurve run study.toml"]
    for step in [*steps, "pytest"]:
        say(f"  {step}")


def check(
    name: Annotated[str, typer.Argument(help="A component's name, or file.py:Class.")],
    sets: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="One of its options: file=fab.toml."),
    ] = None,
    skip: Annotated[list[str] | None, typer.Option(help="A check to leave out.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check that a component keeps its contract."""
    from fabcurve.testing import checks

    options = assigned_all(parse_overrides(sets or ()))
    with models_print_to_stderr():
        chosen = checks(name, options, skip=skip or ())
    outcomes = []
    for check in chosen:
        cure = None
        try:
            with models_print_to_stderr():
                check()
        except AssertionError as error:
            cure = str(error) or "An assertion failed in its own code."
        outcomes.append({"name": check.name, "passed": cure is None, "message": cure})
        if not as_json:
            say(
                f"FAILED {check}: {cure}" if cure else f"passed {check}",
                style="red" if cure else "",
            )
    if as_json:
        show_json({"checks": outcomes})
    if not all(outcome["passed"] for outcome in outcomes):
        raise typer.Exit(1)
