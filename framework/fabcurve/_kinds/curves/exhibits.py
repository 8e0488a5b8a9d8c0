"""Curves as findings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from fabcurve._findings.estimate import Estimate
from fabcurve._findings.findings import Findings, Row, View
from fabcurve._findings.status import Stage
from fabcurve._inputs.units import NO_UNIT, DisplayUnits, number, plus_minus
from fabcurve._kinds.curves.fitted import Curve, DesignPoint

_ROWS_PER_CURVE = 50
_MOST_DESIGN_ROWS = 24  # more would push the answer off the screen


def curve_findings(
    curves: Sequence[Curve],
    design: Sequence[DesignPoint],
    stages: Sequence[Stage],
    capacity: float,
    time_unit: str,
    units: DisplayUnits,
) -> Findings:
    """Describe the curves.

    The report has a section of its own for them, so their views are for the terminal.
    """
    overall = [curve for curve in curves if curve.shown and curve.product is None]
    views = [curve_view(overall, capacity, time_unit, units)] if overall else []
    if 0 < len(design) <= _MOST_DESIGN_ROWS and not any(p.mix for p in design):
        header = ["simulated load", "replications", "warm-up (lots)", "counted (lots)"]
        rows = [
            [f"{p.load:g}", f"{p.replications:,}", f"{p.warmup:,}", f"{p.length:,}"] for p in design
        ]
        views.append(View(header, rows, only="terminal"))
    yields = [curve for curve in overall if curve.quantity == "yield"]
    usual_yield = yields[0].value[len(yields[0].value) // 2] if yields else 1.0
    return Findings(
        title="cycle time and throughput",
        summary=_summary(overall, capacity, units) if overall else "",
        tables={
            "curves": list(_rows(curves, capacity, time_unit)),
            "design": [
                {"load": p.load, "replications": p.replications, "warmup_lots": p.warmup}
                | {"counted_lots": p.length, "mean": p.mean, "half_width": p.half_width}
                | {"time_unit": time_unit}
                | {f"share {name}": share for name, share in p.mix.items()}
                for p in design
            ],
            "stages": [
                {"stage": s.name, "replications": s.replications, "lots": s.lots}
                | {"precision": s.precision}
                for s in stages
            ],
        },
        views=views,
        notes=[f"Capacity: {number(capacity * units.rate)} {units.rate_label}."] * (capacity > 0),
        data={"yield": usual_yield if curves else None},
    )


def _summary(curves: Sequence[Curve], capacity: float, units: DisplayUnits) -> str:
    mean = curves[0]
    ends = dict.fromkeys([0, len(mean.loads) - 1])

    def at_the_ends(curve: Curve) -> list[str]:
        values = [curve.value[-1 if end else 0] for end in ends]
        return [f"{number(value * units.time, 3)} {units.time_label}" for value in values]

    rates = [number(mean.loads[end] * capacity * units.rate, 3) for end in ends]
    text = "The mean cycle time is " + ", and ".join(
        f"{time} at {rate} {units.rate_label} (load {mean.loads[end]:g})"
        for time, rate, end in zip(at_the_ends(mean), rates, ends, strict=True)
    )
    if yields := [curve for curve in curves if curve.quantity == "yield"]:
        shares = dict.fromkeys(f"{yields[0].value[end]:.0%}" for end in (0, -1))
        text += f". Times are those of good lots, and the yield is {' to '.join(shares)}"
    percentiles = [curve for curve in curves if curve.percentile]
    if not percentiles:
        return f"{text}."
    top = max(percentiles, key=lambda curve: curve.percentile or 0)
    within = " and ".join(at_the_ends(top))
    return f"{text}. At those rates, {top.percentile:g}% of lots finish within {within}."


def curve_view(
    curves: Sequence[Curve], capacity: float, time_unit: str, units: DisplayUnits
) -> View:
    loads = np.array(curves[0].round_loads(6))
    columns = [[f"{x:g}" for x in loads]]
    columns.append([number(x * capacity * units.rate) for x in loads])
    header = ["load", units.rate_label]
    for curve in curves:
        value, lower, upper = curve.at(loads)
        if curve.quantity == "wip":
            header.append("WIP")
            columns.append([number(lots, 3) for lots in value])
        elif curve.quantity == "yield":
            header.append("yield (%)")
            columns.append(list(map(plus_minus, 100 * value, 100 * (value - lower))))
        else:
            name = "sd" if curve.quantity == "sd" else curve.label.split()[0]
            header.append(f"{name} ({units.time_label})" if time_unit != NO_UNIT else name)
            reach = np.maximum(value - lower, upper - value)
            columns.append(list(map(plus_minus, value * units.time, reach * units.time)))
    return View(header, zip(*columns, strict=True), only="terminal")


def _rows(curves: Sequence[Curve], capacity: float, time_unit: str) -> Iterator[Row]:
    for curve in (curve for curve in curves if curve.shown):
        names = {key: getattr(curve, key) for key in ("product", "quantity", "percentile")}
        loads = curve.round_loads(_ROWS_PER_CURVE)
        for load, estimate in zip(loads, curve.at(np.array(loads)).T.tolist(), strict=True):
            place = {"load": load, "rate": load * capacity}
            yield names | place | Estimate(*estimate)._asdict() | {"time_unit": time_unit}
