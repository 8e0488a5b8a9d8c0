"""Results as rows of plain values, in the model's own units."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from fabcurve._answer import CheckedPlan, Estimate, ScoredPlan

if TYPE_CHECKING:
    from fabcurve._findings import Comparison
    from fabcurve._result import Result

Row = dict[str, Any]

_ROWS_PER_CURVE = 50


def of_result(result: Result) -> dict[str, list[Row]]:
    if planning := result.planning:
        return {
            "front": [_scored(one) for one in planning.front],
            "plans": _checked(planning.chosen),
            "validation": _checked(planning.validation),
        }
    design = [
        {"load": p.load, "replications": p.replications, "warmup_lots": p.warmup}
        | {"counted_lots": p.length, "mean": p.mean, "half_width": p.half_width}
        | {"time_unit": result.time_unit}
        for p in result.design
    ]
    stages = [
        {"stage": s.name, "replications": s.replications, "lots": s.lots, "precision": s.precision}
        for s in result.stages
    ]
    return {"curves": list(_curves(result)), "design": design, "stages": stages}


def _curves(result: Result) -> Iterator[Row]:
    for curve in (curve for curve in result.curves if curve.shown):
        names = {key: getattr(curve, key) for key in ("product", "quantity", "percentile")}
        loads = curve.round_loads(_ROWS_PER_CURVE)
        for load, estimate in zip(loads, curve.at(np.array(loads)).T.tolist(), strict=True):
            place = {"load": load, "rate": load * (result.capacity or 0)}
            yield names | place | Estimate(*estimate)._asdict() | {"time_unit": result.time_unit}


def _scored(one: ScoredPlan) -> Row:
    figures = {
        f"{key}{end}": part
        for key in ("cost_mean", "cost_sd", "fill_rate")
        for end, part in zip(("", "_low", "_high"), getattr(one, key), strict=True)
    }
    return figures | {f"period_{n}": releases for n, releases in enumerate(one.plan, 1)}


def _checked(checks: Sequence[CheckedPlan]) -> list[Row]:
    return [
        {"plan": check.name, "scored_by": by} | _scored(one)
        for check in checks
        for by, one in (("metamodel", check.predicted), ("simulator", check.simulated))
    ]


def of_comparison(comparison: Comparison) -> dict[str, list[Row]]:
    scores, by_load = [], []
    for score in comparison.scores:
        row: Row = {}
        for key, value in attrs.asdict(score).items():
            if isinstance(value, dict):
                row |= {key: value["value"], f"{key}_se": value["error"]}
            elif key != "by_load":
                row[key] = value
        scores.append(row)
        names = {"model": score.model, "method": score.method, "quantity": score.quantity}
        by_load += [names | attrs.asdict(at_load) for at_load in score.by_load]
    if scores:
        return {"scores": scores, "scores_by_load": by_load}
    factories: list[Row] = [
        {"factory": variant.name, "kind": kind, "quantity": curve.label}
        | {"rate": curve.loads[place] * (comparison.capacity or 0)}
        | {key: getattr(curve, key)[place] for key in Estimate._fields}
        | {"time_unit": comparison.time_unit}
        for variant in comparison.variants
        for kind, own in (("cycle time", variant.curves), ("difference", variant.differences))
        for curve in own
        for place in range(0, len(curve.loads), 4)
    ]
    return {"factories": factories}
