"""Fitting (c0 + c1 x + ...) / (1 - x)^p. Equations are Yang, Ankenman and Nelson's (2007)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from scipy import optimize, special

from fabcurve.plugin import CurveFit, Floats, Linearization, Sample

_EXPONENTS = (-5.0, 8.0)
_LEAST_RELATIVE_SD = 1e-9
"""A load without noise would get an infinite weight."""
_TREND_FREEDOM = 8  # the degrees of freedom that a trend through all loads counts for at each


@frozen(eq=False)
class Data:
    """Samples, with the variance model (9): a lot's variance is proportional to (1 - x)^-2q."""

    loads: Floats
    means: Floats
    weights: Floats
    """Of each load's mean, in the transformed model (12)."""
    pure_error: float
    replications: int
    q: float

    @classmethod
    def of(cls, samples: Sequence[Sample], q: float | None = None) -> Data:
        """Collect the samples.

        A given q may be wrong, so it guides only designs. The variances seen set the weights.
        """
        loads = np.array([sample.load for sample in samples])
        means = np.array([sample.values.mean() for sample in samples])
        counts = np.array([len(sample.values) for sample in samples])
        lengths = np.array([sample.length for sample in samples])
        spreads = np.array([sample.values.var() for sample in samples])
        # A deterministic model has no variance, but the tests and weights need some.
        floor = (_LEAST_RELATIVE_SD * max(np.abs(means).max(), 1e-100)) ** 2
        squares = counts * np.maximum(spreads, floor)
        variances = lengths * squares / np.maximum(counts - 1, 1)
        if q is None:
            ends = [0, -1]
            slope = np.diff(np.log(variances[ends])) / np.diff(np.log1p(-loads[ends]))  # (11)
            q = float(np.clip(-slope[0] / 2, -10, 10))
            weights = lengths * (1 - loads) ** (2 * q)
        else:
            variances = _steadied(loads, variances, counts - 1)
            weights = lengths * (1 - loads[-1]) ** (2 * q) * variances[-1] / variances
        return cls(loads, means, weights * counts, float(weights @ squares), int(counts.sum()), q)

    def terms(self, loads: Floats, order: int, exponent: float) -> Floats:
        """Return the model's terms.

        Chebyshev polynomials stand in for powers, which are nearly collinear.
        """
        low, high = self.loads[0], self.loads[-1]
        polynomials = chebyshev.chebvander((2 * loads - low - high) / (high - low), order)
        return np.asarray(polynomials * (1 - loads[:, np.newaxis]) ** -exponent)

    def solve(self, order: int, exponent: float) -> tuple[Floats, Floats]:
        """Return the best coefficients for an exponent, and the weighted residuals."""
        root = np.sqrt(self.weights)
        rows = self.terms(self.loads, order, exponent) * root[:, np.newaxis]
        coefficients = np.asarray(np.linalg.lstsq(rows, self.means * root)[0], dtype=float)
        return coefficients, self.means * root - rows @ coefficients


def _steadied(loads: Floats, variances: Floats, freedom: Floats) -> Floats:
    """Pool each variance with a power of (1 - x) through all of them.

    Otherwise a few runs that happened to agree would outweigh the rest.
    """
    x, half = np.log1p(-loads), np.maximum(freedom, 1) / 2
    logs = np.log(variances) - special.digamma(half) + np.log(half)  # less the bias (25)
    trend = np.exp(np.polyval(np.polyfit(x, logs, 1, w=np.sqrt(freedom)), x))
    return np.asarray((freedom * variances + _TREND_FREEDOM * trend) / (freedom + _TREND_FREEDOM))


@frozen(eq=False)
class RationalFit(CurveFit):
    data: Data
    coefficients: Floats
    exponent: float
    squared_error: float
    exponent_is_known: bool = False
    might_grow: bool = False

    @property
    def order(self) -> int:
        return len(self.coefficients) - 1

    @property
    def parameters(self) -> int:
        return self.order + (1 if self.exponent_is_known else 2)

    @property
    def freedom(self) -> int:
        return self.data.replications - self.parameters

    @property
    def needs_more_points(self) -> bool:
        return self.might_grow

    @property
    def formula(self) -> str:
        span = self.data.loads[[0, -1]]
        powers = Chebyshev(self.coefficients, domain=span).convert(kind=Polynomial).coef
        names = ["", " x", *(f" x^{power}" for power in range(2, len(powers)))]
        top = " + ".join(f"{c:.7g}{name}" for c, name in zip(powers, names, strict=False))
        return f"({top.replace('+ -', '- ')}) / (1 - x)^{self.exponent:.7g}"

    def value(self, loads: Floats) -> Floats:
        return self.data.terms(loads, self.order, self.exponent) @ self.coefficients

    def linearize(self, parameters: int | None = None) -> Linearization:
        is_known = self.exponent_is_known or (parameters is None and self._is_singular)
        order = (parameters or self.parameters) - (1 if is_known else 2)
        variance = self.squared_error / self.freedom

        def gradient(loads: Floats) -> Floats:
            terms = self.data.terms(loads, max(order, self.order), self.exponent)
            if is_known:
                return terms[:, : order + 1]
            value = terms[:, : self.order + 1] @ self.coefficients / self._size
            return np.column_stack([terms[:, : order + 1], -value * np.log1p(-loads)])

        return Linearization(
            self.value, gradient, lambda x: variance * (1 - x) ** (-2 * self.data.q)
        )

    @property
    def _is_singular(self) -> bool:
        """Tell whether the gradient is singular.

        With a parameter for each load, a best fit that still misses has a singular gradient.

        Errors between the loads would be unbounded, so one more term stands in for the exponent.
        """
        misses = self.squared_error > (1 + 1e-6) * self.data.pure_error
        return misses and self.parameters == len(self.data.loads) > 2

    @property
    def _size(self) -> float:
        """Scale the exponent's column like the others, whatever the time unit."""
        return float(np.abs(self.coefficients).max()) or 1.0

    def band(self, loads: Floats) -> tuple[Floats, Floats]:
        """Return the interval (29)."""
        gradient = self.linearize().gradient
        rows = gradient(self.data.loads) * np.sqrt(self.data.weights)[:, np.newaxis]
        leverage = np.sum((gradient(loads) @ np.linalg.pinv(rows, rcond=1e-13)) ** 2, axis=1)
        errors = np.sqrt(leverage * self.squared_error / self.freedom)
        return self.value(loads), special.stdtrit(self.freedom, 0.975) * errors


def fit_order(data: Data, order: int, start: float) -> RationalFit:
    """Fit by least squares, from a starting exponent.

    For a given exponent the problem is linear.
    """
    size = float(np.sqrt(data.weights @ data.means**2)) or 1.0

    def residuals(exponent: Floats) -> Floats:
        return data.solve(order, exponent[0])[1] / size

    found = optimize.least_squares(
        residuals,
        [float(np.clip(start, *_EXPONENTS))],
        bounds=_EXPONENTS,
        xtol=1e-10,
        ftol=1e-12,
        gtol=None,
    )
    return fit_with_exponent(data, order, float(found.x[0]))


def fit_with_exponent(data: Data, order: int, exponent: float) -> RationalFit:
    coefficients, residuals = data.solve(order, exponent)
    return RationalFit(data, coefficients, exponent, data.pure_error + float(residuals @ residuals))


def chance_of_gain(smaller: RationalFit, larger: RationalFit) -> float:
    """Return the p-value of the extra sum of squares that one more term explains."""
    if larger.freedom < 1:
        return 1.0
    gain = max(smaller.squared_error - larger.squared_error, 0)
    return float(special.fdtrc(1, larger.freedom, gain * larger.freedom / larger.squared_error))


def select_forward(samples: Sequence[Sample], significance: float, max_order: int) -> RationalFit:
    """Raise the order until the new term is not significant (section 2.2)."""
    data = Data.of(samples)
    ends = np.log(np.maximum(data.means[[0, -1]], 1e-300))
    fit = fit_order(data, 0, float(-np.diff(ends)[0] / np.diff(np.log1p(-data.loads[[0, -1]]))[0]))
    while fit.order < min(len(samples) - 2, max_order):
        larger = fit_order(data, fit.order + 1, fit.exponent)
        if chance_of_gain(fit, larger) > significance:
            return fit
        fit = larger
    return evolve(fit, might_grow=fit.order < max_order)


def at_one_order(fits: Sequence[CurveFit]) -> list[CurveFit]:
    """Carry forward selections on to the highest order among them. Other fits stay as they are."""
    order = max((fit.order for fit in fits if isinstance(fit, RationalFit)), default=0)

    def raised(fit: CurveFit) -> CurveFit:
        while isinstance(fit, RationalFit) and not fit.exponent_is_known and fit.order < order:
            fit = fit_order(fit.data, fit.order + 1, fit.exponent)
        return fit

    return [raised(fit) for fit in fits]


def select_backward(
    samples: Sequence[Sample], exponent: float, noise_exponent: float, significance: float
) -> RationalFit:
    """With both exponents known, drop the highest term until it is significant."""
    data = Data.of(samples, noise_exponent)

    def fit_at(order: int) -> RationalFit:
        return evolve(fit_with_exponent(data, order, exponent), exponent_is_known=True)

    fit = fit_at(len(samples) - 1)
    while fit.order > 0 and chance_of_gain(smaller := fit_at(fit.order - 1), fit) > significance:
        fit = smaller
    return fit
