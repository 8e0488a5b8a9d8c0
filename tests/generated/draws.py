"""The random choices from which factories and questions are made."""

import math
import random

import numpy as np
from scipy.optimize import brentq

# The commonest families are listed twice.
FAMILIES = (
    *("constant", "constant", "exponential", "exponential", "erlang", "gamma", "gamma"),
    *("lognormal", "weibull", "uniform", "triangular", "empirical"),
)


def short(number):
    """Round to three digits, as a person would type the number."""
    return float(f"{number:.3g}")


class Draw(random.Random):
    def chance(self, share):
        return self.random() < share

    def between(self, low, high):
        return short(self.uniform(low, high))

    def some(self, items, least=1):
        """Return a few of the items, in their own order."""
        chosen = self.sample(range(len(items)), self.randint(min(least, len(items)), len(items)))
        return [items[at] for at in sorted(chosen)]

    def times(self, mean, variations=(0.1, 0.3, 0.5, 1.0)):
        """Return a distribution of any family with about this mean."""
        mean, variation = short(mean), self.choice(variations)
        family = self.choice(FAMILIES)
        if family == "constant":
            return mean
        if family == "exponential":
            return {"dist": family, "mean": mean}
        if family == "erlang":
            return {"dist": family, "mean": mean, "k": self.choice([2, 4, 9])}
        low, high = (short(mean * (1 + side * min(variation, 0.8))) for side in (-1, 1))
        if family == "uniform":
            return {"dist": family, "min": low, "max": high}
        if family == "triangular":
            return {"dist": family, "min": low, "mode": mean, "max": high}
        if family == "empirical":
            return {"dist": family, "values": [low, mean, mean, high]}
        return {"dist": family, "mean": mean, "sd": short(mean * variation)}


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
