"""Mean curves from a metamodel, and reasons to doubt them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import evolve

from fabcurve.plugin import (
    Context,
    Curve,
    CurveFit,
    Floats,
    RunError,
    Sample,
    half_width,
    load_grid,
    product_parts,
    pseudo_values,
)
from fabcurve_plugins.metamodels.kriging.fit import KrigingFit
from fabcurve_plugins.procedures.steady_state.experiment import Experiment


def too_few_lots(product: str | None) -> RunError:
    if product is None:
        return RunError("hardly any lot finished unscrapped, so there is no cycle time to fit.")
    return RunError(f'too few lots of "{product}" were released to go by. Lengthen the runs.')


def fit_mean(experiment: Experiment, product: str | None) -> CurveFit:
    samples = experiment.samples(product)
    if not samples:
        raise too_few_lots(product)
    fit: CurveFit = experiment.context.components["metamodel"].fit(samples)
    return fit


def mean_curves(experiment: Experiment, span: tuple[float, float]) -> tuple[list[Curve], list[str]]:
    """Return a curve over all lots and one for each product; and a warning for each that has
    none.
    """
    loads = load_grid(span)
    curves, warnings = [], []
    for product in experiment.products:
        if not experiment.samples(product):
            warnings.append(f'Too few lots of "{product}" were released to fit its curve.')
            continue
        fit = fit_mean(experiment, product)
        value, reach = fit.band(loads)
        low, high = np.maximum(value - reach, 0), value + reach
        mean = Curve(
            product=product, loads=loads, value=value, low=low, high=high, formula=fit.formula
        )
        curves.append(at_least(mean, raw_processing_time(experiment.context, product)))
        curves += flow_curves(experiment, curves[-1])
    return curves, warnings


def raw_processing_time(context: Context, product: str | None) -> float:
    """Return the raw processing time, or 0 if the model doesn't tell it.

    Scrap could shift the mix, so all lots get the least.
    """
    times = context.model.processing_times
    return times.get(product, 0.0) if product else min(times.values(), default=0.0)


def at_least(curve: Curve, floor: float) -> Curve:
    value, low, high = np.maximum([curve.value, curve.low, curve.high], floor)
    return evolve(curve, value=value, low=low, high=high)


def with_scrap(summaries: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the summaries as if they were of every lot's stay, good or not."""
    return [summary | summary.get("stays", {}) for summary in summaries]


def good_shares(summaries: Sequence[dict[str, Any]], product: str | None) -> Floats:
    """Return pseudo-values of the yield."""
    good, every = (
        np.array([part["count"] for part in product_parts(some, product)])
        for some in (summaries, with_scrap(summaries))
    )
    share = good.sum() / every.sum()
    return np.asarray(share + (good - share * every) / every.mean())


def flow_curves(experiment: Experiment, mean: Curve) -> list[Curve]:
    """Return WIP, and the yield if lots are scrapped. Scrap is WIP too, for as long as it stays."""
    points = [point for point in experiment.points if point.count > 1]
    if not any("stays" in summary for point in points for summary in point.summaries):
        return [wip_curve(experiment.context, mean)]
    stays, shares = [], []
    for point in points:
        if found := pseudo_values(with_scrap(point.summaries), mean.product):
            stays.append(Sample(point.load, found.mean, point.length))
            shares.append(Sample(point.load, good_shares(point.summaries, mean.product), 1))

    def fitted(samples: list[Sample], most: float) -> Curve:
        value, reach = KrigingFit(samples).band(np.array(mean.loads))
        value, low, high = np.clip([value, value - reach, value + reach], 0, most)
        return evolve(mean, value=value, low=low, high=high, formula="")

    wip = wip_curve(experiment.context, fitted(stays, np.inf))
    return [wip, evolve(fitted(shares, 1), quantity="yield")]


def wip_curve(context: Context, mean: Curve) -> Curve:
    """Return the curve of WIP, by Little's law."""
    share = context.model.products[mean.product] if mean.product else 1
    rates = share * context.capacity * np.array(mean.loads)
    value, low, high = rates * [mean.value, mean.low, mean.high]
    return evolve(mean, quantity="wip", value=value, low=low, high=high, formula="")


def misses(fit: CurveFit, samples: Sequence[Sample], precision: float) -> list[str]:
    """Return a warning for each simulated mean that the fit misses by enough to matter."""
    values, reaches = fit.band(np.array([sample.load for sample in samples]))
    return [
        f"The curve misses the simulated mean at load {sample.load:g} by {miss / mean:.1%}, "
        "more than chance explains. Its band is too narrow there."
        for sample, value, reach in zip(samples, values, reaches, strict=True)
        if (mean := sample.values.mean()) > 0
        and (miss := abs(value - mean))
        > max(reach + half_width(sample.values), max(precision / 2, 1e-3) * mean)
    ]
