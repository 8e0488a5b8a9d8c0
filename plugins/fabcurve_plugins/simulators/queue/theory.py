"""Steady-state cycle times of queues, where they are known exactly."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.optimize import brentq

from fabcurve.plugin import Distribution, Floats

# A cycle time is a mixture of sums of one or two exponentials: (probability, their rates).
Mixture = list[tuple[float, list[float]]]


def mean(
    release: Distribution, time: Distribution, machines: int, rule: str, load: float
) -> float | None:
    if machines == 1 and _phases(release) == 1:
        return _poisson_mean(time, rule, load)
    mixture = _fifo_mixture(release, time, machines, load) if rule == "fifo" else None
    if mixture is None:
        return None
    return sum(chance / rate for chance, rates in mixture for rate in rates)


def fifo_quantile(
    release: Distribution, time: Distribution, machines: int, load: float, share: float
) -> float | None:
    mixture = _fifo_mixture(release, time, machines, load)
    if mixture is None:
        return None
    slowest = min(min(rates) for _, rates in mixture)

    def excess(t: float) -> float:
        return sum(chance * _survival(rates, t) for chance, rates in mixture) - (1 - share)

    return brentq(excess, 0, 100 / slowest, xtol=1e-12 / slowest)


def _survival(rates: list[float], t: float) -> float:
    slow, fast = min(rates), max(rates)
    second = slow * t * float(special.exprel((slow - fast) * t)) if len(rates) == 2 else 0
    return math.exp(-slow * t) * (1 + second)


def _poisson_mean(time: Distribution, rule: str, load: float) -> float:
    """Return the mean by Pollaczek-Khinchine, and by Cobham (1954) with a priority class for each
    processing time.
    """
    service, sd = time.moments()
    residual = load * (service**2 + sd**2) / (2 * service)
    if rule == "fifo":
        return service + residual / (1 - load)
    values, chances = _discretize(time)
    if rule == "lpt":
        values, chances = values[::-1], chances[::-1]
    idle = 1 - load * np.cumsum(np.append(0, values * chances)) / service
    return service + residual * float(np.sum(chances / (idle[:-1] * idle[1:])))


def _fifo_mixture(
    release: Distribution, time: Distribution, machines: int, load: float
) -> Mixture | None:
    phases, service = _phases(time), time.moments()[0]
    if phases == 1 and _phases(release) == 1:
        waits = erlang_c(machines, load)
        queue_rate = machines * (1 - load) / service
        return [(1 - waits, [1 / service]), (waits, [1 / service, queue_rate])]
    if machines > 1 or phases not in (1, 2):
        return None
    # G/E_k/1: one exponential for each root of z^k = E[exp(-rate (1 - z) gap)] in the unit disk.
    gaps, chances = _discretize(release)
    gaps = gaps * service / (load * release.moments()[0])
    rate = phases / service

    def balance(z: float) -> float:
        return float(1 - z**phases + chances @ np.expm1(-rate * (1 - z) * gaps))

    brackets = [(-1e-300, 1 - 1e-9), (-1.0, 0.0)][: int(phases)]
    return [(1.0, [rate * (1 - brentq(balance, *ends, xtol=1e-14)) for ends in brackets])]


def erlang_c(machines: int, load: float) -> float:
    """Return the chance of waiting in M/M/c."""
    blocked = 1.0
    for count in range(1, machines + 1):
        blocked = machines * load * blocked / (count + machines * load * blocked)
    return blocked / (1 - load * (1 - blocked))


def _phases(distribution: Distribution) -> float | None:
    family, parameters = distribution.canonical()
    return {"exponential": 1, "gamma": parameters[0]}.get(family)


def _discretize(distribution: Distribution) -> tuple[Floats, Floats]:
    """Return rising values and their chances, finely spaced in both tails, with the exact mean."""
    family, p = distribution.canonical()
    if family in ("constant", "empirical"):
        return np.sort(np.array(p, dtype=float)), np.full(len(p), 1 / len(p))
    law: Any
    match family:
        case "exponential":
            law = stats.expon(scale=p[0])
        case "uniform":
            law = stats.uniform(p[0], p[1] - p[0])
        case "triangular":
            law = stats.triang((p[1] - p[0]) / (p[2] - p[0]), p[0], p[2] - p[0])
        case "gamma":
            law = stats.gamma(p[0], scale=p[1])
        case "lognormal":
            law = stats.lognorm(p[1], scale=math.exp(p[0]))
        case _:
            law = stats.weibull_min(p[0], scale=p[1])
    shares = special.expit(np.linspace(-25, 25, 20_001))
    chances = shares * (1 - shares)
    chances /= chances.sum()
    values = law.ppf(shares)
    return values * distribution.moments()[0] / (values @ chances), chances
