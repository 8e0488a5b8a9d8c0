"""Distributions as the manual defines them, for the judges."""

import math

import numpy as np
from scipy.optimize import brentq

from fabcurve_plugins.simulators.generated.draws import Draw, short

__all__ = ["Draw", "mean_of", "sample", "short"]


def sample(law, generator, count):
    """Draw from a distribution as the manual defines it, with numpy alone."""
    if not isinstance(law, dict):
        return np.full(count, float(law))
    family, mean, sd = law["dist"], law.get("mean"), law.get("sd")
    if family == "exponential":
        return generator.exponential(mean, count)
    if family == "erlang":
        return generator.gamma(law["k"], mean / law["k"], count)
    if family == "gamma":
        return generator.gamma((mean / sd) ** 2, sd**2 / mean, count)
    if family == "lognormal":
        variance = math.log1p((sd / mean) ** 2)
        return generator.lognormal(math.log(mean) - variance / 2, math.sqrt(variance), count)
    if family == "weibull":
        shape = brentq(
            lambda k: math.gamma(1 + 2 / k) / math.gamma(1 + 1 / k) ** 2 - 1 - (sd / mean) ** 2,
            0.1,
            500,
        )
        return mean / math.gamma(1 + 1 / shape) * generator.weibull(shape, count)
    if family == "uniform":
        return generator.uniform(law["min"], law["max"], count)
    if family == "triangular":
        return generator.triangular(law["min"], law["mode"], law["max"], count)
    return generator.choice(law["values"], count)


def mean_of(law):
    if not isinstance(law, dict):
        return law
    points = law.get("values") or [law[key] for key in ("min", "mode", "max") if key in law]
    return law.get("mean") or sum(points) / len(points)
