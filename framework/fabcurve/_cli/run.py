"""`fabcurve run`."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import attrs
import typer

from fabcurve._answer import CheckedPlan, Planning
from fabcurve._cli.options import AsJson, Out, Replay, Seed, Sets, StudyArgument, Workers, caller
from fabcurve._cli.output import say, say_understood, say_where, show_json, show_table, warn
from fabcurve._cli.progress import watched
from fabcurve._layers import parse_overrides
from fabcurve._result import Result
from fabcurve._run import run_study
from fabcurve._study import read_study
from fabcurve._units import number

_MOST_DESIGN_ROWS = 24  # more would push the answer off the screen; design.csv has all


def run(
    study: StudyArgument,
    out: Out = None,
    seed: Seed = None,
    workers: Workers = None,
    sets: Sets = None,
    replay: Replay = None,
    as_json: AsJson = False,
) -> None:
    """Run a study. The same command again resumes it."""
    with watched() as registry:
        overrides = parse_overrides(sets or ())
        checked = read_study(study, registry, seed=seed, workers=workers, overrides=overrides)
        say_understood(checked.understood)
        folder = out or Path("runs", checked.name)
        asking = caller(["run", study], folder, checked.settings.seed, sets, replay)
        result = run_study(checked, registry, folder, asking)
    say_understood(one for one in result.understood if one not in checked.understood)
    if as_json:
        left_out = ("curves", "stages", "study", "versions", "planning", "origin")
        summary = attrs.asdict(result, filter=attrs.filters.exclude(*left_out))
        summary["yield"] = _yield(result)
        if result.planning:
            summary |= _plans_json(result.planning)
        show_json(summary | {"folder": str(folder)})
    else:
        _show(result, folder)
    warn(result.warnings)
    if result.status != "done":
        raise typer.Exit(1)


def _show(result: Result, folder: Path) -> None:
    units = result.units
    say()
    if result.curves:
        show_table(*result.table())
    if result.planning:
        _show_plans(result, result.planning)
    if 0 < len(result.design) <= _MOST_DESIGN_ROWS:
        show_table(
            ["simulated load", "replications", "warm-up (lots)", "counted (lots)"],
            [
                [f"{p.load:g}", f"{p.replications:,}", f"{p.warmup:,}", f"{p.length:,}"]
                for p in result.design
            ],
        )
    facts = [f"{result.replications:,} replications", f"{result.lots:,} lots in all"]
    if result.precision is not None:
        aim = f" (aim {result.target:.1%})" if result.target else ""
        facts.insert(0, f"precision {result.precision:.1%}{aim}")
    say(f"{result.status.capitalize()}: {', '.join(facts)}.", style="bold")
    if result.curves:
        say(_audit_line(result))
    if result.planning and result.capacity:
        say(f"Capacity: {number(result.capacity * result.planning.period)} lots a period.")
    elif result.capacity:
        say(f"Capacity: {number(result.capacity * units.rate)} {units.rate_label}.")
    say_where(folder)


def _yield(result: Result) -> float | None:
    """Of all lots, in the middle of the range."""
    if not result.curves:
        return result.planning.yield_ if result.planning else None
    loads = result.curves[0].loads
    return float(result.good_share(loads[len(loads) // 2]))


def _audit_line(result: Result) -> str:
    if not result.checks:
        return 'Not audited for weekends, fixed seeds or skew. A new study by "curve" is.'
    counts = Counter(check.outcome for check in result.checks)
    mended = [check.detail for check in result.checks if check.outcome == "mended"]
    return " ".join([f"Audit: {', '.join(f'{n} {key}' for key, n in counts.items())}.", *mended])


def _show_plans(result: Result, planning: Planning) -> None:
    for check in planning.chosen:
        say(f"{check.name.capitalize()}: release {check.predicted.releases_text()}")
    say()
    show_table(*result.table(), left=2)
    say(f"The front has {len(planning.front)} plans.")


def _plans_json(planning: Planning) -> dict[str, object]:
    def checked(one: CheckedPlan) -> dict[str, object]:
        sides = {"predicted": one.predicted.as_json(), "simulated": one.simulated.as_json()}
        return {"name": one.name, **sides}

    return {
        "front": [one.as_json() for one in planning.front],
        "chosen": [checked(one) for one in planning.chosen],
        "validation": [checked(one) for one in planning.validation],
    }
