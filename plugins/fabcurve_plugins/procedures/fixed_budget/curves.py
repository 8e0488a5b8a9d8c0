"""A fixed budget's estimates and intervals, load by load."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import evolve

from fabcurve.plugin import Context, Curve, Floats, half_width, product_parts
from fabcurve_plugins.procedures.fixed_budget.runs import Load
from fabcurve_plugins.procedures.steady_state.mean_curves import wip_curve


def product_curves(context: Context, loads: Sequence[Load], product: str | None) -> list[Curve]:
    """Return the mean, WIP, and the yield if lots are scrapped.

    There are none if a load has too few lots.
    """

    def curve(by_load: Sequence[Floats], most: float = np.inf) -> Curve:
        value, reach = np.array([(values.mean(), half_width(values)) for values in by_load]).T
        value, low, high = np.clip([value, value - reach, value + reach], 0, most)
        at = [point.load for point in loads]
        return Curve(product=product, loads=at, value=value, low=low, high=high, continuous=False)

    def means(of: Sequence[Load]) -> list[Floats]:
        return [values for point in of if (values := point.means(product)) is not None]

    if len(good := means(loads)) < len(loads):
        return []
    mean = curve(good)
    if not any("stays" in summary for point in loads for summary in point.values):
        return [mean, wip_curve(context, mean)]
    # Scrap is WIP too, for as long as it stays.
    released = [evolve(point, values=[s.get("stays", s) for s in point.values]) for point in loads]
    shares = curve([_good_shares(point.values, product) for point in loads], most=1)
    return [mean, wip_curve(context, curve(means(released))), evolve(shares, quantity="yield")]


def _good_shares(summaries: Sequence[dict[str, Any]], product: str | None) -> Floats:
    """Return the yield, linearized so that each run has its share of the error."""
    good, every = (
        np.array([part["count"] for part in product_parts(some, product)])
        for some in (summaries, [summary.get("stays", summary) for summary in summaries])
    )
    share = good.sum() / every.sum()
    return np.asarray(share + (good - share * every) / every.mean())
