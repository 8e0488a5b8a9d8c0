"""The page of alternatives side by side."""

from __future__ import annotations

import numpy as np

from fabcurve import Comparison
from fabcurve_plugins.reports.html.charts import Chart
from fabcurve_plugins.reports.html.pages import render


def page(comparison: Comparison) -> str:
    drawn = charts(comparison)
    data = [chart.plain() for chart in drawn.values()]
    return render("comparison.html", comparison, data, titles=list(drawn))


def charts(comparison: Comparison) -> dict[str, Chart]:
    return _score_charts(comparison) | _variant_charts(comparison)


def _score_charts(comparison: Comparison) -> dict[str, Chart]:
    found: dict[str, Chart] = {}
    methods = list(dict.fromkeys(score.method for score in comparison.scores))
    for score in comparison.scores:
        loads = [row.load for row in score.by_load]
        for what, axis in (
            ("error", "Mean error (% of the truth)"),
            ("coverage", "Intervals that hold the truth (%)"),
        ):
            title = f"{what.capitalize()} for the {score.quantity} of {score.model}"
            if title not in found:
                found[title] = Chart("Load (share of capacity)", axis, from_zero=what == "error")
                if what == "coverage":
                    found[title].add_level(95)
            percents = [100 * getattr(row, what) for row in score.by_load]
            found[title].add_line(methods.index(score.method), score.method, loads, percents)
    return found


def _variant_charts(comparison: Comparison) -> dict[str, Chart]:
    found: dict[str, Chart] = {}
    units = comparison.units
    for place, variant in enumerate(comparison.variants):
        less = f", less that of {comparison.variants[0].name}"
        for curves, ending in ((variant.curves, ""), (variant.differences, less)):
            for curve in curves:
                title = f"{curve.label.capitalize()} cycle time{ending}"
                if title not in found:
                    axis = f"{'Difference' if ending else 'Cycle time'} ({units.time_label})"
                    found[title] = Chart(f"Release rate ({units.rate_label})", axis)
                    found[title].add_level(0)
                rates = np.array(curve.loads) * (comparison.capacity or 0) * units.rate
                band = units.time * np.array([curve.value, curve.low, curve.high])
                found[title].add_band(place, variant.name, rates, band)
    return dict(sorted(found.items(), key=lambda item: not item[0].startswith("Mean")))
