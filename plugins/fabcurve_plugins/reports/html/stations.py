"""Where the cycle time goes, by station, tabulated over the loads."""

from __future__ import annotations

from typing import Any

import numpy as np

from fabcurve import Result
from fabcurve.plugin import Chart, Series
from fabcurve_plugins.reports.html.plots import plot_of, short

_MOST_SHOWN = 15
_LOADS = 33


def station_data(result: Result) -> dict[str, Any] | None:
    """Return the stations' figures, for the page.

    Between the simulated loads, each wait follows the mean curve's own shape.
    """
    mean = result.curves[0]
    loads = sorted(
        {
            station.load
            for station in result.stations
            if mean.loads[0] <= station.load <= mean.loads[-1]
        }
    )
    if not loads:
        return None
    grid = np.array(mean.loads[:: len(mean.loads) // _LOADS + 1] if mean.continuous else loads)
    figures = {(station.station, station.load): station for station in result.stations}
    names = [
        name
        for name in dict.fromkeys(n for n, _ in figures)
        if all((name, x) in figures for x in loads)
    ]
    names.sort(key=lambda name: -figures[name, loads[-1]].waiting)
    waits, busy = (
        np.array([[getattr(figures[n, x], key) for x in loads] for n in names])
        for key in ("waiting", "utilization")
    )
    raw = np.array([figures[name, loads[0]].processing or 0 for name in names])
    stretch = -np.log1p(-np.array(loads)), -np.log1p(-grid)
    waits = np.exp([np.interp(stretch[1], stretch[0], np.log(row + 1e-100)) for row in waits])
    busy = np.array([np.interp(grid, loads, row) for row in busy])
    if rest := len(names[_MOST_SHOWN:]):
        names = [*names[:_MOST_SHOWN], f"{rest} others"]
        waits = np.vstack([waits[:_MOST_SHOWN], waits[_MOST_SHOWN:].sum(axis=0)])
        raw = np.append(raw[:_MOST_SHOWN], raw[_MOST_SHOWN:].sum())
    units = result.units
    bars = [
        Series(name, names, units.time * y, style="bars")
        for name, y in (("processing", raw), ("waiting", waits[:, -1]))
    ]
    return {
        "plot": plot_of(Chart("", "", f"For each lot ({units.time_label})", bars)).plain(),
        "loads": grid.tolist(),
        "waits": [short(units.time * column, 4) for column in waits.T],
        "busy": [short(column[:_MOST_SHOWN], 3) for column in busy.T],
    }
