"""Allowing for skew. Runs that lack a rare long repair are both low and quiet."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np
from attrs import evolve

from fabcurve.plugin import Floats, Sample

_WIDENING = float(os.environ.get("WID", 1.0))
_PRIOR = float(os.environ.get("PRIOR", 8))


def skews(samples: Sequence[Sample]) -> Floats:
    """Of each load's estimate. Runs too quiet to show their skew get that of all the loads."""
    counts = np.array([len(sample.values) for sample in samples])
    own = np.array([_skewness(sample.values) for sample in samples])
    pooled = own @ counts / counts.sum()
    return np.asarray(np.maximum(np.maximum(own, pooled), 0) / np.sqrt(counts))


def _skewness(values: Floats) -> float:
    deviations = values - values.mean()
    if deviations.std() <= 1e-9 * abs(values.mean()):
        return 0.0
    return float(np.mean(deviations**3) / deviations.std() ** 3)


def upper_factors(samples: Sequence[Sample]) -> Floats:
    return 1 + _WIDENING * skews(samples)


def steadied(samples: Sequence[Sample]) -> list[Sample]:
    """Raise a spread that is below the other loads' trend, or the fit would trust it the most."""
    counts = np.array([len(sample.values) for sample in samples])
    lengths = np.array([sample.length for sample in samples])
    noise = lengths * [(s.values.std(ddof=1) / s.values.mean()) ** 2 for s in samples]
    if len(samples) < 3 or noise.min() <= 1e-12 or not _PRIOR:
        return list(samples)
    x = np.log1p([-sample.load for sample in samples])
    trend = np.exp(np.polyval(np.polyfit(x, np.log(noise), 1, w=np.sqrt(counts)), x))
    weight = _PRIOR / (_PRIOR + counts - 1)
    scales = np.sqrt(1 + weight * (np.clip(trend / noise, 0.5, 4) - 1))
    return [
        evolve(one, values=one.values.mean() + scale * (one.values - one.values.mean()))
        for one, scale in zip(samples, scales, strict=True)
    ]
