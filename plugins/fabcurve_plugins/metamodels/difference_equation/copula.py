"""Joining two series so that they have a given covariance: appendices F.2 and G of Li (2015)."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import hermite_e, polynomial

from fabcurve.plugin import Floats
from fabcurve_plugins.metamodels.difference_equation.series import Flags, Series
from fabcurve_plugins.shared.compiling import kernel

_GRID = np.linspace(-5, 5, 200)
_CHANCES = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()
_TERMS = 12
"""The series converges quickly for correlations well below 1."""
_BASIS = hermite_e.hermevander(_GRID, _TERMS)[:, 1:] * _CHANCES[:, np.newaxis]
_BASIS /= np.sqrt([math.factorial(k + 1) for k in range(_TERMS)])
_CORRELATIONS = np.linspace(-0.99, 0.99, 34)
_POWERS = polynomial.polyvander(_CORRELATIONS, _TERMS)[:, 1:].T


def normal_correlations(one: Series, other: Series, covariance: Floats) -> tuple[Floats, Flags]:
    """Return each step's correlation of the normals behind the innovations, and whether it
    suffices.

    Mehler's formula turns the integral (G.1) into a power series in that correlation.
    """
    grid = np.tile(_GRID, (len(covariance), 1))
    first, second = (
        series.family.innovations(series.mean, series.variance, grid) @ _BASIS
        for series in (one, other)
    )
    table = np.maximum.accumulate((first * second) @ _POWERS, axis=1)
    correlations, reached = _match(one.weights, other.weights, covariance, table, _CORRELATIONS)
    return correlations, np.abs(reached - covariance) <= 0.1 * np.abs(covariance) + 0.05


@kernel
def _match(
    one: Floats, other: Floats, wanted: Floats, table: Floats, choices: Floats
) -> tuple[Floats, Floats]:
    """Solve (F.25) to (F.28). `cross` holds the covariances of the two series' recent values."""
    size = max(one.shape[1], other.shape[1]) + 1
    cross, correlations, reached = np.zeros((size, size)), np.zeros_like(wanted), wanted.copy()
    for t in range(len(wanted)):
        for i in range(size - 1, -1, -1):
            for j in range(size - 1, -1, -1):
                cross[i, j] = cross[i - 1, j - 1] if i and j else 0.0
        for lag in range(1, size):
            for i in range(one.shape[1]):
                cross[0, lag] += one[t, i] * cross[1 + i, lag]
            for j in range(other.shape[1]):
                cross[lag, 0] += other[t, j] * cross[lag, 1 + j]
        for j in range(other.shape[1]):
            cross[0, 0] += other[t, j] * cross[0, 1 + j]
        row, place = table[t], 1
        needed = min(max(wanted[t] - cross[0, 0], row[0]), row[-1])
        while row[place] < needed:
            place += 1
        share = (row[place] - needed) / max(row[place] - row[place - 1], 1e-300)
        correlations[t] = choices[place] - share * (choices[place] - choices[place - 1])
        reached[t] = cross[0, 0] = cross[0, 0] + needed
    return correlations, reached
