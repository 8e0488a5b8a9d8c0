"""Fitting the recursion: (4.2) and appendix C of Li (2015), then on whole horizons."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize

from fabcurve.plugin import Floats, Paths
from fabcurve_plugins.metamodels.difference_equation.recursion import (
    Scales,
    advance,
    observed_terms,
)

_LEAST_T = 2.0  # a term with a smaller t statistic is eliminated


def fit(training: Sequence[Paths], wip_lags: int, output_lags: int) -> dict[str, Any]:
    releases = [paths.releases.mean(axis=0, dtype=float) for paths in training]
    means = [paths.wip.mean(axis=0, dtype=float) for paths in training]
    variances = [paths.wip.var(axis=0, ddof=1, dtype=float) for paths in training]
    light_wip = float(np.quantile(means, 0.25))
    scales = Scales(
        wip=light_wip + 1,
        rate=float(np.quantile(releases, 0.99)) or 1.0,
        memory=min(2 * float(np.mean(releases)) / max(light_wip, 1e-9), 0.7),
    )
    seen = list(zip(releases, means, variances, strict=True))
    terms = np.concatenate([observed_terms(scales, *seen_run) for seen_run in seen])
    moments = np.concatenate([_moments(paths, wip_lags, output_lags) for paths in training])
    weights = np.sqrt(np.repeat([len(paths.wip) for paths in training], len(means[0])))
    coefficients = np.array(
        [_eliminate(terms * weights[:, np.newaxis], column * weights) for column in moments.T]
    )
    limits = np.column_stack([moments.min(axis=0), moments.max(axis=0)])
    coefficients[:2] = _over_horizons(scales, coefficients[:2], limits, seen)
    return {
        "lags": {"wip": wip_lags, "output": output_lags},
        "scales": list(scales),
        "coefficients": coefficients.tolist(),
        "limits": limits.tolist(),
    }


def _moments(paths: Paths, wip_lags: int, output_lags: int) -> Floats:
    """Return a row for each step.

    With the mean WIP, they give the vector (3.1).

    They are the mean output, the change in WIP's variance, the covariance of WIP and output, the
    variance of WIP's change over each lag, and output's covariance at each lag from 0.
    """
    wip, output = (x - x.mean(axis=0, dtype=float) for x in (paths.wip, paths.output))

    def covariance(one: Floats, other: Floats) -> Floats:
        return np.asarray((one * other).sum(axis=0) / (len(one) - 1))

    def earlier(values: Floats, lag: int) -> Floats:
        return np.pad(values, ((0, 0), (lag, 0)))[:, : values.shape[1]]

    changes = (wip - earlier(wip, lag + 1) for lag in range(wip_lags))
    return np.column_stack(
        [
            paths.output.mean(axis=0, dtype=float),
            np.diff(covariance(wip, wip), prepend=0),
            covariance(wip, output),
            *(covariance(change, change) for change in changes),
            *(covariance(output, earlier(output, lag)) for lag in range(output_lags + 1)),
        ]
    )


def _eliminate(terms: Floats, values: Floats) -> Floats:
    """Fit by least squares with backward elimination. The constant stays; dropped terms get 0."""
    gram, moment = terms.T @ terms, terms.T @ values
    gram += 1e-10 * np.diag(np.diag(gram) + 1)
    kept = list(range(len(gram)))
    while True:
        inverse = np.linalg.inv(gram[np.ix_(kept, kept)])
        found = inverse @ moment[kept]
        noise = max(float(values @ values - found @ moment[kept]), 1e-12) / len(values)
        strengths = np.append(np.inf, (np.abs(found) / np.sqrt(noise * np.diag(inverse)))[1:])
        if strengths.min() >= _LEAST_T:
            break
        del kept[strengths.argmin()]
    coefficients = np.zeros(len(gram))
    coefficients[kept] = found
    return coefficients


def _over_horizons(
    scales: Scales, start: Floats, limits: Floats, seen: Sequence[tuple[Floats, Floats, Floats]]
) -> Floats:
    """Refit the terms that were kept, so that whole plans are predicted well from their start."""
    kept, coefficients = start != 0, start.copy()

    def errors(values: Floats) -> Floats:
        coefficients[kept] = values
        found = []
        for releases, mean, variance in seen:
            ours, our_variance, _ = advance(scales, coefficients, limits, releases, np.zeros(5))
            sd = np.sqrt(variance + 1)
            found += [((ours - mean) / sd)[::3], (np.sqrt(our_variance + 1) / sd - 1)[::3]]
        return np.concatenate(found)

    if kept.any():
        coefficients[kept] = optimize.least_squares(errors, start[kept], max_nfev=15).x
    return coefficients
