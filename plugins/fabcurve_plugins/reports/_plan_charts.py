"""Charts of the front, and of each chosen plan over time."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from fabcurve.plugin import CheckedPlan, Planning
from fabcurve_plugins.reports._charts import add_band, add_line, blank_chart


def plan_charts(planning: Planning) -> dict[str, Any]:
    charts = {"Cost against service": _front(planning)}
    for check in planning.chosen:
        charts[f"Releases and output: {check.name}"] = _flows(planning, check)
        charts[f"WIP and stock: {check.name}"] = _levels(planning, check)
    return charts


def _front(planning: Planning) -> Any:
    figure = blank_chart("Fill rate (%)", "Mean cost")
    figure.update_layout(hovermode="closest", yaxis={"rangemode": "tozero"})
    figure.add_scatter(
        x=[100 * one.fill_rate.value for one in planning.front],
        y=[one.cost_mean.value for one in planning.front],
        text=[one.releases_text() for one in planning.front],
        hovertemplate="%{text}<br>cost %{y:,.0f}, fill rate %{x:.1f}%<extra></extra>",
        mode="markers",
        marker={"color": "rgb(0,114,178)", "size": 7},
        name="plans, by the metamodel",
    )
    checked = [check.simulated for check in planning.chosen]
    figure.add_scatter(
        x=[100 * one.fill_rate.value for one in checked],
        y=[one.cost_mean.value for one in checked],
        error_x={"array": [100 * (one.fill_rate.value - one.fill_rate.low) for one in checked]},
        error_y={"array": [one.cost_mean.high - one.cost_mean.value for one in checked]},
        mode="markers",
        marker={"color": "rgb(213,94,0)", "size": 11, "symbol": "diamond-open"},
        name="chosen plans, by the simulator",
    )
    return figure


def _flows(planning: Planning, check: CheckedPlan) -> Any:
    figure = blank_chart("Period", "Lots a period")
    periods = np.arange(1.0, len(planning.demand) + 1)
    add_band(
        figure,
        0,
        "output, with 90% of outcomes",
        periods,
        np.array(attrs.astuple(check.bands["output"])),
    )
    add_line(figure, 1, "releases", periods, np.array(check.predicted.plan))
    add_line(figure, 2, "expected demand", periods, np.array(planning.demand))
    return figure.update_yaxes(rangemode="tozero")


def _levels(planning: Planning, check: CheckedPlan) -> Any:
    figure = blank_chart("Time (periods)", "Lots")
    steps = len(check.bands["wip"].mean)
    times = np.arange(1, steps + 1) * len(planning.demand) / steps
    add_band(
        figure, 0, "WIP, with 90% of outcomes", times, np.array(attrs.astuple(check.bands["wip"]))
    )
    add_band(
        figure, 1, "stock; below 0, backlog", times, np.array(attrs.astuple(check.bands["stock"]))
    )
    return figure.update_yaxes(zeroline=True)
