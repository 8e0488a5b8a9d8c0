"""`fabcurve run`."""

from __future__ import annotations

from pathlib import Path

import attrs
import numpy as np
import typer

from fabcurve._answer import CheckedPlan, Curve, Planning, ScoredPlan
from fabcurve._cli.options import AsJson, Out, Replay, Seed, Sets, StudyArgument, Workers, caller
from fabcurve._cli.output import say, say_where, show_json, show_table, warn
from fabcurve._cli.progress import watched
from fabcurve._layers import parse_overrides
from fabcurve._result import Result
from fabcurve._run import run_study
from fabcurve._study import read_study
from fabcurve._units import NO_UNIT, number, plus_minus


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
        folder = out or Path("runs", checked.name)
        asking = caller(["run", study], folder, checked.settings.seed, sets, replay)
        result = run_study(checked, registry, folder, asking)
    if as_json:
        left_out = ("curves", "stages", "study", "versions", "planning", "origin")
        summary = attrs.asdict(result, filter=attrs.filters.exclude(*left_out))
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
    curves = [c for c in result.curves if c.shown and c.product is None]
    if curves:
        _show_curves(result, curves)
    if result.planning:
        _show_plans(result.planning)
    if result.design:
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
    if result.planning and result.capacity:
        say(f"Capacity: {number(result.capacity * result.planning.period)} lots a period.")
    elif result.capacity:
        say(f"Capacity: {number(result.capacity * units.rate)} {units.rate_label}.")
    say_where(folder)


def _show_curves(result: Result, curves: list[Curve]) -> None:
    units, loads = result.units, np.array(curves[0].round_loads(6))
    columns = [[f"{x:g}" for x in loads]]
    columns.append([number(x * (result.capacity or 0) * units.rate) for x in loads])
    header = ["load", units.rate_label]
    for curve in curves:
        value, lower, upper = curve.at(loads)
        if curve.quantity == "wip":
            header.append("WIP")
            columns.append([number(lots, 3) for lots in value])
        else:
            name = "sd" if curve.quantity == "sd" else curve.label.split()[0]
            header.append(f"{name} ({units.time_label})" if result.time_unit != NO_UNIT else name)
            reach = np.maximum(value - lower, upper - value)
            columns.append(list(map(plus_minus, value * units.time, reach * units.time)))
    show_table(header, zip(*columns, strict=True))


def _show_plans(planning: Planning) -> None:
    rows = []
    for check in planning.chosen:
        say(f"{check.name.capitalize()}: release {check.predicted.releases_text()}")
        rows.append([check.name, "metamodel", *check.predicted.cells()])
        rows.append(["", "simulator", *check.simulated.cells()])
    say()
    show_table(["plan", "by the", *ScoredPlan.HEADER], rows, left=2)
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
