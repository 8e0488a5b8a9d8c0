"""Holding the history's figures against those of the runs, with room for chance.

The history is one sample of the factory, as each run is of the model. So a figure differs only if
it lies outside the range of the runs, and also by more than the tolerance.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen
from scipy import special

from fabcurve.plugin import Flags, Floats

_LEAST_RUNS = 4
"""Fewer runs tell too little about their noise."""


@frozen(eq=False)
class Compared:
    """Some figures of one kind. Each is NaN where the runs have too few."""

    actual: Floats
    model: Floats
    spread: Floats
    """The standard deviation of the logarithm, for one history of this length."""
    middle: Floats
    runs: int

    @classmethod
    def of(cls, actual: Any, runs: Any, widening: float) -> Compared:
        values = np.array(runs, float)
        is_known = np.isfinite(values) & (values > 0)
        count = is_known.sum(axis=0)
        divisor = np.where(count >= _LEAST_RUNS, count, np.nan)
        logs = np.log(np.where(is_known, values, 1))
        middle = logs.sum(axis=0) / divisor
        variance = (is_known * (logs - middle) ** 2).sum(axis=0) / (divisor - 1)
        spread = np.sqrt(variance * (widening + 1 / divisor))
        seen = np.where((known := np.isfinite(values).sum(axis=0)) > 0, known, np.nan)
        return cls(
            np.array(actual, float), np.nansum(values, axis=0) / seen, spread, middle, len(values)
        )

    def range(self, chance: float = 0.05) -> Floats:
        """Return the two rows between which the history's figures lie, but for that chance."""
        reach = special.stdtrit(self.runs - 1, 1 - chance / 2) * self.spread
        return np.exp([self.middle - reach, self.middle + reach])

    @property
    def error(self) -> Floats:
        """Return by what share the model is above the history."""
        return self.model / np.where(self.actual > 0, self.actual, np.nan) - 1

    def is_outside(self, chance: float) -> Flags:
        """Tell which lie outside their ranges. In a true model, any does so with that chance."""
        low, high = self.range(chance / max(np.isfinite(self.spread).sum(), 1))
        return np.asarray((self.actual < low) | (self.actual > high))


def compared(
    actual: Mapping[str, Any], runs: Sequence[Mapping[str, Any]], widening: float
) -> dict[str, Compared]:
    """Compare history with the runs.

    `widening` multiplies the variance, for a model that has chance errors of its own.
    """
    found = {
        key: Compared.of(real, [run[key] for run in runs], widening) for key, real in actual.items()
    }
    for key in ("wip", "output"):
        each = [[np.mean(run[key])] for run in runs]
        found[f"mean {key}"] = Compared.of([np.mean(actual[key])], each, widening)
    return found
