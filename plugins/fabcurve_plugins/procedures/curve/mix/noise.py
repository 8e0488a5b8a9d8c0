"""How noisy runs are, at any place. A place's own few runs tell it poorly, and too low where they
lack a long queue.
"""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Floats

_TREND_FREEDOM = 40  # the degrees of freedom that the trend counts for at each place
_FREEST, _USUAL = 30.0, 1.5  # the prior standard deviations of slopes


class NoiseTrend:
    """A gamma regression of the variance for each lot. The first `main` columns count the most."""

    def __init__(self, columns: Floats, main: int, noises: Floats, freedom: Floats) -> None:
        self._centre = columns.mean(axis=0)
        terms = self._terms(columns)
        spreads = np.where(np.arange(terms.shape[1]) <= main, _FREEST, _USUAL)
        self._noises = noises = np.maximum(noises, 1e-9)
        self._freedom = freedom
        # Runs' means are skewed, so their variance is less certain than its freedom says.
        weights = np.minimum(freedom, 12) / 2
        steps = np.linalg.inv(terms.T * weights @ terms + np.diag(spreads**-2.0))
        self._levels = np.log(noises @ weights / weights.sum())[:, np.newaxis]
        self._slopes = np.zeros((len(noises), terms.shape[1]))
        for _ in range(25):
            misses = np.minimum(noises / self.at(columns) - 1, 6)
            self._slopes += 0.6 * (misses * weights @ terms - self._slopes / spreads**2) @ steps
        self._trend = self.at(columns)

    def _terms(self, columns: Floats) -> Floats:
        return np.column_stack([np.ones(len(columns)), columns - self._centre])

    def at(self, columns: Floats) -> Floats:
        logs = np.clip(self._slopes @ self._terms(columns).T, -30, 30)
        return np.asarray(np.exp(self._levels + logs))

    def steadied(self) -> Floats:
        """Return the steadied noise at the places that it was fitted to."""
        weight = self._freedom / (self._freedom + _TREND_FREEDOM)
        return np.asarray(weight * self._noises + (1 - weight) * self._trend)
