"""`fabcurve evaluate`."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from fabcurve._api import results
from fabcurve._api.evaluate import read_plan_file
from fabcurve._cli.options import AsJson, Workers
from fabcurve._cli.output import models_print_to_stderr, say_understood, show_json, show_table, warn
from fabcurve._errors import InputError, located
from fabcurve._inputs.dotted_keys import parse_overrides
from fabcurve._kinds.plans.exhibits import product_views
from fabcurve._kinds.plans.scores import Planning


def evaluate(
    folder: Annotated[Path, typer.Argument(help="The run folder of a planning study.")],
    plan: Annotated[
        str, typer.Option(help="A table's file; or releases, as in 88,118 or 'a=88,118;b=40,50'.")
    ],
    simulate: Annotated[bool, typer.Option("--simulate", help="Use the simulator itself.")] = False,
    workers: Workers = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="KEY=VALUE", help="Settles what the table leaves open."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Score a release plan, on the metamodel or on the simulator."""
    result = results.load(folder)
    if os.path.isfile(plan):  # noqa: PTH113 - never raises
        given = parse_overrides(formats or ())
        format = {key.removeprefix("format."): given[key] for key in given}
        releases, understood = _read(Path(plan), format, result.planning)
        say_understood(understood)
    else:
        try:
            pairs = [part.partition("=") for part in plan.split(";") if "=" in plan]
            releases = {
                name.strip(): _numbers(releases) for name, _, releases in pairs
            } or _numbers(plan)
        except ValueError:
            raise InputError(
                "must be numbers with commas between them, or a table's file.", key="--plan"
            ) from None
    with models_print_to_stderr(), located(file=folder):
        scored = result.evaluate(releases, simulate=simulate, workers=workers)
    if as_json:
        show_json(scored.as_json())
    else:
        source = "simulator" if simulate else "metamodel"
        show_table(["by the", *scored.shown()], [[source, *scored.shown().values()]])
        for view in product_views(scored, result.planning) if result.planning else ():
            show_table(view.header, view.rows)
    warn(scored.warnings)


def _numbers(text: str) -> list[float]:
    return list(map(float, re.split(r"[,;\s]+", text.strip(" []"))))


def _read(
    file: Path, format: dict[str, object], planning: Planning | None
) -> tuple[Any, list[str]]:
    try:
        return read_plan_file(file, format, planning)
    except InputError as error:
        if "format." in error.problem:
            error.problem += " Give such a key as --format KEY=VALUE."
        raise
