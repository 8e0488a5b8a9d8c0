"""A small histogram of a run's cycle times, and quantiles from many of them together.

The bins hold fixed shares of the lots, so they suit any distribution with nothing to tune.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._kinds.curves.fitted import logit

# Quantiles are nearly straight against the logit, in tails that fall off exponentially.
_LOGITS = np.linspace(-8.0, 9.0, 69)
_SHARES = 1 / (1 + np.exp(-_LOGITS))
_FINE_LOGITS = np.linspace(_LOGITS[0], _LOGITS[-1], 4 * len(_LOGITS) - 3)
_CANDIDATES = 600
"""The pooled distribution is worked out at so many times, and is interpolated between them."""
_DENSITY_WINDOW = 0.25
"""A quantile's slope is taken over this width, in logits. A narrower one would be noisier."""


def bin_edges(times: Floats) -> list[float]:
    ordered = np.sort(times)
    places = np.clip(_SHARES * len(times) - 0.5, 0, len(times) - 1)
    below, above = ordered[places.astype(int)], ordered[np.ceil(places).astype(int)]
    edges = below + (above - below) * (places % 1)
    digits = 6 - math.floor(math.log10(edges[len(edges) // 2] or 1.0))
    return [round(edge, digits) for edge in edges.tolist()]


class PooledHistogram:
    """Several runs' histograms, each with a weight. The weights sum to 1."""

    def __init__(self, edges: Sequence[Sequence[float]], weights: Floats) -> None:
        from scipy.interpolate import PchipInterpolator

        # Straight lines between the edges would put a median 0.2% too high.
        finer = PchipInterpolator(_LOGITS, np.array(edges, dtype=float), axis=1)(_FINE_LOGITS)
        self._edges = np.maximum.accumulate(finer, axis=1)
        every = np.sort(self._edges, axis=None)
        times = every[np.linspace(0, len(every) - 1, _CANDIDATES).astype(int)]
        # Many lots may take exactly the same time, so look just below each candidate too.
        self._times = np.unique([times, np.nextafter(times, -np.inf)])
        shares = np.maximum.accumulate(weights @ self.shares_within(self._times))
        self._logits = logit(np.clip(shares, 1e-12, 1 - 1e-12))

    def shares_within(self, times: Floats) -> Floats:
        """Return the share of each run's lots that took at most each time."""
        logits = np.array([np.interp(times, row, _FINE_LOGITS, -40, 40) for row in self._edges])
        return np.asarray(1 / (1 + np.exp(-logits)))

    def quantiles(self, shares: Floats) -> tuple[Floats, Floats]:
        """Return the quantiles, and their slopes against the share."""
        below, middle, above = (
            np.interp(logit(shares) + step, self._logits, self._times)
            for step in (-_DENSITY_WINDOW, 0, _DENSITY_WINDOW)
        )
        return middle, (above - below) / (2 * _DENSITY_WINDOW * shares * (1 - shares))
