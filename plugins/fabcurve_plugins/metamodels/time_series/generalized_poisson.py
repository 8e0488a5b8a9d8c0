"""The generalized Poisson distribution (Consul and Jain 1973), given by its mean and variance."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from fabcurve.plugin import Floats

_REACH = 9.0  # no standard normal value is further from 0


def from_normals(mean: Floats, variance: Floats, normals: Floats) -> Floats:
    """Return the counts at the same quantiles as the normal values.

    All have a row for each step.
    """
    counts, chances = distribution(mean, variance)
    edges = special.ndtri(np.minimum(np.cumsum(chances, axis=1), 1)).clip(-_REACH, _REACH)
    edges[:, -1] = _REACH
    # Shifting each row past the one before lets one search serve them all.
    shifts = 3 * _REACH * np.arange(len(mean))[:, np.newaxis]
    return counts.ravel()[np.searchsorted((edges + shifts).ravel(), normals + shifts)]


def distribution(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return counts and their chances, a row for each mean."""
    mean, variance = (np.maximum(x, 1e-9)[:, np.newaxis] for x in (mean, variance))
    sd, ratio = np.sqrt(variance), np.sqrt(mean / variance)
    width = math.ceil(np.max(np.minimum(mean, 7 * sd) + 8 * sd + 3 / ratio**2)) + 4
    counts = np.maximum(np.floor(mean - 7 * sd - 1), 0) + np.arange(width)
    # A negative lambda cuts off the upper tail. Keep enough of it to hold the moments.
    lam = np.maximum(1 - ratio, -mean / 3)
    theta = mean * (1 - lam)
    base = theta + lam * counts
    logs = (counts - 1) * np.log(np.maximum(base, 1e-300)) - base - special.gammaln(counts + 1)
    return counts, _tilted(np.where(base > 0, logs, -np.inf), counts - mean, variance)


def _tilted(logs: Floats, offsets: Floats, variance: Floats) -> Floats:
    """Return the nearest distribution that keeps the moments, which cutting off a tail shifts."""
    scaled = offsets / np.sqrt(variance + 1)
    terms = np.stack([scaled, scaled**2 - variance / (variance + 1)], axis=1)
    for _ in range(60):
        chances = special.softmax(logs, axis=1)
        errors = terms @ chances[..., np.newaxis]
        if np.abs(errors).max() < 1e-7:
            break
        spread = (terms * chances[:, np.newaxis]) @ terms.mT - errors @ errors.mT
        step = np.linalg.solve(spread + 1e-12 * np.eye(2), errors)
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        logs = logs - (step.mT @ terms)[:, 0]
    return np.asarray(chances)
