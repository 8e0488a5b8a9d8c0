"""Random times from a key. Each draw has its own key, so alternatives share random numbers."""

from __future__ import annotations

import math

import numpy as np

from fabcurve_plugins.shared.lean import inlined, outlined
from fabcurve_plugins.shared.records import Key
from fabcurve_plugins.simulators.factory.kernel.model import (
    CONSTANT,
    EXPONENTIAL,
    GAMMA,
    LOGNORMAL,
    TRIANGULAR,
    UNIFORM,
    WEIBULL,
    Law,
)
from fabcurve_plugins.simulators.factory.kernel.state import Fab

STRIDE = np.uint64(0x9E3779B97F4A7C15)
"""Added to a key, it drops the first output of its stream."""
_SPACING = 2.0**-52
"""A uniform number is made from the top 52 bits of a key."""

_Coefficients = tuple[float, float, float, float, float, float]


@inlined
def subkey(key: Key, number: int) -> Key:
    """Return output `number` of the SplitMix64 stream that starts at `key` (Steele et al. 2014)."""
    z = key + np.uint64(number + 1) * STRIDE
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(key: Key) -> float:
    """Return a number strictly between 0 and 1."""
    return (int(key >> np.uint64(12)) + 0.5) * _SPACING


@inlined
def _polynomial(x: float, c: _Coefficients) -> float:
    """Add the terms in pairs, which the processor works out side by side."""
    return ((c[0] * x + c[1]) * (x * x) + (c[2] * x + c[3])) * (x * x) + (c[4] * x + c[5])


_MIDDLE_TOP = (
    -39.69683028665376,
    220.9460984245205,
    -275.9285104469687,
    138.3577518672690,
    -30.66479806614716,
    2.506628277459239,
)
_MIDDLE_BOTTOM = (
    -54.47609879822406,
    161.5858368580409,
    -155.6989798598866,
    66.80131188771972,
    -13.28068155288572,
    1.0,
)
_TAIL_TOP = (
    -0.007784894002430293,
    -0.3223964580411365,
    -2.400758277161838,
    -2.549732539343734,
    4.374664141464968,
    2.938163982698783,
)
_TAIL_BOTTOM = (
    0.0,
    0.007784695709041462,
    0.3224671290700398,
    2.445134137142996,
    3.754408661907416,
    1.0,
)


@inlined
def _normal(u: float) -> float:
    """Return the normal quantile by Acklam's approximation, good to nine digits."""
    q = u - 0.5
    if math.fabs(q) < 0.47575:
        return q * _polynomial(q * q, _MIDDLE_TOP) / _polynomial(q * q, _MIDDLE_BOTTOM)
    r = math.sqrt(-2 * math.log(min(u, 1 - u)))
    return math.copysign(_polynomial(r, _TAIL_TOP) / _polynomial(r, _TAIL_BOTTOM), q)


@outlined
def _gamma(shape: float, key: Key) -> float:
    """Draw by the method of Marsaglia and Tsang (2000)."""
    boost = math.pow(uniform(key), 1 / shape) if shape < 1 else 1.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    c = 1 / math.sqrt(9 * d)
    attempt = 0
    while True:
        x, u = _normal(uniform(subkey(key, attempt))), uniform(subkey(key, attempt + 1))
        attempt += 2
        root, square = 1 + c * x, x * x
        v = root * (root * root)
        is_sure = u < 1 - 0.0331 * (square * square)
        if v > 0 and (is_sure or math.log(u) < square / 2 + d * (1 - v + math.log(v))):
            return boost * d * v


@inlined
def draw(fab: Fab, law: Law, key: Key) -> float:
    if law.family == UNIFORM:  # the usual one in large fabs, and too cheap to be worth a call
        return law.a + (law.b - law.a) * uniform(key)
    return law.a if law.family == CONSTANT else draw_any(fab, law, key)


@outlined
def draw_any(fab: Fab, law: Law, key: Key) -> float:
    a, b, u = law.a, law.b, uniform(key)
    if law.family == LOGNORMAL:
        return math.exp(a + b * _normal(u))
    if law.family == CONSTANT:
        return a
    if law.family == EXPONENTIAL:
        return -a * math.log(u)
    if law.family == UNIFORM:
        return a + (b - a) * u
    if law.family == GAMMA:
        return b * _gamma(a, key)
    if law.family == WEIBULL:
        return b * math.pow(-math.log(u), 1 / a)
    if law.family == TRIANGULAR:
        c = law.c
        if u * (c - a) < b - a:
            return a + math.sqrt(u * (c - a) * (b - a))
        return c - math.sqrt((1 - u) * (c - a) * (c - b))
    return fab.values[int(a) + int(u * b)]
