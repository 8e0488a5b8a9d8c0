"""The report's sections on curves. Every answer that its controls can give is tabulated here."""

from __future__ import annotations

from typing import Any

import numpy as np

from fabcurve import Result
from fabcurve.plugin import Curve, Floats, Section, number
from fabcurve_plugins.reports.html.causes import cause_data
from fabcurve_plugins.reports.html.pages import filled
from fabcurve_plugins.reports.html.plots import Plot, short
from fabcurve_plugins.reports.html.stations import station_data

_MANY_PRODUCTS = 6  # beyond which the tables get coarser, so that the page can still be mailed
_FEWEST_FOR_A_BAR = 4  # fewer replications give an interval that would flatten the chart


def sections(result: Result) -> list[Section]:
    products = list(dict.fromkeys(curve.product for curve in result.curves))
    is_large, mean = len(products) > _MANY_PRODUCTS, result.curves[0]
    stops = _slider_stops(mean, 0.005 if is_large else 0.001)
    grid = np.array(mean.loads[:: 2 if is_large and len(mean.loads) % 2 else 1])
    rate_per_load = (result.capacity or 0) * result.units.rate
    data = {
        "stops": stops.tolist(),
        "rates": [number(load * rate_per_load) for load in stops],
        "ratePerLoad": rate_per_load,
        "grid": grid.tolist(),
        "products": [
            {
                "charts": [curve_chart(result, product, by).plain() for by in (False, True)],
                "readings": [_readings(result, c, stops) for c in _shown(result, product)],
                "promises": _promises(result, product, grid) if mean.continuous else None,
                "table": result.table(product),
            }
            for product in products
        ],
        "stations": station_data(result),
        "causes": cause_data(result, stops),
        "residuals": _residual_chart(result).plain() if mean.formula else None,
    }
    levels = sorted(c.percentile for c in result.curves if c.percentile and c.product is None)
    values = {"found": result, "data": data, "products": products, "levels": levels}
    return [
        Section(
            html=filled("curves.html", **values), script=filled("curves.js"), data=data, place="top"
        ),
        Section(html=filled("curves_evidence.html", **values), place="evidence"),
    ]


def _shown(result: Result, product: str | None) -> list[Curve]:
    return [curve for curve in result.curves if curve.shown and curve.product == product]


def _slider_stops(curve: Curve, step: float) -> Floats:
    if not curve.continuous:
        return np.array(curve.loads)
    low, high, inner = curve.loads[0], curve.loads[-1], np.round(np.arange(0, 1, step), 3)
    return np.unique([low, *inner[(inner > low) & (inner < high)], high])


def _readings(result: Result, curve: Curve, loads: Floats) -> dict[str, Any]:
    others = {"wip": (1.0, "lots"), "yield": (100.0, "%")}
    scale, unit = others.get(curve.quantity, (result.units.time, result.units.time_label))
    rows = curve.at(loads).T * scale
    return {
        "label": curve.label,
        "unit": unit,
        "cells": [" ".join(map(number, row)) for row in rows.tolist()],
    }


def _promises(result: Result, product: str | None, grid: Floats) -> dict[str, Any]:
    """Return times by load: of the mean, and of percentiles close enough for straight lines
    between.
    """

    def table(rows: Any) -> list[list[float]]:
        return [short(row * result.units.time, 5) for row in rows]

    known = sorted(c.percentile for c in result.curves if c.percentile and c.product == product)
    levels = sorted({*known, *(np.add(known[1:], known[:-1]) / 2).tolist()})
    return {
        "mean": table(result.mean(grid, product)),
        "levels": levels,
        "percentiles": [table(result.percentile(level, grid, product)) for level in levels],
    }


def curve_chart(result: Result, product: str | None, by_rate: bool) -> Plot:
    units = result.units
    capacity = result.capacity or 0
    if result.surface:
        capacity = float(result.surface.queues.capacity(np.array(result.surface.usual)))
    scale = capacity * units.rate if by_rate else 1
    x_title = f"Release rate ({units.rate_label})" if by_rate else "Load (share of capacity)"
    chart = Plot(x_title, f"Cycle time ({units.time_label})")
    curves = [c for c in _shown(result, product) if c.quantity in ("mean", "percentile")]
    for place, curve in enumerate(curves):
        x, band = scale * np.array(curve.loads), units.time * curve.at(np.array(curve.loads))
        if curve.continuous:
            chart.add_band(place, curve.label, x, band)
        else:
            chart.add_points(curve.label, x, band[0], band[2] - band[0])
    if product is None and curves[0].continuous and not result.surface:
        loads, means, reaches = _simulated(result)
        chart.add_points("simulated mean", scale * loads, units.time * means, units.time * reaches)
    return chart


def _simulated(result: Result) -> Floats:
    rows = [
        (p.load, p.mean, (p.half_width or 0) * (p.replications >= _FEWEST_FOR_A_BAR))
        for p in result.design
        if p.mean is not None
    ]
    return np.array(rows).reshape(-1, 3).T


def _residual_chart(result: Result) -> Plot:
    chart = Plot("Load (share of capacity)", "Off the fitted mean (%)", from_zero=False)
    mean, (loads, means, reaches) = result.curves[0], _simulated(result)
    band = np.array([mean.value, mean.low, mean.high]) / np.maximum(mean.value, 1e-100)
    chart.add_band(0, "fit, with its 95% band", mean.loads, 100 * (band - 1))
    fitted = np.maximum(mean.at(loads)[0], 1e-100)
    chart.add_points("simulated mean", loads, 100 * (means / fitted - 1), 100 * reaches / fitted)
    return chart
