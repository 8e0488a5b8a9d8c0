"""Distributions of times, as files give them."""

from __future__ import annotations

import functools
import math
from typing import Any, Literal

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats
from fabcurve._errors import InputError
from fabcurve._inputs.options import option
from fabcurve._inputs.units import Duration

Family = Literal[
    "constant",
    "exponential",
    "erlang",
    "uniform",
    "triangular",
    "gamma",
    "lognormal",
    "weibull",
    "empirical",
]

_KEYS = ("mean", "sd", "k", "min", "mode", "max", "values")
_FORMS: dict[str, tuple[str, ...]] = {
    "constant": ("mean",),
    "exponential": ("mean",),
    "erlang": ("mean k", "mean sd"),
    "uniform": ("mean sd", "min max"),
    "triangular": ("mean sd", "min mode max"),
    "gamma": ("mean sd",),
    "lognormal": ("mean sd",),
    "weibull": ("mean sd",),
    "empirical": ("values",),
}
_MAX_VARIATION = 100
"""No run is long enough to sample a time that varies more than this."""


@frozen
class Distribution:
    """A distribution of times. In a file, a plain duration is a constant."""

    dist: Family = option(help="The family.")
    mean: Duration | None = option(default=None, help="The mean.", at_least=0)
    sd: Duration | None = option(default=None, help="The standard deviation.", at_least=0)
    k: int | None = option(default=None, help="Erlang phases.", at_least=1, at_most=10**6)
    min: Duration | None = option(default=None, help="The least value.", at_least=0)
    mode: Duration | None = option(default=None, help="The likeliest value.", at_least=0)
    max: Duration | None = option(default=None, help="The greatest value.", at_least=0)
    values: tuple[Duration, ...] | None = option(
        default=None, help="Observed times, each equally likely.", at_least=0
    )

    @staticmethod
    def from_shorthand(value: object) -> dict[str, Any]:
        return {"dist": "constant", "mean": value}

    def __attrs_post_init__(self) -> None:
        given = {key for key in _KEYS if getattr(self, key) is not None}
        if self.dist in ("constant", "exponential") and self.sd is not None:
            implied = self.mean if self.dist == "exponential" else 0
            given -= {"sd"} if self.sd == implied else set()
        forms = [form.split() for form in _FORMS[self.dist]]
        if given not in map(set, forms):
            wanted = ", or ".join(" and ".join(form) for form in forms)
            found = ", ".join(key for key in _KEYS if key in given) or "none"
            raise InputError(f'"{self.dist}" takes {wanted}; found {found}.')
        self.canonical()

    def canonical(self) -> tuple[Family, tuple[float, ...]]:
        """Return the family and its usual parameters.

        Erlang is gamma, and no spread is constant.

        constant (value), exponential (mean), uniform (min, max), triangular (min, mode, max),
        gamma and weibull (shape, scale), lognormal (mu, sigma), empirical (the values).
        """
        if self.values is not None:
            if not self.values:
                raise InputError("is empty. List at least one time.", key="values")
            return "empirical", self.values
        if self.mean is None:
            return self._from_limits()
        if self.dist == "constant" or not (self.sd if self.sd is not None else self.mean):
            return "constant", (self.mean,)
        if self.dist == "exponential" or self.k == 1:
            return "exponential", (self.mean,)
        if self.k is not None:
            return "gamma", (self.k, self.mean / self.k)
        return _from_moments(self.dist, self.mean, self.sd or 0.0)

    def _from_limits(self) -> tuple[Family, tuple[float, ...]]:
        limits = tuple(limit for limit in (self.min, self.mode, self.max) if limit is not None)
        if list(limits) != sorted(limits):
            raise InputError("min, mode and max must be in rising order.")
        return ("constant", limits[:1]) if limits[0] == limits[-1] else (self.dist, limits)

    def moments(self) -> tuple[float, float]:
        """Return the mean and the standard deviation."""
        family, p = self.canonical()
        if self.mean is not None:
            spreads = {"constant": 0.0, "exponential": self.mean}
            return self.mean, spreads.get(family, self.sd or self.mean / math.sqrt(self.k or 1))
        mean, sd = _moments(tuple(p))
        return mean, {"uniform": 3**-0.5, "triangular": 0.5}.get(family, 1.0) * sd

    def sample(self, generator: np.random.Generator, size: int) -> Floats:
        """Draw so many times. A longer sample from the same stream starts with the shorter one."""
        family, p = self.canonical()
        match family:
            case "constant":
                return np.full(size, float(p[0]))
            case "exponential":
                draws = generator.standard_exponential(size)
                return draws if p[0] == 1 else np.multiply(draws, p[0], out=draws)
            case "uniform":
                return generator.uniform(p[0], p[1], size)
            case "triangular":
                return generator.triangular(p[0], p[1], p[2], size)
            case "gamma":
                return generator.gamma(p[0], p[1], size)
            case "lognormal":
                return generator.lognormal(p[0], p[1], size)
            case "weibull":
                return p[1] * generator.weibull(p[0], size)
        return np.take(np.array(p, dtype=float), (generator.random(size) * len(p)).astype(int))


@frozen
class Releases(Distribution):
    """The shape of the gaps between releases, which the release rate then scales."""

    @staticmethod
    def from_shorthand(value: object) -> dict[str, Any]:
        family = {"poisson": "exponential", "constant": "constant"}.get(str(value).strip().lower())
        if family is None:
            raise InputError(f'must be "poisson", "constant" or a distribution, not "{value}".')
        return {"dist": family, "mean": 1}

    def __attrs_post_init__(self) -> None:
        Distribution.__attrs_post_init__(self)
        if self.moments()[0] == 0:
            raise InputError("the gaps between releases need a mean above 0.")


@functools.lru_cache(maxsize=4096)
def _from_moments(family: Family, mean: float, sd: float) -> tuple[Family, tuple[float, ...]]:
    if sd > _MAX_VARIATION * mean:
        raise InputError(f"must be at most {_MAX_VARIATION} times the mean.", key="sd")
    variation = sd / mean
    if variation < 1e-6:
        return "constant", (mean,)
    if family in ("uniform", "triangular"):
        reach = math.sqrt(3 if family == "uniform" else 6)
        if reach * variation > 1 + 1e-9:
            raise InputError(f"would give negative times. Keep it to {mean / reach:.4g}.", key="sd")
        low, high = max(mean - reach * sd, 0.0), mean + reach * sd
        return family, (low, high) if family == "uniform" else (low, mean, high)
    if family == "lognormal":
        sigma = math.sqrt(math.log1p(variation**2))
        return family, (math.log(mean) - sigma**2 / 2, sigma)
    if family == "weibull":
        shape = _weibull_shape(variation)
        return family, (shape, mean / math.gamma(1 + 1 / shape))
    shape = variation**-2
    if family == "erlang" and abs(shape - round(shape)) > 0.02 * shape:
        raise InputError('fits no whole number of phases. Give k, or use "gamma".', key="sd")
    return "gamma", (shape, mean / shape)


def _weibull_shape(variation: float) -> float:
    """Find the shape by bisection: importing scipy's solvers would add half a second to every
    worker's start.
    """
    low, high = 0.05, 1e7
    for _ in range(60):
        shape = math.sqrt(low * high)
        spread = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
        low, high = (shape, high) if spread > math.log1p(variation**2) else (low, shape)
    return shape


POISSON = Releases(dist="exponential", mean=Duration(1.0))


@functools.lru_cache(maxsize=10_000)
def _moments(values: tuple[float, ...]) -> tuple[float, float]:
    return float(np.mean(values)), float(np.std(values))
