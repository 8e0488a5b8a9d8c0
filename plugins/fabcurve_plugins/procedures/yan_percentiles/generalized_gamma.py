"""The generalized gamma distribution, matched to three moments.

In the parameters of Prentice (1974), log T = mu + sigma W, where W = log(Q^2 G) / Q and G is
gamma with shape 1 / Q^2. Stacy's k is Q / sigma. Q passes smoothly through 0, the lognormal.
"""

from __future__ import annotations

import numpy as np
from attrs import frozen
from scipy import special

from fabcurve.plugin import Floats

_Q_LIMIT = 6.0


@frozen(eq=False)
class GeneralizedGamma:
    """One distribution for each element of the arrays."""

    mu: Floats
    sigma: Floats
    q: Floats

    def log_moments(self) -> Floats:
        """Return rows for the first, second and third moment."""
        return np.array([r * self.mu + _cumulant(r * self.sigma, self.q) for r in (1, 2, 3)])

    def quantile(self, share: float) -> Floats:
        is_small = np.abs(self.q) < 1e-3
        q = np.where(is_small, 1.0, self.q)
        gamma = np.where(
            q > 0, special.gammaincinv(q**-2, share), special.gammainccinv(q**-2, share)
        )
        z = special.ndtri(share)
        w = np.where(is_small, z - self.q * (z * z + 2) / 6, np.log(q * q * gamma) / q)
        return np.asarray(np.exp(self.mu + self.sigma * w))

    def sensitivity(self, share: float) -> Floats:
        """Return each distribution's derivatives of the quantile in the three raw moments."""
        moments, quantiles = [], []
        for step in np.diag([1e-4, 1e-4, 2e-3]):
            up, down = (
                GeneralizedGamma(self.mu + s[0], self.sigma * (1 + s[1]), self.q + s[2])
                for s in (step, -step)
            )
            moments.append(up.log_moments() - down.log_moments())
            quantiles.append(up.quantile(share) - down.quantile(share))
        jacobians = np.transpose(moments, (2, 0, 1))
        by_logs = np.linalg.solve(jacobians, np.transpose(quantiles)[:, :, np.newaxis])[:, :, 0]
        return np.asarray(by_logs / np.exp(self.log_moments()).T)


def match_moments(moments: Floats) -> tuple[GeneralizedGamma, np.typing.NDArray[np.bool_]]:
    """Match rows of raw moments with a positive variance, and tell where all three could be met.

    Elsewhere the mean and variance are met, with the nearest skewness that the family has.
    """
    first, second, third = np.log(moments)
    spread, skew = second - 2 * first, third - 3 * second + 3 * first
    low, high = np.full(len(first), -_Q_LIMIT), np.full(len(first), _Q_LIMIT)
    for _ in range(32):
        q = (low + high) / 2
        sigma, reachable = _sigma_for(spread, q)
        # Skewness falls as Q rises.
        too_skewed = ~reachable | (_skew(sigma, q) > skew)
        low, high = np.where(too_skewed, q, low), np.where(too_skewed, high, q)
    sigma = _sigma_for(spread, high)[0]
    met = np.abs(_skew(sigma, high) - skew) < 1e-4 * spread**1.5 + 1e-13
    return GeneralizedGamma(first - _cumulant(sigma, high), sigma, high), met


def _skew(sigma: Floats, q: Floats) -> Floats:
    one, two, three = _cumulant(np.outer([1, 2, 3], sigma), q)
    return np.asarray(three - 3 * two + 3 * one)


def _sigma_for(spread: Floats, q: Floats) -> tuple[Floats, np.typing.NDArray[np.bool_]]:
    """Solve by Newton's method on logarithms.

    For negative Q, the third moment exists only up to a limit.
    """
    limit = 0.33 / np.maximum(-q, 1e-9)
    sigma = np.minimum(np.sqrt(spread / (1 + q * q)), limit)
    for _ in range(6):
        one, two, near_one, near_two = _cumulant(np.outer([1, 2, 0.999, 1.998], sigma), q)
        here, near = np.log(two - 2 * one), np.log(near_two - 2 * near_one)
        slope = (near - here) / np.log(0.999)
        sigma = np.minimum(sigma * np.exp((np.log(spread) - here) / slope), limit)
    return sigma, sigma < limit


def _cumulant(s: Floats, q: Floats) -> Floats:
    """Return log E[exp(s W)], in a form that keeps its digits as Q nears 0."""
    t = np.maximum(s * q, -1 + 1e-12)
    is_small = np.abs(t) < 1e-3
    safe = np.where(is_small, 1.0, t)
    series = 1 / 2 - t / 6 + t * t / 12 - t * t * t / 20
    leading = np.where(is_small, series, ((1 + safe) * np.log1p(safe) - safe) / safe**2)
    shape = 1 / np.maximum(q * q, 1e-30)
    corrections = _stirling_error(shape * (1 + t)) - _stirling_error(shape)
    return np.asarray(s * s * leading - np.log1p(t) / 2 + corrections)


def _stirling_error(z: Floats) -> Floats:
    small, inverse = np.minimum(z, 30), 1 / np.maximum(z, 30)
    exact = special.gammaln(small) - (small - 0.5) * np.log(small) + small - np.log(2 * np.pi) / 2
    square = inverse * inverse
    return np.where(z < 30, exact, inverse * (1 / 12 - square * (1 / 360 - square / 1260)))
