"""`fabcurve compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import attrs
import typer

from fabcurve._cli.output import (
    AsJson,
    Out,
    Seed,
    Workers,
    say,
    say_where,
    show_json,
    show_table,
    warn,
)
from fabcurve._cli.progress import watched
from fabcurve._compare import run_plan
from fabcurve._compare.file import read_plan
from fabcurve._compare.findings import Comparison
from fabcurve._units import number


def compare(
    file: Annotated[str, typer.Argument(help="A comparison file, or an example's name.")],
    out: Out = None,
    seed: Seed = None,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Put methods or factories side by side. The same command again resumes."""
    with watched() as registry:
        plan = read_plan(file, registry, seed=seed, workers=workers)
        folder = out or Path("runs", plan.name)
        found = run_plan(plan, registry, folder)
    if as_json:
        show_json(attrs.asdict(found) | {"folder": str(folder)})
    else:
        _show(found)
        say_where(folder)
    warn(found.warnings)
    if found.status != "done":
        raise typer.Exit(1)


def _show(found: Comparison) -> None:
    header, rows = found.table()
    say()
    if rows:
        show_table(header, rows, left=3)
    for variant in found.variants:
        capacity = number(variant.capacity * found.units.rate)
        say(f"Capacity of {variant.name}: {capacity} {found.units.rate_label}.")
    for note in found.notes:
        say(note)
