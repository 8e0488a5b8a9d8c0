"""Allowing for skew. Runs that lack a rare long repair are both low and quiet."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import evolve

from fabcurve.plugin import Check, Floats, Sample
from fabcurve_plugins.procedures.steady_state.experiment import Point

_NAME = "Skew"
_TREND_FREEDOM = 8  # the degrees of freedom that the trend through all loads counts for at each
# Skewness of the runs' means:
_MARKED = 2.0
_MOST_ALLOWED_FOR = 3.0
_BEYOND_SAMPLING = 4.0
# The relative error of the cycle times' third moment:
_SAMPLED_TAIL, _UNSAMPLED_TAIL, _WORST_TAIL = 0.15, 0.25, 0.35
_WIDENING_BY_TAIL = 3
# Of the cycle times themselves, at the middle load. An exponential time has 2. Repairs whose sd is
# twice their mean give about 12, and there the 95th percentile's band holds 83% of the time.
_SKEWED_FOR_PERCENTILES = 7


def tail_doubt(points: Sequence[Point]) -> float:
    """Return the relative error of the third moment of the waits, at the load where it is least.

    A mean's variance goes with that moment. If a few runs decide it at every load, then longer
    hold-ups are still to come. That matters little if the simulator's own controls tell of them.
    """
    errors = []
    for point in points:
        if any(name.startswith("model ") for name in point.summaries[0].get("controls", ())):
            return 0.0
        keys = ("count", "mean", "variance", "third", "min")
        rows = [
            [summary["all"][k] for k in keys]
            for summary in point.summaries
            if summary["all"]["count"]
        ]
        counts, means, variances, thirds, least = np.reshape(rows, (-1, len(keys))).T
        waits = means - least.min(initial=np.inf)
        cubes = counts * (thirds + 3 * waits * variances + waits**3)
        if cubes.sum() > 0:
            errors.append(np.linalg.norm(cubes / cubes.sum() - counts / counts.sum()))
    return float(min(errors, default=0))


def upper_factors(samples: Sequence[Sample], tail: float) -> Floats:
    """Return how much further each load's interval reaches up than down.

    The estimate's own skewness would do, if it were known. But samples understate skewness, and
    the more so the greater it is. Runs too quiet to show any get that of all the loads.
    """
    counts, pooled = np.array([len(sample.values) for sample in samples]), _pooled(samples)
    skews = np.maximum([_skewness(sample.values) for sample in samples], pooled) / np.sqrt(counts)
    unseen = _WIDENING_BY_TAIL * (min(tail, _WORST_TAIL) - _SAMPLED_TAIL)
    return np.asarray(1 + skews * min(pooled, _MOST_ALLOWED_FOR) + max(unseen, 0))


def skew_check(samples: Sequence[Sample], tail: float, *, is_final: bool) -> Check:
    """Check whether the tail of the waits spoils the mean.

    Short of the precision, there has been less chance to see the tail.
    """
    skew, factor = _pooled(samples), upper_factors(samples, tail).max()
    if tail > _UNSAMPLED_TAIL or skew > (_BEYOND_SAMPLING if is_final else _MARKED):
        return Check(
            _NAME,
            "incomplete",
            "A few rare and very long hold-ups, such as repairs with a heavy tail, decide the "
            "mean. Longer ones may not have been drawn yet, so it can lie above its band. Cap "
            "such times at what can really happen, or use a factory file, where they are known.",
        )
    if skew > _MARKED or tail > _SAMPLED_TAIL:
        detail = f"Rare long hold-ups skew the runs, so bands reach up to {factor:.1f} times as "
        return Check(_NAME, "mended", detail + "far up as down, and more lots were simulated.")
    detail = f"No rare, long hold-ups decide the result (the runs' skewness is {skew:.1f})."
    return Check(_NAME, "passed", detail)


def percentile_warnings(points: Sequence[Point]) -> list[str]:
    """Warn where cycle times are so skewed that bands for percentiles hold too seldom."""
    skews = []
    for point in points:
        parts = [summary["all"] for summary in point.summaries if summary["all"]["count"]]
        counts, means, variances, thirds = np.reshape(
            [[part[key] for key in ("count", "mean", "variance", "third")] for part in parts],
            (-1, 4),
        ).T
        shifts = means - means @ counts / max(counts.sum(), 1)
        if (squares := counts @ (variances + shifts**2)) > 0:
            cubes = counts @ (thirds + 3 * shifts * variances + shifts**3)
            skews.append(cubes * math.sqrt(counts.sum()) / squares**1.5)
    if np.median(skews or [0]) < _SKEWED_FOR_PERCENTILES:
        return []
    return [
        "Rare and very long hold-ups, such as repairs with a heavy tail, skew the cycle times. "
        "Percentiles may then be off by twice the precision, and their bands are too narrow. Cap "
        "such times at what can really happen, or go by the mean."
    ]


def _pooled(samples: Sequence[Sample]) -> float:
    counts = [len(sample.values) for sample in samples]
    return max(
        float(np.average([_skewness(sample.values) for sample in samples], weights=counts)), 0
    )


def _skewness(values: Floats) -> float:
    deviations = values - (mean := values.mean())
    if (spread := math.sqrt(deviations @ deviations / len(values))) <= 1e-9 * abs(mean):
        return 0.0
    return float(deviations**2 @ deviations / len(values) / spread**3)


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
        evolve(sample, values=sample.values.mean() + scale * (sample.values - sample.values.mean()))
        for sample, scale in zip(samples, scales, strict=True)
    ]
