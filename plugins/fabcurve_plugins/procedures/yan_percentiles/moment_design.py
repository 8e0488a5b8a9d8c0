"""A percentile's variance under a design: Yang, Ankenman and Nelson (2008), A.4 and A.5."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
from attrs import evolve, frozen
from numpy.polynomial import chebyshev

from fabcurve.plugin import Floats, Linearization


@frozen
class _FittedApart(Linearization):
    """Three regressions, each on its own, whose errors at a load are correlated."""

    per_lot: Callable[[tuple[float, ...]], list[tuple[Floats, Floats]]]
    """Each moment's rows for one lot at each load, and its share of three independent noises."""

    def information(self, loads: Floats, lots: Floats) -> tuple[Floats, Floats]:
        """Return the inverse of the covariances (47)."""
        roots = np.sqrt(np.maximum(lots, 1e-14 * lots.max()))[:, np.newaxis]
        effects = []
        for rows, mixing in self.per_lot(tuple(loads)):
            left, sizes, right = np.linalg.svd(rows * roots, full_matrices=False)
            solver = right.T / np.hypot(sizes, 1e-13 * sizes[0]) @ left.T
            effects.append(np.hstack([share * solver for share in mixing.T]))
        vectors, errors, _ = np.linalg.svd(np.vstack(effects), full_matrices=False)
        return np.hypot(errors, 1e-13 * errors[0]) ** -2, vectors.T


def full_polynomial(moment: Linearization, ends: Floats, points: int) -> Linearization:
    """Return the model (51): a term for each point, over a known power of (1 - x).

    The power is the one that joins the curve's ends. A fitted one trades off against the
    polynomial, so it can be far steeper than the curve, and by another amount for each moment.
    Noise at light loads would then seem to swell toward the top, and draw effort to those loads.
    """
    rise = np.diff(np.log(np.maximum(moment.value(ends), 1e-300)))[0]
    power = np.clip(rise / np.diff(np.log1p(-ends))[0], -10, 10)

    def gradient(x: Floats) -> Floats:
        terms = chebyshev.chebvander((2 * x - ends.sum()) / np.ptp(ends), points - 1)
        return np.asarray(terms * (1 - x[:, np.newaxis]) ** power)

    return evolve(moment, gradient=gradient)


def percentile_design(
    moments: Sequence[Linearization],
    grid: Floats,
    values: Floats,
    slopes: Floats,
    correlations: Callable[[Floats], Floats],
) -> Linearization:
    """Build the design's model from the percentile on the grid, and its derivatives in the three
    moments.
    """
    # The moments differ by orders of magnitude, so give their parameters one size.
    scales = [float(np.abs(moment.rows(grid, 1 + 0 * grid)).max()) for moment in moments]

    def gradient(loads: Floats) -> Floats:
        return np.hstack(
            [
                np.interp(loads, grid, slope)[:, np.newaxis] * moment.gradient(loads) / scale
                for moment, slope, scale in zip(moments, slopes.T, scales, strict=True)
            ]
        )

    @functools.lru_cache(maxsize=4)  # a search often changes the shares alone
    def per_lot(loads: tuple[float, ...]) -> list[tuple[Floats, Floats]]:
        x = np.array(loads)
        sizes, vectors = np.linalg.eigh(correlations(x))
        roots = vectors * np.sqrt(sizes.clip(0))[:, np.newaxis]
        return [
            (moment.rows(x, 1 + 0 * x) / scale, roots[:, row])
            for row, (moment, scale) in enumerate(zip(moments, scales, strict=True))
        ]

    return _FittedApart(lambda x: np.interp(x, grid, values), gradient, np.ones_like, per_lot)
