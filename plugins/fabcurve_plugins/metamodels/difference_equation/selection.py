"""Choosing a series' lags and its family: sections 4.3 and 5.1.2, and appendix E, of Li (2015).

A stretch is a series in steady state, with a row for each run and a column for each step.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import linalg, stats

from fabcurve.plugin import Floats, Paths, TimeSeries
from fabcurve_plugins.metamodels.difference_equation.series import Moments, fit_series
from fabcurve_plugins.metamodels.time_series import NAr, NInar, NSinar

FAMILIES: dict[str, TimeSeries] = {"n-ar": NAr(), "n-inar": NInar(), "n-sinar": NSinar()}

_LEVEL = 0.01
"""The level is strict, since each lag that is added makes the model slower and less stable."""
_LEAST_CORRELATION = 0.02  # with enough data every lag is significant, though few matter
_MOST_TESTED = 2000
"""With more values, a test would reject for differences too small to matter."""


def steady_stretches(
    training: Sequence[tuple[Floats, Paths]], steps_per_period: int
) -> dict[str, list[Floats]]:
    """Return the half of each level's later steps in which mean WIP drifts least."""
    found = []
    for plan, paths in training:
        edges = steps_per_period * np.flatnonzero(np.diff(plan, prepend=-1, append=-1))
        for start, end in pairwise(edges):
            later = slice(start + (end - start) // 3, end)
            wip, output = paths.wip[:, later].astype(float), paths.output[:, later].astype(float)
            if wip.any():
                found.append((np.ptp(wip.mean(axis=0)) / wip.mean(), wip, output))
    calm = sorted(found, key=lambda stretch: stretch[0])[: (len(found) + 1) // 2]
    return {"wip": [stretch[1] for stretch in calm], "output": [stretch[2] for stretch in calm]}


def order(stretches: Sequence[Floats], most: int) -> int:
    """Return the last lag whose partial autocorrelation counts."""
    correlations, size = _autocorrelations(stretches, most)
    least = max(stats.norm.isf(_LEVEL / most) / np.sqrt(size), _LEAST_CORRELATION)
    partial = [_yule_walker(correlations[: lag + 1])[0][-1] for lag in range(1, most + 1)]
    return int(np.flatnonzero(np.abs(partial) > least).max(initial=0)) + 1


def choose_family(stretches: Sequence[Floats], lags: int) -> str:
    """Return N-AR if the data are normal; else N-SINAR if a weight is negative; else N-INAR.

    N-AR stands in where thinning alone would add more variance than the data have.
    """
    # One value from each run of a stretch, so that they are nearly independent.
    lasts = [stretch[:, -1] for stretch in stretches if np.ptp(stretch[:, -1])]
    if not lasts:
        return "n-ar"
    values = np.concatenate([stats.zscore(last) for last in lasts])[:_MOST_TESTED]
    if len(values) < 3 or stats.shapiro(values).pvalue > _LEVEL:
        return "n-ar"
    correlations, size = _autocorrelations(stretches, lags)
    weights, variances = _yule_walker(correlations)
    is_negative = weights < stats.norm.ppf(_LEVEL / lags) * np.sqrt(variances / size)
    name = "n-sinar" if is_negative.any() else "n-inar"
    mean, variance = np.median(
        [(stretch.mean(), stretch.var(axis=0).mean()) for stretch in stretches], axis=0
    )
    steps = 10 * lags
    typical = Moments(np.full(steps, mean), np.tile(variance * correlations, (steps, 1)))
    return name if fit_series(FAMILIES[name], typical).is_met[-1] else "n-ar"


def _autocorrelations(stretches: Sequence[Floats], lags: int) -> tuple[Floats, int]:
    """Return the autocorrelations from lag 0 on, over all stretches, and the number of values."""
    products, pairs = np.zeros((2, lags + 1))
    for stretch in stretches:
        centred = stretch - stretch.mean(axis=0)
        centred /= centred.std() or 1
        for lag in range(min(lags + 1, centred.shape[1])):
            later = centred[:, lag:]
            products[lag] += np.sum(later * centred[:, : later.shape[1]])
            pairs[lag] += later.size
    correlations = products / np.maximum(pairs, 1)
    return np.append(1, correlations[1:] / (correlations[0] or 1)), max(int(pairs[0]), 1)


def _yule_walker(correlations: Floats) -> tuple[Floats, Floats]:
    """Return the weights, and their variances times the number of values."""
    inverse = np.linalg.pinv(linalg.toeplitz(correlations[:-1]))
    weights = inverse @ correlations[1:]
    return weights, np.abs((1 - weights @ correlations[1:]) * np.diag(inverse))
