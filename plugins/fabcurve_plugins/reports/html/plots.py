"""Plotly's charts, as plain data, in one style."""

from __future__ import annotations

import html
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fabcurve.plugin import Chart

# Okabe and Ito's colours, each with a dash of its own, so that colour is never the only cue.
_COLOURS = ("0,114,178", "213,94,0", "0,158,115", "204,121,167", "230,159,0", "86,180,233")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_FEWEST_FOR_A_BAND = 12
"""Fewer points are separate estimates, and a band between them would suggest a curve."""


def colour(place: int) -> str:
    return f"rgb({_COLOURS[place % len(_COLOURS)]})"


def short(values: ArrayLike, digits: int = 6) -> list[Any]:
    """Round the values, which keeps the page small."""
    return [_short(value, digits) for value in np.ravel(values).tolist()]


def _short(value: Any, digits: int) -> Any:
    if isinstance(value, str):
        return _text(value)
    return None if value is None or value != value else float(f"{value:.{digits}g}")


def _text(label: str) -> str:
    return html.escape(label, quote=False)  # plotly reads tags in its labels


class Plot:
    def __init__(self, x_title: str, y_title: str, *, from_zero: bool = True) -> None:
        def axis(title: str) -> dict[str, Any]:
            style = {"gridcolor": "#e6e6e6", "linecolor": "#444", "showline": True}
            # Fixed, or a finger that scrolls the page would zoom the chart.
            fixed = {"fixedrange": True, "automargin": True, "zeroline": False}
            return {"title": {"text": _text(title), "standoff": 8}, **style, **fixed}

        self.traces: list[dict[str, Any]] = []
        self.layout: dict[str, Any] = {
            "xaxis": axis(x_title),
            "yaxis": axis(y_title) | {"rangemode": "tozero" if from_zero else "normal"},
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
            "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": "#222"},
            "hovermode": "x unified",
            "shapes": [],
        }

    def plain(self) -> dict[str, Any]:
        return {"data": self.traces, "layout": self.layout}

    def add(self, name: str, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
        trace = {"type": "scatter", "name": _text(name), "x": short(x), "y": short(y)}
        self.traces.append(trace | {"showlegend": bool(name), **style})

    def add_line(self, place: int, name: str, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
        line = {"color": colour(place), "dash": _DASHES[place % len(_DASHES)], "width": 2.5}
        mode = "lines" if np.size(x) > 12 else "lines+markers"
        self.add(name, x, y, mode=mode, line=line, legendgroup=str(place), **style)

    def add_band(self, place: int, name: str, x: ArrayLike, band: ArrayLike) -> None:
        """Draw a line with its interval. `band` has three rows: value, low and high."""
        value, low, high = np.asarray(band)
        self.add(
            "",
            np.append(x, np.flip(x)),
            np.append(low, high[::-1]),
            fill="toself",
            fillcolor=f"rgba({_COLOURS[place % len(_COLOURS)]},0.2)",
            mode="none",
            hoverinfo="skip",
            legendgroup=str(place),
        )
        self.add_line(place, name, x, value, hovertemplate="%{y:,.4r}")

    def add_points(
        self, name: str, x: ArrayLike, y: ArrayLike, reach: ArrayLike, **style: Any
    ) -> None:
        bars = {"array": short(reach), "thickness": 1, "color": "#222"}
        look = {"marker": {"color": "#222", "size": 7}, "hovertemplate": "%{y:,.4r}"}
        self.add(name, x, y, mode="markers", error_y=bars, **(look | style))

    def add_level(self, y: float) -> None:
        ends = {"xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}
        self.layout["shapes"].append(
            {"type": "line", "line": {"color": "#666", "width": 1}, **ends}
        )


def plot_of(chart: Chart) -> Plot:
    if any(series.style == "bars" for series in chart.series):
        return _bars(chart)
    plot = Plot(chart.x_label, chart.y_label, from_zero=chart.from_zero)
    if names := [x for series in chart.series for x in series.x if isinstance(x, str)]:
        are_dates = all(re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d", name) for name in names)
        dates = {"type": "date", "hoverformat": "%a %Y-%m-%d %H:%M"}
        plot.layout["xaxis"] |= dates if are_dates else {"type": "category"}
    if chart.level is not None:
        plot.add_level(chart.level)
    for place, series in enumerate(chart.series):
        name = series.name if len(chart.series) > 1 else ""
        band = np.array([series.y, series.low or series.y, series.high or series.y], dtype=float)
        is_drawable = series.low and np.isfinite(band).all() and len(series.x) > _FEWEST_FOR_A_BAND
        if series.style == "line" and is_drawable:
            plot.add_band(place, name, series.x, band)
        elif series.x:
            bars = {"array": short(band[2] - band[0]), "arrayminus": short(band[0] - band[1])}
            style = {"error_y": bars | {"thickness": 1, "visible": bool(series.low)}}
            plot.add_line(place, name, series.x, band[0], hovertemplate="%{y:,.4r}", **style)
            if series.style == "points":
                plot.traces[-1] |= {"mode": "markers", "marker": {"size": 9}}
    return plot


def _bars(chart: Chart) -> Plot:
    plot = Plot(chart.y_label, "", from_zero=False)
    plot.layout |= {"barmode": "stack", "hovermode": "y unified"}
    plot.layout["legend"]["traceorder"] = "normal"
    plot.layout["yaxis"] |= {
        "type": "category",
        "autorange": "reversed",
        "dtick": 1,
        "showgrid": False,
    }
    for place, series in enumerate(chart.series):
        name, y = series.name if len(chart.series) > 1 else "", np.array(series.y, dtype=float)
        look = {"marker": {"color": colour(place)}, "hovertemplate": "%{x:,.3r}"}
        plot.add(name, y, series.x, type="bar", orientation="h", **look)
        if series.low:
            low, high = np.array([series.low, series.high], dtype=float)
            bars = {"array": short(high - y), "arrayminus": short(y - low), "thickness": 1}
            plot.traces[-1]["error_x"] = bars | {"color": "#222"}
    return plot
