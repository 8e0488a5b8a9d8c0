"""`fabcurve run`."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import attrs
import typer

from fabcurve._api.pipeline.file import read_pipeline
from fabcurve._api.pipeline.running import run_pipeline
from fabcurve._api.results import Result
from fabcurve._api.run_study import run_study
from fabcurve._cli.options import AsJson, Out, Replay, Seed, Sets, StudyArgument, Workers, caller
from fabcurve._cli.output import (
    findings_as_json,
    say,
    say_understood,
    say_where,
    show_findings,
    show_json,
    warn,
)
from fabcurve._cli.progress import watched
from fabcurve._inputs.dotted_keys import parse_overrides
from fabcurve._studies.layers import read_tables
from fabcurve._studies.settings import is_pipeline
from fabcurve._studies.study import read_study


def run(
    study: StudyArgument,
    out: Out = None,
    seed: Seed = None,
    workers: Workers = None,
    sets: Sets = None,
    replay: Replay = None,
    as_json: AsJson = False,
) -> None:
    """Run a study or a pipeline. The same command again resumes it."""
    with watched() as registry:
        found, told = read_tables(study, registry, parse_overrides(sets or ())), set[str]()
        folder = out or Path("runs", found.name)
        if is_pipeline(found.tables):
            pipeline = read_pipeline(found, registry, seed, workers)
            asking = caller(["run", study], folder, pipeline.settings.seed, sets, replay)
            result = run_pipeline(pipeline, folder, asking, lambda line: say(line, stderr=True))
        else:
            checked = read_study(found, registry, seed=seed, workers=workers)
            say_understood(checked.understood)
            told.update(checked.understood)
            asking = caller(["run", study], folder, checked.settings.seed, sets, replay)
            result = run_study(checked, registry, folder, asking)
    say_understood(reading for reading in result.understood if reading not in told)
    if as_json:
        left_out: tuple[str, ...] = ("curves", "stages", "study", "versions", "planning", "origin")
        left_out += ("own_findings", "stations", "best", "choices", "surface")
        about = attrs.asdict(result, filter=attrs.filters.exclude(*left_out))
        show_json(
            {"best": None} | findings_as_json(result.findings) | about | {"folder": str(folder)}
        )
    else:
        show_findings(result.findings)
        say(_status_line(result), style="bold")
        if result.curves or result.checks:
            say(_audit_line(result))
        say_where(folder)
    warn(result.warnings)
    if result.status != "done":
        raise typer.Exit(1)


def _status_line(result: Result) -> str:
    facts = [f"{result.replications:,} replications", f"{result.lots:,} lots in all"]
    if result.precision is not None:
        aim = f" (aim {result.target:.1%})" if result.target else ""
        facts.insert(0, f"precision {result.precision:.1%}{aim}")
    return f"{result.status.capitalize()}: {', '.join(facts)}."


def _audit_line(result: Result) -> str:
    if not result.checks:
        return 'Not audited for weekends, fixed seeds or skew. A new study by "curve" is.'
    counts = Counter(check.outcome for check in result.checks)
    mended = [check.detail for check in result.checks if check.outcome == "mended"]
    return " ".join([f"Audit: {', '.join(f'{n} {key}' for key, n in counts.items())}.", *mended])
