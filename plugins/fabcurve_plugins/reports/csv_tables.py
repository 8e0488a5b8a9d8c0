"""The report that writes a result's tables as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import attrs
import numpy as np

from fabcurve import Comparison, Result
from fabcurve.plugin import Planning, ScoredPlan, hookimpl, write_atomically

_ROWS_PER_CURVE = 50


@hookimpl
def fabcurve_study_finished(result: Result, folder: Path | None) -> None:
    if folder is None:
        return
    if result.planning:
        _write_plans(result.planning, folder)
        return
    write_table(
        folder / "curves.csv",
        ["product", "quantity", "percentile", "load", "rate", "value", "low", "high", "time_unit"],
        _curve_rows(result),
    )
    write_table(
        folder / "design.csv",
        ["load", "replications", "warmup_lots", "counted_lots", "mean", "half_width", "time_unit"],
        [
            (p.load, p.replications, p.warmup, p.length, p.mean, p.half_width, result.time_unit)
            for p in result.design
        ],
    )
    write_table(
        folder / "stages.csv",
        ["stage", "replications", "lots", "precision"],
        [(s.name, s.replications, s.lots, s.precision) for s in result.stages],
    )


@hookimpl
def fabcurve_comparison_finished(comparison: Comparison, folder: Path | None) -> None:
    if folder is None:
        return
    scores, by_load, curves = [], [], []
    for score in comparison.scores:
        row: dict[str, object] = {}
        for key, value in attrs.asdict(score).items():
            if isinstance(value, dict):
                row |= {key: value["value"], f"{key}_se": value["error"]}
            elif key != "by_load":
                row[key] = value
        scores.append(row)
        names = {"model": score.model, "method": score.method, "quantity": score.quantity}
        by_load += [names | attrs.asdict(at_load) for at_load in score.by_load]
    for variant in comparison.variants:
        for kind, own in (("cycle time", variant.curves), ("difference", variant.differences)):
            curves += [
                {"factory": variant.name, "kind": kind, "quantity": curve.label}
                | {"rate": curve.loads[place] * (comparison.capacity or 0)}
                | {key: getattr(curve, key)[place] for key in ("value", "low", "high")}
                | {"time_unit": comparison.time_unit}
                for curve in own
                for place in range(0, len(curve.loads), 4)
            ]
    for name, rows in (("scores", scores), ("scores_by_load", by_load), ("factories", curves)):
        if rows:
            write_table(folder / f"{name}.csv", list(rows[0]), (list(r.values()) for r in rows))


def _write_plans(planning: Planning, folder: Path) -> None:
    keys = ("cost_mean", "cost_sd", "fill_rate")
    figures = [f"{key}{end}" for key in keys for end in ("", "_low", "_high")]

    def cells(one: ScoredPlan) -> list[float]:
        return [*(part for key in keys for part in getattr(one, key)), *one.plan]

    periods = [f"period_{number + 1}" for number in range(len(planning.demand))]
    write_table(folder / "front.csv", [*figures, *periods], map(cells, planning.front))
    for name, checks in (("plans", planning.chosen), ("validation", planning.validation)):
        periods = [f"period_{n + 1}" for n in range(len(checks[0].predicted.plan) if checks else 0)]
        rows = [
            [check.name, by, *cells(one)]
            for check in checks
            for by, one in (("metamodel", check.predicted), ("simulator", check.simulated))
        ]
        write_table(folder / f"{name}.csv", ["plan", "scored_by", *figures, *periods], rows)


def _curve_rows(result: Result) -> Iterator[Sequence[object]]:
    for curve in result.curves:
        if not curve.shown:
            continue
        loads = np.array(curve.round_loads(_ROWS_PER_CURVE))
        for load, estimate in zip(loads.tolist(), curve.at(loads).T.tolist(), strict=True):
            rate = load * (result.capacity or 0)
            label = (curve.product, curve.quantity, curve.percentile)
            yield *label, load, rate, *estimate, result.time_unit


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows([_cell(value) for value in row] for row in rows)
    write_atomically(path, text.getvalue())


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.7g}"
    # A spreadsheet would run text that starts like this as a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
