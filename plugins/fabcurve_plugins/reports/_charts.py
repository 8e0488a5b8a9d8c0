"""Charts of curves, their bands and the simulated points."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from fabcurve import Result
from fabcurve.plugin import Curve, Floats

# Okabe and Ito's colours, each with a dash of its own, so that colour is never the only cue.
_COLOURS = ("0,114,178", "213,94,0", "0,158,115", "204,121,167", "230,159,0", "86,180,233")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")


def curve_charts(result: Result) -> dict[str, Any]:
    times = [c for c in result.curves if c.shown and c.quantity in ("mean", "percentile")]
    charts = {}
    for product in dict.fromkeys(curve.product for curve in times):
        title = "Cycle time" if product is None else f"Cycle time of {product}"
        charts[title] = _chart(result, [curve for curve in times if curve.product == product])
    return charts


def _chart(result: Result, curves: Sequence[Curve]) -> Any:
    units = result.units
    figure = blank_chart("Load (share of capacity)", f"Cycle time ({units.time_label})")
    for place, curve in enumerate(curves):
        band = units.time * np.array([curve.value, curve.low, curve.high])
        if curve.continuous:
            add_band(figure, place, f"{curve.label}, with 95% band", np.array(curve.loads), band)
    points = [point for point in result.design if point.mean is not None]
    if curves[0].product is None:
        # Two replications give an interval so wide that it would flatten the chart.
        bars = [
            (p.half_width or 0) * units.time
            if p.replications > 3 or not curves[0].continuous
            else 0
            for p in points
        ]
        figure.add_scatter(
            x=[point.load for point in points],
            y=[(point.mean or 0) * units.time for point in points],
            error_y={"array": bars, "thickness": 1},
            customdata=[point.replications for point in points],
            hovertemplate="%{y:.4g} from %{customdata} replications",
            mode="markers",
            marker={"color": "#222", "size": 8},
            name="simulated mean",
        )
    elif not curves[0].continuous:
        value, high = units.time * np.array([curves[0].value, curves[0].high])
        bars = (high - value).tolist()
        figure.add_scatter(
            x=curves[0].loads,
            y=value.tolist(),
            error_y={"array": bars},
            mode="markers",
            name="mean",
        )
    low, high = curves[0].loads[0], curves[0].loads[-1]
    span = np.array([low, high]) + 0.03 * (high - low or 1) * np.array([-1, 1])
    rates = (span * (result.capacity or 0) * units.rate).tolist()
    # plotly draws an axis only if some trace uses it.
    figure.add_scatter(x=rates, y=[None, None], xaxis="x2", showlegend=False, hoverinfo="skip")
    figure.update_layout(
        xaxis={"range": span.tolist(), "fixedrange": True},
        yaxis={"rangemode": "tozero", "fixedrange": True},
        xaxis2={
            "title": f"Release rate ({units.rate_label})",
            "range": rates,
            "overlaying": "x",
            "side": "top",
            "showgrid": False,
            "fixedrange": True,
        },
    )
    return figure


def blank_chart(x_title: str, y_title: str) -> Any:
    return go.Figure(
        layout={
            "template": "simple_white",
            "xaxis": {"title": x_title, "showgrid": True},
            "yaxis": {"title": y_title, "showgrid": True},
            "legend": {"orientation": "h", "y": -0.18, "yanchor": "top"},
            "margin": {"l": 55, "r": 10, "t": 50, "b": 10},
            "font": {"family": "system-ui, sans-serif", "size": 13},
            "hovermode": "x unified",
        }
    )


def add_band(figure: Any, place: int, name: str, x: Floats, band: Floats) -> None:
    """A line with its interval. `band` has three rows: value, low and high."""
    colour, group = _COLOURS[place % len(_COLOURS)], str(place)
    figure.add_scatter(
        x=np.append(x, x[::-1]).tolist(),
        y=np.append(band[1], band[2][::-1]).tolist(),
        fill="toself",
        fillcolor=f"rgba({colour},0.2)",
        mode="none",
        hoverinfo="skip",
        showlegend=False,
        legendgroup=group,
    )
    hover = "%{y:.4g} (%{customdata[0]:.4g} to %{customdata[1]:.4g})"
    add_line(figure, place, name, x, band[0], customdata=band[1:].T.tolist(), hovertemplate=hover)


def add_line(figure: Any, place: int, name: str, x: Floats, y: Floats, **extras: Any) -> None:
    colour, dash = _COLOURS[place % len(_COLOURS)], _DASHES[place % len(_DASHES)]
    figure.add_scatter(
        x=x.tolist(),
        y=y.tolist(),
        mode="lines" if len(x) > 12 else "lines+markers",
        line={"color": f"rgb({colour})", "dash": dash},
        name=html.escape(name, quote=False),  # plotly reads tags in its labels
        legendgroup=str(place),
        showlegend=True,
        **extras,
    )
