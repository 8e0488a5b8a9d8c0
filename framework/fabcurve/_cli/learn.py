"""`fabcurve learn`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fabcurve._api.learn import learn as learn_model
from fabcurve._cli.options import AsJson, Seed, Workers
from fabcurve._cli.output import (
    findings_as_json,
    say,
    say_understood,
    say_where,
    show_findings,
    show_json,
    warn,
)
from fabcurve._errors import InputError
from fabcurve._inputs.command import shell_line
from fabcurve._inputs.dotted_keys import parse_overrides


def learn(
    history: Annotated[Path, typer.Argument(help="A lot history, as CSV or a workbook.")],
    out: Annotated[Path, typer.Option(help="The folder for the model.")] = Path("model"),
    states: Annotated[Path | None, typer.Option(help="A table of the machines' states.")] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="Keep later rows for the check alone.")
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="KEY=VALUE", help="Settles what the tables leave open."),
    ] = None,
    layout: Annotated[
        str, typer.Option(metavar="NAME", help="A plugin that reads the log.")
    ] = "usual",
    parts: Annotated[
        list[str] | None,
        typer.Option("--part", metavar="PART=NAME", help="A plugin that learns one part."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a model that is in the folder.")
    ] = False,
    seed: Seed = None,
    workers: Workers = 1,
    as_json: AsJson = False,
) -> None:
    """Learn a factory from its tracking log, and check the model against it."""
    given = parse_overrides(formats or ())
    try:
        learned = learn_model(
            history,
            out=out,
            states=states,
            until=until,
            format={key.removeprefix("format."): given[key] for key in given},
            layout=layout,
            parts=parse_overrides(parts or ()),
            overwrite=overwrite,
            seed=1 if seed is None else seed,
            workers=workers,
        )
    except InputError as error:
        if "format." in error.problem:
            error.problem += " Give such a key as --format KEY=VALUE."
        raise
    say_understood(learned.check.understood)
    if as_json:
        names = ("rows", "lots", "status", "warnings", "set_aside")
        about = {name: getattr(learned, name) for name in names} | {"folder": str(out)}
        show_json(findings_as_json(learned.check.findings) | about)
    else:
        show_findings(learned.check.findings)
        say_where(out)
        say(f"For a first answer: {shell_line(['fabcurve', 'run', str(out / 'study.toml')])}")
    warn(learned.warnings)
    if learned.status != "done":
        raise typer.Exit(1)
