"""Allowing for skew. Runs that lack a rare long repair are both low and quiet."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import evolve

from fabcurve.plugin import Check, Floats, Sample

_NAME = "Skew"
_TREND_FREEDOM = 8  # the degrees of freedom that the trend through all loads counts for at each
# Skewness of the runs' means:
_MARKED = 2.0
_MOST_ALLOWED_FOR = 3.0
_BEYOND_SAMPLING = 4.0


def upper_factors(samples: Sequence[Sample]) -> Floats:
    """How much further each load's interval reaches up than down.

    The estimate's own skewness would do, if it were known. But samples understate skewness, and
    the more so the greater it is. Runs too quiet to show any get that of all the loads.
    """
    counts, pooled = np.array([len(sample.values) for sample in samples]), _pooled(samples)
    skews = np.maximum([_skewness(sample.values) for sample in samples], pooled) / np.sqrt(counts)
    return np.asarray(1 + skews * min(pooled, _MOST_ALLOWED_FOR))


def skew_check(samples: Sequence[Sample], *, is_final: bool) -> Check:
    """Of the mean. Short of the precision, there has been less chance to see the tail."""
    skew, factor = _pooled(samples), upper_factors(samples).max()
    if skew > (_BEYOND_SAMPLING if is_final else _MARKED):
        return Check(
            _NAME,
            "incomplete",
            "A few rare and very long hold-ups, such as repairs with a heavy tail, decide the "
            "mean. Longer ones may not have been drawn yet, so it can lie above its band. Cap "
            "such times at what can really happen, or use a factory file, where they are known.",
        )
    if skew > _MARKED:
        detail = f"Rare long hold-ups skew the runs, so bands reach up to {factor:.1f} times as "
        return Check(_NAME, "mended", detail + "far up as down, and more lots were simulated.")
    detail = f"The skewness of the runs' means is {skew:.1f}, which the bands allow for."
    return Check(_NAME, "passed", detail)


def _pooled(samples: Sequence[Sample]) -> float:
    counts = [len(sample.values) for sample in samples]
    return max(float(np.average([_skewness(one.values) for one in samples], weights=counts)), 0)


def _skewness(values: Floats) -> float:
    deviations = values - values.mean()
    if deviations.std() <= 1e-9 * abs(values.mean()):
        return 0.0
    return float(np.mean(deviations**3) / deviations.std() ** 3)


def steadied(samples: Sequence[Sample]) -> list[Sample]:
    """Raise a spread that is below the other loads' trend, or the fit would trust it the most."""
    counts = np.array([len(sample.values) for sample in samples])
    lengths = np.array([sample.length for sample in samples])
    noise = lengths * [(s.values.std(ddof=1) / s.values.mean()) ** 2 for s in samples]
    if len(samples) < 3 or noise.min() <= 1e-12:
        return list(samples)
    x = np.log1p([-sample.load for sample in samples])
    trend = np.exp(np.polyval(np.polyfit(x, np.log(noise), 1, w=np.sqrt(counts)), x))
    weight = _TREND_FREEDOM / (_TREND_FREEDOM + counts - 1)
    scales = np.sqrt(1 + weight * (np.clip(trend / noise, 0.5, 4) - 1))
    return [
        evolve(one, values=one.values.mean() + scale * (one.values - one.values.mean()))
        for one, scale in zip(samples, scales, strict=True)
    ]
