"""The random choices from which factories are made."""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import Any

# The commonest families are listed twice.
FAMILIES = (
    *("constant", "constant", "exponential", "exponential", "erlang", "gamma", "gamma"),
    *("lognormal", "weibull", "uniform", "triangular", "empirical"),
)


def short(number: float) -> float:
    """Round to three digits, as a person would type the number."""
    return float(f"{number:.3g}")


class Draw(random.Random):
    def chance(self, share: float) -> bool:
        return self.random() < share

    def between(self, low: float, high: float) -> float:
        return short(self.uniform(low, high))

    def some(self, items: Sequence[Any], least: int = 1) -> list[Any]:
        """Return a few of the items, in their own order."""
        chosen = self.sample(range(len(items)), self.randint(min(least, len(items)), len(items)))
        return [items[at] for at in sorted(chosen)]

    def times(self, mean: float, variations: Sequence[float] = (0.1, 0.3, 0.5, 1.0)) -> Any:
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
