"""The simplest distribution that has a sample's mean and spread, and how to say it in words."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fabcurve.plugin import NO_UNIT, Floats, display_units, number

Law = float | dict[str, Any]

_CONSTANT_BELOW = 0.01  # an sd of a smaller share of the mean makes no difference to any queue
# The sd of n exponential times, over their mean, has a standard error of 1 / sqrt(n).
_STANDARD_ERRORS, _MOST_LIKE_EXPONENTIAL = 2, 0.35


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def fitted(times: Floats, resolution: float = 0.0) -> Law:
    """Fit a law to the times.

    Queues depend on the mean and the spread above all. The skew picks the family.
    """
    mean = float(times.mean())
    # Each end of a time was rounded, and so adds a twelfth of the resolution's square.
    sd = math.sqrt(max(float(times.var(ddof=len(times) > 1)) - resolution**2 / 6, 0))
    if mean <= 0 or sd < _CONSTANT_BELOW * mean:
        return rounded(max(mean, 0))
    variation, skew = sd / mean, float(np.mean((times - mean) ** 3)) / float(times.std()) ** 3
    if abs(variation - 1) < min(_STANDARD_ERRORS / math.sqrt(len(times)), _MOST_LIKE_EXPONENTIAL):
        return {"dist": "exponential", "mean": rounded(mean)}
    # A gamma's skew is twice its variation, and a lognormal's over three times.
    family = "lognormal" if skew > 2.5 * variation + variation**3 / 4 else "gamma"
    return {"dist": family, "mean": rounded(mean), "sd": rounded(sd, 3)}


def mean_of(law: Law) -> float:
    return float(law["mean"] if isinstance(law, dict) else law)


def in_words(law: Law, time_unit: str) -> str:
    units = display_units(time_unit, mean_of(law))
    label = "" if time_unit == NO_UNIT else f" {units.time_label}"
    mean = f"{number(mean_of(law) * units.time, 3)}{label}"
    if not isinstance(law, dict):
        return mean
    return f"{mean} (sd {number((law.get('sd') or mean_of(law)) * units.time, 2)}{label})"
