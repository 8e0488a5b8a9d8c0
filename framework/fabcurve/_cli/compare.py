"""`fabcurve compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import attrs
import typer

from fabcurve._api.compare import run_plan
from fabcurve._api.compare.file import read_plan
from fabcurve._cli.options import AsJson, Out, Replay, Seed, Sets, Workers, caller
from fabcurve._cli.output import (
    findings_as_json,
    say_understood,
    say_where,
    show_findings,
    show_json,
    warn,
)
from fabcurve._cli.progress import watched
from fabcurve._inputs.dotted_keys import parse_overrides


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
        about = attrs.asdict(found, filter=attrs.filters.exclude("own_findings"))
        show_json(findings_as_json(found.findings) | about | {"folder": str(folder)})
    else:
        show_findings(found.findings)
        say_where(folder)
    warn(found.warnings)
    if found.status != "done":
        raise typer.Exit(1)
