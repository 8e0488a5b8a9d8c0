"""`fabcurve evaluate`."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Annotated

import typer

from fabcurve import _folder
from fabcurve._cli.options import AsJson, Workers
from fabcurve._cli.output import models_print_to_stderr, show_json, show_table, warn
from fabcurve._errors import InputError, located


def evaluate(
    folder: Annotated[Path, typer.Argument(help="The run folder of a planning study.")],
    plan: Annotated[
        str, typer.Option(help="Each period's releases, such as 88,118,115; or a CSV file.")
    ],
    simulate: Annotated[bool, typer.Option("--simulate", help="Use the simulator itself.")] = False,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Score a release plan, on the metamodel or on the simulator."""
    result = _folder.load(folder)
    try:
        words = re.split(r"[,;\s]+", plan.strip(" []"))
        releases = plan if os.path.isfile(plan) else list(map(float, words))  # noqa: PTH113
    except ValueError:
        raise InputError(
            "must be numbers with commas between them, or a CSV file.", key="--plan"
        ) from None
    with models_print_to_stderr(), located(file=folder):
        scored = result.evaluate(releases, simulate=simulate, workers=workers)
    if as_json:
        show_json(scored.as_json())
    else:
        source = "simulator" if simulate else "metamodel"
        show_table(["by the", *scored.HEADER], [[source, *scored.cells()]])
    warn(scored.warnings)
