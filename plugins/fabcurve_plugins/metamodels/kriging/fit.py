"""Stochastic kriging (Ankenman, Nelson and Staum 2010), averaged over its hyperparameters.

The curve's logarithm is a line in log(1 - x), plus a Gaussian process in the logit of x. No one
smoothness is chosen: each on a grid counts by its likelihood, so the band carries that doubt too.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from fabcurve.plugin import CurveFit, Floats, Linearization, Sample

# Length scales, and how far the process bends over one unit of the logit. The least bend is not
# zero: a curve that merely looks straight within its noise must not be trusted to be so.
_SCALES, _BENDS = (
    grid.ravel() for grid in np.meshgrid([0.5, 1.0, 2.0, 4.0, 8.0], np.geomspace(0.015, 3, 7))
)
_AMPLITUDES = _BENDS * np.maximum(_SCALES, 1) ** 2
# Queueing curves are smooth, so short scales need evidence.
_LOG_PRIORS = 3 * np.log(np.minimum(_SCALES, 2))
_LEAST_RELATIVE_ERROR = 1e-6
"""A load without noise would make the equations singular."""
_Z = 1.959964
"""This many standard errors give a 95% interval."""


class KrigingFit(CurveFit):
    def __init__(self, samples: Sequence[Sample]) -> None:
        self._loads = np.array([sample.load for sample in samples])
        self._lots = np.array([sample.length * len(sample.values) for sample in samples])
        means = np.array([sample.values.mean() for sample in samples])
        self._unit = float(np.abs(means).max()) or 1.0
        means = np.maximum(means / self._unit, 1e-9)
        errors = np.array([_standard_error(sample.values) for sample in samples]) / self._unit
        self._noise = np.clip(errors / means, _LEAST_RELATIVE_ERROR, 10) ** 2
        self._logs = np.log(means)
        self._freedom = np.array([max(len(sample.values) - 1, 1) for sample in samples])
        self._inverse, determinants = self._invert(self._noise)
        count = len(samples)
        misfit = self._inverse[:, :count, :count] @ self._logs @ self._logs
        chances = np.exp(special.log_softmax(_LOG_PRIORS - (misfit + determinants) / 2))
        likely = chances > 1e-4
        self._kept = np.flatnonzero(likely)
        self._chances = chances[likely] / chances[likely].sum()
        self._inverse = self._inverse[likely]

    _kept: slice | np.ndarray[tuple[int], np.dtype[np.intp]] = slice(None)

    def _links(self, loads: Floats) -> Floats:
        """Return, for each hyperparameter and load, the covariances with the design points and then
        the trend.
        """
        distance = np.abs(special.logit(loads)[:, None] - special.logit(self._loads))
        r = 5**0.5 * distance / _SCALES[self._kept, None, None]
        matern = _AMPLITUDES[self._kept, None, None] ** 2 * (1 + r + r * r / 3) * np.exp(-r)
        trend = np.column_stack([np.ones(len(loads)), np.log1p(-loads)])
        return np.concatenate([matern, np.broadcast_to(trend, (len(r), *trend.shape))], axis=2)

    def _invert(self, noise: Floats) -> tuple[Floats, Floats]:
        """Return the inverse of the kriging equations, and their log determinant."""
        count, links = len(noise), self._links(self._loads)
        system = np.zeros((len(links), count + 2, count + 2))
        system[:, :count] = links
        system[:, count:, :count] = links[:, :, count:].transpose(0, 2, 1)
        jitter = 1e-13 * _AMPLITUDES[self._kept, None] ** 2
        system[:, range(count), range(count)] += noise + jitter
        return np.asarray(np.linalg.inv(system), dtype=float), np.linalg.slogdet(system)[1]

    def band(self, loads: Floats) -> tuple[Floats, Floats]:
        links = self._links(loads)
        weights = links @ self._inverse
        of_means = weights[:, :, : len(self._logs)]
        means = of_means @ self._logs
        variances = _AMPLITUDES[self._kept, None] ** 2 - np.sum(weights * links, axis=2)
        mean = self._chances @ means
        variance = self._chances @ (np.maximum(variances, 0) + (means - mean) ** 2) + 1e-30
        # Each load's noise is itself an estimate (Satterthwaite 1946).
        shares = np.tensordot(self._chances, of_means, 1) ** 2 * self._noise / variance[:, None]
        freedom = 1 / np.clip(shares**2 @ (1 / self._freedom), 1e-6, 1)
        value = self._unit * np.exp(mean)
        return value, value * special.stdtrit(freedom, 0.975) * np.sqrt(variance)

    def form_doubt(self, loads: Floats) -> Floats:
        links = self._links(loads)
        exact = np.sum(links @ self._invert(0 * self._noise)[0] * links, axis=2)
        variances = np.maximum(_AMPLITUDES[self._kept, None] ** 2 - exact, 0)
        return np.asarray(_Z * np.sqrt(self._chances @ variances))

    def linearize(self, parameters: int | None = None) -> Linearization:
        """Linearize the fit.

        The parameters are the curve's values at evenly spread loads, joined by a spline.
        """
        from scipy.interpolate import CubicSpline

        known = special.logit(self._loads)
        count = parameters or len(known)
        knots = known if count == len(known) else np.linspace(known[0], known[-1], count)
        spline = CubicSpline(knots, np.eye(count), bc_type="natural")

        def value(loads: Floats) -> Floats:
            return np.asarray(
                self._unit * np.exp(np.interp(special.logit(loads), known, self._logs))
            )

        def noise(loads: Floats) -> Floats:
            relative = np.interp(special.logit(loads), known, np.log(self._noise * self._lots))
            return np.asarray(np.exp(relative) * value(loads) ** 2)

        return Linearization(value, lambda x: spline(special.logit(x)) * value(x)[:, None], noise)


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else 0.0
