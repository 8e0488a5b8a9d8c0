"""What the cycle time is spent on, tabulated for each stop of the page's slider."""

from __future__ import annotations

from typing import Any

import numpy as np

from fabcurve import Result
from fabcurve.plugin import Chart, Floats, Series
from fabcurve_plugins.reports.html.plots import plot_of, short


def cause_data(result: Result, stops: Floats) -> dict[str, Any] | None:
    """Return the split by cause, for the page.

    Between the simulated loads, the waits keep their shares of what the curve leaves them.
    """
    rows = result.tables.get("causes")
    if not rows:
        return None
    found = {(row["cause"], row["load"]): row["time"] for row in rows}
    loads = sorted({load for _, load in found})
    names = list(dict.fromkeys(row["cause"] for row in reversed(rows)))
    names.sort(key=lambda name: -found.get((name, loads[-1]), 0))
    known = np.array([[found.get((name, load), 0.0) for load in loads] for name in names])
    times = np.array([np.interp(stops, loads, row) for row in known])
    wholes = result.curves[0].at(stops)[0]
    is_wait = np.array([[name.startswith("waiting")] for name in names])
    left, waited = wholes - (times * ~is_wait).sum(axis=0), (times * is_wait).sum(axis=0)
    fitted = np.where(is_wait, times * left / np.maximum(waited, 1e-100), times)
    times = np.where((left > 0) & (waited > 0), fitted, times * wholes / times.sum(axis=0))
    units = result.units
    bars = [Series("time", names, units.time * times[:, -1], style="bars")]
    return {
        "plot": plot_of(Chart("", "", f"For each lot ({units.time_label})", bars)).plain(),
        "unit": units.time_label,
        "times": [short(units.time * column, 4) for column in times.T],
    }
