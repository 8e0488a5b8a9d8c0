"""The metamodel `station-kriging`, for studies over the mix."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from fabcurve.plugin import Floats, SurfaceFit, SurfaceMetamodel, SurfaceSamples, hookimpl

_SHAPES = ((0.03, 1.0), (0.3, 1.0), (3.0, 1.0), (0.01, 0.2), (0.3, 0.2))
"""The variance of the general term over that of a slope, and its length over the inputs' span."""
_SCALES = np.geomspace(0.01, 10, 28) ** 2
_LEVEL = 25.0  # the constant's variance
_LEAST_SLOPES = 0.15**2
"""The guess is fitted to the same runs. It has their noise, even where no slope seems to be left.
"""
_BENT_DIRECTIONS, _LEAST_BEND = 3, 0.04
"""Priorities and batches make load and mix act together, by about this share at the corners. Noisy
runs hide that from the general term, so the main directions of the inputs may always bend so much.
"""
_Z = 1.98
"""This many standard errors give a 95% interval, at about 120 degrees of freedom."""


@frozen
class StationKriging(SurfaceMetamodel):
    """A slope for each station's share of the time, and a smooth general term for what is left."""

    def fit(self, samples: SurfaceSamples) -> SurfaceFit:
        return _Fit(samples)


class _Fit(SurfaceFit):
    """Stochastic kriging (Ankenman, Nelson and Staum 2010). Each quantity has the likeliest shape
    of kernel, and the posterior mean of its scale: few samples often make the likeliest too small.
    """

    def __init__(self, samples: SurfaceSamples) -> None:
        self._centre = samples.inputs.mean(axis=0)
        self._inputs = samples.inputs - self._centre
        self._span = 2 * float(np.linalg.norm(self._inputs, axis=1).max()) or 1.0
        kernels = [self._kernel(shape, self._inputs, self._inputs) for shape in _SHAPES]
        main = np.linalg.svd(self._inputs, full_matrices=False)[2][:_BENT_DIRECTIONS].T
        reaches = np.abs(self._inputs @ main).max(axis=0)
        self._main = main / np.maximum(reaches, 0.1 * reaches.max() + 1e-100)
        self._terms = self._sure_terms(self._inputs)
        self._rows = []
        for values, variances in zip(samples.values, samples.variances, strict=True):
            level = float(np.average(values, weights=1 / variances))
            fixed = self._terms @ self._terms.T + np.diag(variances)
            first = np.linalg.inv(np.linalg.cholesky(fixed))
            tried = [
                _evidence(first @ kernel @ first.T, first @ (values - level)) for kernel in kernels
            ]
            best = max(range(len(tried)), key=lambda at: tried[at][0])
            scale = tried[best][1]
            whitener = np.linalg.inv(np.linalg.cholesky(scale * kernels[best] + fixed))
            self._rows.append((_SHAPES[best], scale, level, whitener, whitener @ (values - level)))
        self._last: tuple[Floats, dict[tuple[float, float], Floats]] = (np.empty(0), {})

    def _sure_terms(self, centred: Floats) -> Floats:
        """Return the slopes and bends that every fit has, each scaled to its usual size."""
        along = centred @ self._main
        one, other = np.triu_indices(along.shape[1])
        bends = _LEAST_BEND * along[:, one] * along[:, other]
        return np.column_stack([np.sqrt(_LEAST_SLOPES) * centred, bends])

    def _kernel(self, shape: tuple[float, float], one: Floats, other: Floats) -> Floats:
        products = one @ other.T
        squares = np.sum(one**2, axis=1)[:, None] + np.sum(other**2, axis=1) - 2 * products
        apart = np.sqrt(np.maximum(squares, 0)) / (shape[1] * self._span)
        return np.asarray(_LEVEL + products + shape[0] * (1 + apart) * np.exp(-apart))

    def _across(self, shape: tuple[float, float], inputs: Floats) -> Floats:
        if inputs is not self._last[0]:
            self._last = inputs, {}
        if shape not in self._last[1]:
            self._last[1][shape] = self._kernel(shape, self._inputs, inputs - self._centre)
        return self._last[1][shape]

    def _variance(self, quantity: int, inputs: Floats) -> tuple[Floats, Floats]:
        shape, scale, _, whitener, _ = self._rows[quantity]
        centred = inputs - self._centre
        terms = self._sure_terms(centred)
        known = whitener @ (scale * self._across(shape, inputs) + self._terms @ terms.T)
        prior = scale * (_LEVEL + shape[0] + np.sum(centred**2, axis=1)) + np.sum(terms**2, axis=1)
        return np.maximum(prior - np.sum(known**2, axis=0), 1e-12), known

    def band(self, inputs: Floats) -> tuple[Floats, Floats]:
        values, reaches = np.empty((2, len(self._rows), len(inputs)))
        for at, (_, _, level, _, whitened) in enumerate(self._rows):
            variance, known = self._variance(at, inputs)
            values[at], reaches[at] = level + whitened @ known, _Z * np.sqrt(variance)
        return values, reaches

    def correlation(self, quantity: int, inputs: Floats, place: int) -> Floats:
        shape, scale, *_ = self._rows[quantity]
        variance, known = self._variance(quantity, inputs)
        centred = inputs - self._centre
        prior = scale * self._kernel(shape, centred[[place]], centred)[0]
        terms = self._sure_terms(centred)
        shared = prior + terms @ terms[place] - known[:, place] @ known
        return np.asarray(np.clip(shared / np.sqrt(variance * variance[place]), -1, 1))


def _evidence(kernel: Floats, values: Floats) -> tuple[float, float]:
    """Return the logarithm of the likelihood over all scales, and the scale's posterior mean; for
    white noise.
    """
    sizes, vectors = np.linalg.eigh(kernel)
    spreads = 1 + _SCALES[:, np.newaxis] * np.maximum(sizes, 0)
    logs = -0.5 * np.sum(np.log(spreads) + (values @ vectors) ** 2 / spreads, axis=1)
    weights = np.exp(logs - logs.max())
    return float(logs.max() + np.log(weights.sum())), float(weights @ _SCALES / weights.sum())


@hookimpl
def fabcurve_metamodels() -> dict[str, type]:
    return {"station-kriging": StationKriging}
