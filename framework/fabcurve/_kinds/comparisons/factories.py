"""Factories side by side, and that as findings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen

from fabcurve._findings.estimate import Estimate
from fabcurve._findings.findings import Chart, Findings, Series, View
from fabcurve._inputs.units import DisplayUnits, number, plus_minus
from fabcurve._kinds.curves.fitted import Curve


@frozen(kw_only=True)
class Variant:
    """One factory. Its curves' loads are shares of the comparison's `capacity`."""

    name: str
    capacity: float
    curves: tuple[Curve, ...]
    differences: tuple[Curve, ...]
    """Each curve less the first factory's."""


def variant_findings(
    variants: Sequence[Variant], capacity: float, time_unit: str, units: DisplayUnits
) -> Findings:
    rows = [
        {"factory": variant.name, "kind": kind, "quantity": curve.label}
        | {"rate": curve.loads[place] * capacity}
        | {key: getattr(curve, key)[place] for key in Estimate._fields}
        | {"time_unit": time_unit}
        for variant in variants
        for kind, curves in (("cycle time", variant.curves), ("difference", variant.differences))
        for curve in curves
        for place in range(0, len(curve.loads), 4)
    ]
    return Findings(
        summary=_summary(variants, capacity, units),
        tables={"factories": rows},
        charts=list(_charts(variants, capacity, units)),
        views=[_view(variants, capacity, units)],
        notes=[
            f"Capacity of {variant.name}: "
            f"{number(variant.capacity * units.rate)} {units.rate_label}."
            for variant in variants
        ],
    )


def _summary(variants: Sequence[Variant], capacity: float, units: DisplayUnits) -> str:
    base, *others = variants
    rate = number(base.curves[0].loads[-1] * capacity * units.rate, 3)

    def change(difference: Curve) -> str:
        value, reach = difference.value[-1], difference.high[-1] - difference.value[-1]
        if abs(value) <= reach:
            return "not measurably different"
        size = plus_minus(abs(value) * units.time, reach * units.time)
        return f"{size} {units.time_label} {'shorter' if value < 0 else 'longer'}"

    fastest = sorted(others, key=lambda variant: variant.differences[0].value[-1])[:3]
    changes = "; ".join(
        f'{change(variant.differences[0])} with "{variant.name}"' for variant in fastest
    )
    return (
        f'At {rate} {units.rate_label}, the mean cycle time of "{base.name}" is '
        f"{number(base.curves[0].value[-1] * units.time, 3)} {units.time_label}. It is {changes}."
    )


def _view(variants: Sequence[Variant], capacity: float, units: DisplayUnits) -> View:
    def cell(curve: Curve, place: int, sign: bool = False) -> str:
        value, reach = curve.value[place], curve.high[place] - curve.value[place]
        plus = "+" if sign and value > 0 else ""
        return plus + plus_minus(value * units.time, reach * units.time)

    rows = [
        [
            *(first.label, number(first.loads[place] * capacity * units.rate), variant.name),
            cell(variant.curves[row], place),
            cell(variant.differences[row], place, True) if variant.differences else "",
        ]
        for row, first in enumerate(variants[0].curves)
        for place in range(0, len(first.loads), len(first.loads) // 4)
        for variant in variants
    ]
    time = f"cycle time ({units.time_label})"
    return View(
        ["of", units.rate_label, "factory", time, "less the first's"], rows, "Figures", words=3
    )


def _charts(variants: Sequence[Variant], capacity: float, units: DisplayUnits) -> Iterator[Chart]:
    def series(name: str, curves: Sequence[Curve], row: int) -> Series:
        if not curves:  # it keeps its place, and so the others keep their colours
            return Series(name, (), ())
        band = units.time * np.array([curves[row].value, curves[row].low, curves[row].high])
        return Series(name, np.array(curves[row].loads) * capacity * units.rate, *band)

    x_label, unit = f"Release rate ({units.rate_label})", units.time_label
    for row, curve in enumerate(variants[0].curves):
        title = f"{curve.label.capitalize()} cycle time"
        lines = [series(variant.name, variant.curves, row) for variant in variants]
        yield Chart(title, x_label, f"Cycle time ({unit})", lines)
        title += f", less that of {variants[0].name}"
        lines = [series(variant.name, variant.differences, row) for variant in variants]
        yield Chart(title, x_label, f"Difference ({unit})", lines, level=0)
