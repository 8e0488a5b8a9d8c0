"""Percentiles from three moment curves. Equations are Yang, Ankenman and Nelson's (2008)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fabcurve.plugin import Floats, Linearization, Sample, product_parts
from fabcurve_plugins.metamodels.rational.fit import at_one_order
from fabcurve_plugins.procedures.steady_state.experiment import Experiment
from fabcurve_plugins.procedures.yan_percentiles.generalized_gamma import match_moments
from fabcurve_plugins.procedures.yan_percentiles.moment_design import (
    full_polynomial,
    percentile_design,
)

_LEAST_VARIATION = 1e-3
_MOST_VARIANCE_MISFIT = 0.4  # on a log scale: about 20% in the standard deviation


def raw_moments(parts: Sequence[dict[str, Any]]) -> Floats:
    """Return rows for the three moments of (1), and a column for each replication that has lots."""
    central = [(part["mean"], part["variance"], part["third"]) for part in parts if part["count"]]
    return _raw(*np.array(central, dtype=float).reshape(-1, 3).T)


def _raw(mean: Floats, variance: Floats, third: Floats) -> Floats:
    return np.array([mean, variance + mean**2, third + 3 * mean * variance + mean**3])


def _central(raw: Floats) -> Floats:
    mean = raw[0]
    return np.array([mean, raw[1] - mean**2, raw[2] - 3 * mean * raw[1] + 2 * mean**3])


class MomentCurves:
    """One product's three moment curves, and the distribution that they give at `grid`."""

    def __init__(
        self, experiment: Experiment, product: str | None, grid: Floats, lower_bound: float | None
    ) -> None:
        """A lower bound of None follows the shortest times seen; no bound may exceed those."""
        parts = {p.load: product_parts(p.summaries, product) for p in experiment.points}
        moments = {load: raw_moments(summaries) for load, summaries in parts.items()}
        points = [point for point in experiment.points if moments[point.load].shape[1] > 1]
        self.grid = grid
        self.loads = np.array([point.load for point in points])
        self._values = [moments[point.load] for point in points]
        self._lots = np.array([p.length * moments[p.load].shape[1] for p in points], dtype=float)
        metamodel = experiment.context.components["metamodel"]
        # A spread is a small difference of moments, so the curves must bend alike.
        self.fits = at_one_order(
            [
                metamodel.fit([Sample(p.load, moments[p.load][row], p.length) for p in points])
                for row in range(3)
            ]
        )
        least = np.array(
            [min(part["min"] for part in parts[x] if part["count"]) for x in self.loads]
        )
        floors = (
            least if lower_bound is None else np.full(len(least), min(lower_bound, least.min()))
        )
        self._match(np.interp(grid, self.loads, floors))

    def _match(self, start: Floats) -> None:
        mean, variance, third = _central(np.array([fit.band(self.grid)[0] for fit in self.fits]))
        # Moments fitted apart can contradict each other. Then use the shape seen at the design.
        seen = np.array([_central(values.mean(axis=1)) for values in self._values]).T
        seen_mean, seen_variance, seen_third = (
            np.interp(self.grid, self.loads, row) for row in seen
        )
        mean = np.where(mean > 0, mean, np.maximum(seen_mean, 1e-100))
        self._start = np.minimum(start, (1 - _LEAST_VARIATION) * mean)
        above = mean - self._start
        least_variance = (_LEAST_VARIATION * above) ** 2
        self._is_constant = seen_variance < least_variance
        impossible = (variance < least_variance) | (_raw(above, variance, third)[2] <= 0)
        variance = np.maximum(np.where(impossible, seen_variance, variance), least_variance)
        third = np.where(impossible, np.maximum(seen_third, -(above**3)), third)
        self._law, met = match_moments(_raw(above, variance, third))
        # The curves can also agree on a spread that the runs plainly don't have.
        misfit = np.abs(np.log(variance / np.maximum(seen_variance, least_variance)))
        at_design = np.interp(self.loads, self.grid, misfit)
        is_off = np.interp(self.grid, self.loads, at_design) > _MOST_VARIANCE_MISFIT
        self.doubtful = (impossible | ~met | is_off) & ~self._is_constant
        self._mean = mean

    def percentile(self, level: float) -> tuple[Floats, Floats]:
        """Return the percentile on the grid, and its derivatives in the raw moments, a row a
        load.
        """
        by_shifted, t0 = self._law.sensitivity(level / 100), self._start
        # The moments of T - t0 are binomial sums of the moments of T.
        slopes = np.zeros_like(by_shifted)
        for high in range(3):
            for low in range(high + 1):
                slopes[:, low] += (
                    by_shifted[:, high] * math.comb(high + 1, low + 1) * (-t0) ** (high - low)
                )
        slopes[self._is_constant] = (1, 0, 0)
        return np.where(self._is_constant, self._mean, t0 + self._law.quantile(level / 100)), slopes

    def standard_errors(self, slopes: Floats) -> Floats:
        """Apply the delta method, with the covariances (38) and (41)."""
        effects = []
        for row, fit in enumerate(self.fits):
            model = fit.linearize()
            influence = model.gradient(self.grid) @ np.linalg.pinv(
                model.rows(self.loads, self._lots), rcond=1e-13
            )
            effects.append(slopes[:, [row]] * influence)
        correlations = np.array([_correlation(values) for values in self._values])
        return np.asarray(
            np.sqrt(np.einsum("kxi,ikl,lxi->x", effects, correlations, effects).clip(0))
        )

    def design_model(self, level: float, points: int | None) -> Linearization:
        """Return the percentile as design sees it: with `points`, by appendix A.5; else as now
        fitted.
        """
        values, slopes = self.percentile(level)
        models = [fit.linearize() for fit in self.fits]
        if points:
            models = [full_polynomial(model, self.loads[[0, -1]], points) for model in models]
        seen = {x: _correlation(values) for x, values in zip(self.loads, self._values, strict=True)}
        ends = (seen[self.loads[0]] + seen[self.loads[-1]]) / 2  # for new loads (appendix A.3)
        return percentile_design(
            models,
            self.grid,
            values,
            slopes,
            lambda loads: np.array([seen.get(load, ends) for load in loads]),
        )


def _correlation(values: Floats) -> Floats:
    """Return the correlation of equation (40). Moments that do not vary count as uncorrelated."""
    deviations = values - values.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(deviations, axis=1, keepdims=True)
    units = deviations / np.where(sizes > 0, sizes, 1)
    correlation = units @ units.T
    np.fill_diagonal(correlation, 1)
    return np.asarray(correlation)
