"""What an optimization has found so far."""

from __future__ import annotations

import math
from collections.abc import Mapping

from attrs import Factory, define, frozen

from fabcurve.plugin import (
    Candidate,
    Estimate,
    Floats,
    half_width,
)
from fabcurve_plugins.procedures.optimize.searching import Search
from fabcurve_plugins.procedures.optimize.trials import Pool, Trials

# A t interval misses too often where runs are skewed: by about this times skewness squared over n.
_WIDENING_BY_SKEW = 2.5


@frozen
class Today:
    """What is known of today's factory."""

    objective: Estimate | None = None
    """With no upper end, if it is too near its capacity for the steady state to be measured."""
    waits: Mapping[str, Floats] = Factory(dict)
    capacity: float | None = None
    """Given if it cannot carry the rate, or hardly can."""
    problem: str = ""
    """Any other reason that it has no figure."""


@define
class Conclusion:
    trials: Trials
    search: Search = Factory(lambda self: Search(self.trials), takes_self=True)
    tried: dict[Candidate, float] = Factory(dict)
    """The search's own rough scores."""
    winner: Candidate | None = None
    would_carry: Candidate | None = None
    """If nothing within the money can carry the rate."""
    gap: float | None = None
    contest: tuple[Pool, list[Candidate]] | None = None
    contests: int = 0
    is_exhaustive: bool = False
    """Every factory that could have been better was tested."""
    trials_of_limit: list[tuple[Candidate, Pool, bool | None]] = Factory(list)
    front: dict[Candidate, Estimate] = Factory(dict)
    final: tuple[Pool, Estimate] | None = None
    today: Today = Today()
    worse_by: dict[Candidate, Estimate] = Factory(dict)
    """Than the winner. With no upper end, it is a lower bound."""
    fewer: dict[int, Candidate] = Factory(dict)
    """By decision: the winner with one unit less."""

    @property
    def first(self) -> int:
        """Return the runs that each finalist begins with."""
        return 6 if self.search.planned < 400 else 10 if self.search.planned < 3000 else 20

    def error(self, candidate: Candidate) -> float:
        """Return the standard error of its score in the search."""
        values = self.search.pool.values(candidate) if self.search.pool else None
        return 0.0 if values is None else float(values.std(ddof=1) / math.sqrt(len(values)))


def mean_of(values: Floats) -> Estimate:
    """Return the mean with its 95% interval."""
    mean, spread = float(values.mean()), float(values.std())
    skew = float((((values - mean) / spread) ** 3).mean()) if spread > 1e-9 * abs(mean) else 0.0
    reach = half_width(values) * (1 + _WIDENING_BY_SKEW * skew**2 / len(values))
    return Estimate(mean, mean - reach, mean + reach)
