"""The mean number of releases so far, which a control variate must know exactly.

Only at exponential gaps is it the plan's total. At steadier gaps the first release comes later
than its turn, and the count stays up to half a lot behind.
"""

from __future__ import annotations

import functools

import numpy as np

from fabcurve.plugin import Distribution, Floats

_PATHS = 32_768  # for an error of some thousandths of a lot
_POINTS_PER_LOT = 32
_LOTS = 120  # by then, gaps that vary by the least below have forgotten when they began
_LEAST_VARIATION = 0.05
"""Releases that vary less are as good as evenly spaced."""


def mean_releases(gaps: Distribution, planned: Floats) -> Floats | None:
    """Return the mean count where a plan's totals so far are these.

    Return None if gaps hardly vary or take only some values. The count then stays in step with the
    plan for good, and is no fit control.
    """
    if gaps.dist == "exponential":
        return planned
    if (ahead := _ahead(gaps)) is None:
        return None
    mean, sd = gaps.moments()
    lots = np.arange(len(ahead)) / _POINTS_PER_LOT
    return np.asarray(planned + np.interp(planned, lots, ahead, right=((sd / mean) ** 2 - 1) / 2))


@functools.lru_cache(maxsize=4)
def _ahead(gaps: Distribution) -> Floats | None:
    """Return how far the mean count is ahead of the plan's total, at even totals from 0.

    By Wald's identity, that is the mean wait for the next release, less one gap.
    """
    (mean, sd), generator = gaps.moments(), np.random.default_rng(0)
    some = gaps.sample(generator, 1000)
    if sd < _LEAST_VARIATION * mean or len(np.unique(some)) < len(some):
        return None
    points = _LOTS * _POINTS_PER_LOT + 1
    begun, times = np.zeros(points), np.zeros(_PATHS)
    while times.size:
        lengths = gaps.sample(generator, times.size) / mean
        begun += np.bincount(np.ceil(times * _POINTS_PER_LOT).astype(int), lengths, points)
        times = (times + lengths)[times + lengths <= _LOTS]
    return np.cumsum(begun) / _PATHS - np.arange(points) / _POINTS_PER_LOT - 1
