"""A plan's course over time, in few enough numbers to keep for a whole front."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fabcurve.plugin import Band, Paths
from fabcurve_plugins.procedures.release_plan.ledger import Market

_PATHS = 256
"""So many paths draw a band smoothly enough for a chart."""


def bands_of(paths: Paths, periods: int, market: Market, most_times: int = 110) -> dict[str, Band]:
    output, per_period = paths.output[:_PATHS], paths.output.shape[1] // periods
    strides = [n for n in range(1, per_period) if not per_period % n]
    stride = next((n for n in strides if output.shape[1] / n <= most_times), per_period)
    ends = np.arange(stride, output.shape[1] + 1, stride)
    made = output.T.reshape(len(ends), stride, -1).sum(axis=1).T
    due = np.cumsum(market.demand(0, len(output)), axis=1)
    served = np.pad(due, ((0, 0), (1, 0)))[:, ends * due.shape[1] // output.shape[1]]
    return {
        "wip": _band(paths.wip[:_PATHS, ends - 1]),
        "stock": _band(market.stock + np.cumsum(made, axis=1) - served),
        "output": _band(made.reshape(len(made), periods, -1).sum(axis=2)),
    }


def _band(values: NDArray[Any]) -> Band:
    ordered, tail = np.sort(values, axis=0), len(values) // 20
    rows = np.array([values.mean(axis=0), ordered[tail], ordered[-1 - tail]], dtype=float)
    return Band(*map(tuple, np.round(rows, 1 if rows.max() > 10 else 3).tolist()))
