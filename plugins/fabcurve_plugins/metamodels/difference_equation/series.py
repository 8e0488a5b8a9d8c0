"""One time series with given moments: appendix F of Li (2015), kept within the family's reach.

Every family is a case of one thinning. With `thinning` (low, high), each unit of an earlier value
becomes low plus a binomial count out of high - low, whose chance makes the mean the weight.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fabcurve.plugin import Floats, TimeSeries
from fabcurve_plugins.shared.compiling import kernel

Flags = NDArray[np.bool_]

_TOLERANCE = 0.1  # of the variance: a moment missed by more counts as out of reach


class Moments(NamedTuple):
    mean: Floats
    covariances: Floats
    """A row for each step: its variance, then its covariance with each earlier step."""


class Series(NamedTuple):
    family: TimeSeries
    weights: Floats
    """A row for each step, and a column for each lag."""
    mean: Floats
    variance: Floats
    """These two are the innovations'."""
    is_met: Flags
    """By step: whether the series has the moments that it was given."""


def fit_series(family: TimeSeries, moments: Moments) -> Series:
    """Fit a series to the moments.

    The means are always met. Variances and covariances come as near as the family allows.
    """
    low, high = family.thinning or (0, 0)
    weights, innovations, reached = _fit(*moments, low, high, *map(float, family.dispersion))
    misses = np.abs(reached - moments.covariances)
    lags = np.arange(misses.shape[1])
    misses[lags > np.arange(len(misses))[:, np.newaxis]] = 0  # before the series begins
    is_met = misses.max(axis=1) <= _TOLERANCE * moments.covariances[:, 0] + 1e-3
    return Series(family, weights, innovations[0], innovations[1], is_met)


def draw_series(series: Series, normals: Floats, uniforms: Floats) -> Floats:
    """Return values by step and path. The uniforms are by step, lag and path; N-AR needs none."""
    values = np.array(series.family.innovations(series.mean, series.variance, normals), float)
    _carry_over(values, series.weights, uniforms, *series.family.thinning or (0, 0))
    return values


@kernel
def _fit(
    mean: Floats, wanted: Floats, low: int, high: int, least: float, most: float
) -> tuple[Floats, Floats, Floats]:
    """Each step builds on the moments reached before it, so a miss does not grow."""
    steps, lags = len(mean), wanted.shape[1] - 1
    weights, innovations = np.zeros((steps, lags)), np.zeros((2, steps))
    reached, past = np.zeros_like(wanted), np.zeros((lags, lags))
    for t in range(steps):
        known, step_weights = min(t, lags), weights[t]
        for i in range(known):
            for j in range(known):
                past[i, j] = reached[t - 1 - min(i, j), abs(i - j)]
        _solve(past, wanted[t, 1:], step_weights, known, low, high)
        carried_mean = carried = 0.0
        for i in range(known):
            carried_mean += step_weights[i] * mean[t - 1 - i]
            carried += step_weights[i] * wanted[t, 1 + i]
        share = min(1.0, math.sqrt(wanted[t, 0] / carried)) if carried > 0 else 1.0
        if high > low and share * carried_mean > mean[t]:
            share = mean[t] / carried_mean  # counts cannot have a negative mean
        carried = 0.0
        for i in range(known):
            step_weights[i] *= share
        for i in range(known):
            for j in range(known):
                reached[t, 1 + i] += past[i, j] * step_weights[j]
            carried += step_weights[i] * reached[t, 1 + i]
            if high > low:
                size = _mean_size(mean[t - 1 - i], past[i, i]) if low < 0 else mean[t - 1 - i]
                carried += (step_weights[i] - low) * (high - step_weights[i]) / (high - low) * size
        new_mean, new_variance = mean[t] - share * carried_mean, max(wanted[t, 0] - carried, 0.0)
        if high > low:
            new_mean = max(new_mean, 0.0)
            part = new_mean % 1  # no count with this mean varies less than a coin would
            new_variance = min(new_variance, most * new_mean)
            new_variance = max(new_variance, least * new_mean, 1.02 * part * (1 - part))
        innovations[0, t], innovations[1, t] = new_mean, new_variance
        reached[t, 0] = carried + new_variance
    return weights, innovations, reached


@kernel
def _solve(past: Floats, wanted: Floats, weights: Floats, size: int, low: int, high: int) -> None:
    """Solve (F.19) by elimination; then by coordinate descent, if a weight is out of its range."""
    rows = np.empty((size, size + 1))
    for i in range(size):
        for j in range(size):
            rows[i, j] = past[i, j] + (i == j) * (1e-6 * past[i, i] + 1e-9)
        rows[i, size] = wanted[i]
    for i in range(size):
        for j in range(size):
            factor = (j != i) * rows[j, i] / rows[i, i]
            for k in range(size + 1):
                rows[j, k] -= factor * rows[i, k]
    is_outside = False
    for i in range(size):
        weights[i] = rows[i, size] / rows[i, i]
        is_outside |= high > low and not low <= weights[i] <= high
    for _ in range(50 * is_outside):
        for i in range(size):
            error = wanted[i]
            for j in range(size):
                error -= past[i, j] * weights[j]
            weights[i] = min(max(weights[i] + error / (past[i, i] + 1e-9), low), high)


@kernel
def _mean_size(mean: float, variance: float) -> float:
    """Return E|Z| for a whole number Z, taken as a rounded normal value."""
    scale, size = math.sqrt(2 * max(variance - 1 / 12, 1e-9)), mean
    for below in range(int(4 * scale - mean) + 1):
        size += math.erfc((mean + below + 0.5) / scale)
    return size


@kernel
def _carry_over(values: Floats, weights: Floats, uniforms: Floats, low: int, high: int) -> None:
    for t in range(len(values)):
        for lag in range(min(t, weights.shape[1])):
            weight, now, before = weights[t, lag], values[t], values[t - 1 - lag]
            for path in range(len(now)):
                if high == low:
                    now[path] += weight * before[path]
                else:
                    trials, chance = (high - low) * abs(before[path]), (weight - low) / (high - low)
                    count = _binomial(trials, chance, uniforms[t, lag, path])
                    now[path] += low * before[path] + math.copysign(count, before[path])


@kernel
def _binomial(trials: float, chance: float, uniform: float) -> float:
    """Draw by inversion, so that nearby plans get nearby draws."""
    is_flipped = chance > 0.5
    chance, uniform = (1 - chance, 1 - uniform) if is_flipped else (chance, uniform)
    if chance <= 0:
        return trials if is_flipped else 0.0
    count = max(math.floor(trials * chance - 8 * math.sqrt(trials * chance)), 0)
    term = (1 - chance) ** (trials - count)
    if count:
        ways = math.lgamma(trials + 1) - math.lgamma(count + 1) - math.lgamma(trials - count + 1)
        term = math.exp(ways + count * math.log(chance) + (trials - count) * math.log1p(-chance))
    while uniform > term and count < trials:
        uniform -= term
        term *= (trials - count) / (count + 1) * chance / (1 - chance)
        count += 1
    return trials - count if is_flipped else count
