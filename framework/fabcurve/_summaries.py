"""A result in a few words and figures, for the terminal, the report and notebooks."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fabcurve._answer import CheckedPlan, Curve, Planning, ScoredPlan
from fabcurve._units import NO_UNIT, display_units, number, plus_minus

if TYPE_CHECKING:
    from fabcurve._findings import Comparison
    from fabcurve._result import Result

Table = tuple[list[str], list[list[str]]]


def of_result(result: Result) -> str:
    if result.planning:
        return _of_plans(result.planning, result.time_unit)
    if not result.curves:
        return "There is no steady state." if result.status == "unstable" else "There is no fit."
    units, mean = result.units, result.curves[0]
    ends = dict.fromkeys([0, len(mean.loads) - 1])

    def at_the_ends(curve: Curve) -> list[str]:
        values = [curve.value[-1 if end else 0] for end in ends]
        return [f"{number(value * units.time, 3)} {units.time_label}" for value in values]

    rates = [number(mean.loads[end] * (result.capacity or 0) * units.rate, 3) for end in ends]
    text = "The mean cycle time is " + ", and ".join(
        f"{time} at {rate} {units.rate_label} (load {mean.loads[end]:g})"
        for time, rate, end in zip(at_the_ends(mean), rates, ends, strict=True)
    )
    if yields := [c for c in result.curves if c.quantity == "yield" and c.product is None]:
        shares = dict.fromkeys(f"{yields[0].value[end]:.0%}" for end in (0, -1))
        text += f". Times are those of good lots, and the yield is {' to '.join(shares)}"
    shown = [c for c in result.curves if c.shown and c.percentile and c.product is None]
    if not shown:
        return f"{text}."
    top = max(shown, key=lambda curve: curve.percentile or 0)
    within = " and ".join(at_the_ends(top))
    return f"{text}. At those rates, {top.percentile:g}% of lots finish within {within}."


def _of_plans(planning: Planning, time_unit: str) -> str:
    if (check := planning.main_plan) is None:
        return f"{len(planning.front)} plans trade cost against service. None is simulated yet."
    scored, units = check.simulated, display_units(time_unit, planning.period)
    period = f"{planning.period * units.time:.4g} {units.time_label}"
    return (
        f"Release {scored.releases_text()} lots, in periods of {period}. In simulation, that "
        f"serves {scored.fill_rate.value:.1%} of demand on time, at a mean cost of "
        f"{number(scored.cost_mean.value, 3)}."
    )


def of_comparison(comparison: Comparison) -> str:
    if comparison.scores:
        first = comparison.scores[0]
        alike = [
            s for s in comparison.scores if (s.model, s.quantity) == (first.model, first.quantity)
        ]
        best, *rest = sorted(alike, key=lambda score: score.lots_for_one_percent.value)
        least, rivals = best.lots_for_one_percent, [s.lots_for_one_percent for s in rest]
        is_close = any(
            other.value - least.value < 2 * math.hypot(other.error, least.error) for other in rivals
        )
        doubt = ", though that may be chance" if is_close else ""
        return (
            f'For the {best.quantity} of {best.model}, "{best.method}" needed the fewest lots for '
            f"the same error{doubt}. Its 95% intervals held the truth "
            f"{best.coverage.value:.0%} of the time."
        )
    if not comparison.variants:
        return "There are no figures."
    units, (base, *others) = comparison.units, comparison.variants
    rate = number(base.curves[0].loads[-1] * (comparison.capacity or 0) * units.rate, 3)

    def change(difference: Curve) -> str:
        value, reach = difference.value[-1], difference.high[-1] - difference.value[-1]
        if abs(value) <= reach:
            return "not measurably different"
        size = plus_minus(abs(value) * units.time, reach * units.time)
        return f"{size} {units.time_label} {'shorter' if value < 0 else 'longer'}"

    fastest = sorted(others, key=lambda variant: variant.differences[0].value[-1])[:3]
    changes = "; ".join(f'{change(one.differences[0])} with "{one.name}"' for one in fastest)
    return (
        f'At {rate} {units.rate_label}, the mean cycle time of "{base.name}" is '
        f"{number(base.curves[0].value[-1] * units.time, 3)} {units.time_label}. It is {changes}."
    )


def curve_table(result: Result, curves: Sequence[Curve]) -> Table:
    units, loads = result.units, np.array(curves[0].round_loads(6))
    columns = [[f"{x:g}" for x in loads]]
    columns.append([number(x * (result.capacity or 0) * units.rate) for x in loads])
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
            header.append(f"{name} ({units.time_label})" if result.time_unit != NO_UNIT else name)
            reach = np.maximum(value - lower, upper - value)
            columns.append(list(map(plus_minus, value * units.time, reach * units.time)))
    return header, list(map(list, zip(*columns, strict=True)))


def plan_table(checks: Sequence[CheckedPlan]) -> Table:
    rows = []
    for check in checks:
        rows.append([check.name, "metamodel", *check.predicted.cells()])
        rows.append(["", "simulator", *check.simulated.cells()])
    return ["plan", "by the", *ScoredPlan.HEADER], rows


def as_html(found: Result | Comparison) -> str:
    def tagged(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    header, rows = found.table()
    lines = [tagged("th", header), *(tagged("td", row) for row in rows)]
    words = tagged("p", [found.summary(), *(f"Warning: {one}" for one in found.warnings)])
    return f"{words}<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
