"""`fabcurve compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import attrs
import typer

from fabcurve._cli.options import AsJson, Out, Replay, Seed, Sets, Workers, caller
from fabcurve._cli.output import say, say_understood, say_where, show_json, show_table, warn
from fabcurve._cli.progress import watched
from fabcurve._compare import run_plan
from fabcurve._compare.file import read_plan
from fabcurve._findings import Comparison
from fabcurve._layers import parse_overrides
from fabcurve._units import number


def compare(
    file: Annotated[str, typer.Argument(help="A comparison file, or an example's name.")],
    out: Out = None,
    seed: Seed = None,
    workers: Workers = None,
    sets: Sets = None,
    replay: Replay = None,
    as_json: AsJson = False,
) -> None:
    """Put methods or factories side by side. The same command again resumes."""
    with watched() as registry:
        overrides = parse_overrides(sets or ())
        plan = read_plan(file, registry, seed=seed, workers=workers, overrides=overrides)
        say_understood(plan.understood)
        folder = out or Path("runs", plan.name)
        asking = caller(["compare", file], folder, plan.settings.seed, sets, replay)
        found = run_plan(plan, registry, folder, asking)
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
