"""Plotly's charts, as plain data, in one style."""

from __future__ import annotations

import html
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's colours, each with a dash of its own, so that colour is never the only cue.
_COLOURS = ("0,114,178", "213,94,0", "0,158,115", "204,121,167", "230,159,0", "86,180,233")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")


def colour(place: int) -> str:
    return f"rgb({_COLOURS[place % len(_COLOURS)]})"


def short(values: ArrayLike, digits: int = 6) -> list[float]:
    """Rounded, which keeps the page small."""
    return [float(f"{value:.{digits}g}") for value in np.ravel(values).tolist()]


class Chart:
    def __init__(self, x_title: str, y_title: str, *, from_zero: bool = True) -> None:
        def axis(title: str) -> dict[str, Any]:
            style = {"gridcolor": "#e6e6e6", "linecolor": "#444", "showline": True}
            # Fixed, or a finger that scrolls the page would zoom the chart.
            fixed = {"fixedrange": True, "automargin": True, "zeroline": False}
            return {"title": {"text": title, "standoff": 8}, **style, **fixed}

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
        label = html.escape(name, quote=False)  # plotly reads tags in its labels
        trace = {"type": "scatter", "name": label, "x": short(x), "y": short(y)}
        self.traces.append(trace | {"showlegend": bool(name), **style})

    def add_line(self, place: int, name: str, x: ArrayLike, y: ArrayLike, **style: Any) -> None:
        line = {"color": colour(place), "dash": _DASHES[place % len(_DASHES)], "width": 2.5}
        mode = "lines" if np.size(x) > 12 else "lines+markers"
        self.add(name, x, y, mode=mode, line=line, legendgroup=str(place), **style)

    def add_band(self, place: int, name: str, x: ArrayLike, band: ArrayLike) -> None:
        """A line with its interval. `band` has three rows: value, low and high."""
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
