"""Mean curves from a metamodel, and reasons to doubt them."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Curve, CurveFit, Floats, RunError, load_grid
from fabcurve_plugins.procedures._experiment import Experiment, half_width


def fit_mean(experiment: Experiment, product: str | None) -> CurveFit:
    samples = experiment.samples(product)
    if not samples:
        raise RunError(f'too few lots of "{product}" were released to fit. Lengthen the runs.')
    fit: CurveFit = experiment.context.components["metamodel"].fit(samples)
    return fit


def mean_curves(experiment: Experiment, span: tuple[float, float]) -> tuple[list[Curve], list[str]]:
    """A curve over all lots and one for each product; and a warning for each that has none."""
    loads = load_grid(span)
    curves, warnings = [], []
    for product in experiment.products:
        if not experiment.samples(product):
            warnings.append(f'Too few lots of "{product}" were released to fit its curve.')
            continue
        fit = fit_mean(experiment, product)
        value, reach = fit.band(loads)
        low, high = np.maximum(value - reach, 0), value + reach
        curves.append(
            Curve(
                product=product, loads=loads, value=value, low=low, high=high, formula=fit.formula
            )
        )
    return curves, warnings


def doubts(
    experiment: Experiment,
    fit: CurveFit,
    product: str | None,
    span: tuple[float, float],
    precision: float,
    checked_at: Floats,
) -> list[str]:
    """Where the fit misses the simulated means, or is less precise than where it was checked."""
    found = []
    for sample in experiment.samples(product):
        value, reach = (float(part[0]) for part in fit.band(np.array([sample.load])))
        miss = abs(value - sample.values.mean())
        if miss > max(reach + half_width(sample.values), precision * abs(value) / 2):
            found.append(
                f"The curve misses the simulated mean at load {sample.load:g} by "
                f"{miss / sample.values.mean():.1%}, more than chance explains. "
                "Its band is too narrow there."
            )
    loads = load_grid(span)
    values, reaches = fit.band(loads)
    widths = reaches / np.maximum(np.abs(values), 1e-300)
    there = float(np.interp(checked_at[0], loads, widths))
    if widths.max() > 1.25 * max(precision, there):
        found.append(
            f"The precision is checked at load {checked_at[0]:g} alone. "
            f"At load {loads[widths.argmax()]:.2f} it is {widths.max():.1%}."
        )
    return found
