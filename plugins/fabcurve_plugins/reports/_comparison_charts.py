"""Charts of alternatives side by side."""

from __future__ import annotations

from typing import Any

import numpy as np

from fabcurve import Comparison
from fabcurve_plugins.reports._charts import add_band, add_line, blank_chart


def comparison_charts(comparison: Comparison) -> dict[str, Any]:
    return _score_charts(comparison) | _variant_charts(comparison)


def _score_charts(comparison: Comparison) -> dict[str, Any]:
    charts: dict[str, Any] = {}
    methods = list(dict.fromkeys(score.method for score in comparison.scores))
    for score in comparison.scores:
        loads = np.array([row.load for row in score.by_load])
        for what, title, values in (
            ("error", "Mean error (% of the truth)", [row.error for row in score.by_load]),
            (
                "coverage",
                "Intervals that hold the truth (%)",
                [row.coverage for row in score.by_load],
            ),
        ):
            name = f"{score.model}, {score.quantity}: {what}"
            if name not in charts:
                charts[name] = blank_chart("Load (share of capacity)", title)
                if what == "coverage":
                    charts[name].add_hline(95, line={"color": "#888", "width": 1}, opacity=1)
                else:
                    charts[name].update_yaxes(rangemode="tozero")
            add_line(
                charts[name],
                methods.index(score.method),
                score.method,
                loads,
                100 * np.array(values),
            )
    return charts


def _variant_charts(comparison: Comparison) -> dict[str, Any]:
    charts: dict[str, Any] = {}
    units = comparison.units
    for place, variant in enumerate(comparison.variants):
        less = f", less that of {comparison.variants[0].name}"
        for curves, ending in ((variant.curves, ""), (variant.differences, less)):
            for curve in curves:
                name = f"{curve.label.capitalize()} cycle time{ending}"
                if name not in charts:
                    y_title = f"{'Difference' if ending else 'Cycle time'} ({units.time_label})"
                    charts[name] = blank_chart(f"Release rate ({units.rate_label})", y_title)
                    charts[name].update_yaxes(rangemode="tozero", zeroline=True)
                rates = np.array(curve.loads) * (comparison.capacity or 0) * units.rate
                band = units.time * np.array([curve.value, curve.low, curve.high])
                add_band(charts[name], place, variant.name, rates, band)
    return dict(sorted(charts.items(), key=lambda item: not item[0].startswith("Mean")))
