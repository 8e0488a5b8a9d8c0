"""The percentiles at which curves are tabulated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from attrs import evolve
from scipy.special import expit, logit

from fabcurve.plugin import Curve

_WIDEST_STEP = 0.2  # in the logit; a straight line over it is off by about 0.1%


def percentile_levels(asked: Sequence[float]) -> list[float]:
    """Return the percentiles that were asked for, and enough between them to interpolate."""
    levels = sorted(set(asked))
    for low, high in pairwise(levels.copy()):
        start, end = logit(low / 100), logit(high / 100)
        inner = np.linspace(start, end, math.ceil((end - start) / _WIDEST_STEP) + 1)[1:-1]
        levels += np.round(100 * expit(inner), 4).tolist()
    return sorted(levels)


def uncrossed(curves: Sequence[Curve]) -> list[Curve]:
    """Sort rising percentiles at each load, which never moves them further from the truth
    (Chernozhukov, Fernández-Val and Galichon 2010).
    """
    tables = np.sort([[curve.value, curve.low, curve.high] for curve in curves], axis=0)
    return [
        evolve(curve, value=value, low=low, high=high)
        for curve, (value, low, high) in zip(curves, tables, strict=True)
    ]
