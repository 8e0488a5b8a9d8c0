"""What an optimization has found so far."""

from __future__ import annotations

import math

from attrs import Factory, define

from fabcurve.plugin import (
    Candidate,
    Estimate,
    Floats,
    half_width,
)
from fabcurve_plugins.procedures.optimize.searching import Search
from fabcurve_plugins.procedures.optimize.trials import Pool, Trials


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
    is_exhaustive: bool = False
    trials_of_limit: list[tuple[Candidate, Pool, bool | None]] = Factory(list)
    front: dict[Candidate, Estimate] = Factory(dict)
    final: tuple[Pool, Estimate] | None = None
    today: tuple[Pool, Estimate] | None = None
    fewer: dict[int, Candidate] = Factory(dict)
    """By decision: the winner with one unit less."""

    @property
    def first(self) -> int:
        """The runs that each finalist begins with."""
        return 6 if self.search.planned < 400 else 10 if self.search.planned < 3000 else 20

    def error(self, candidate: Candidate) -> float:
        """The standard error of its score in the search."""
        values = self.search.pool.values(candidate) if self.search.pool else None
        return 0.0 if values is None else float(values.std(ddof=1) / math.sqrt(len(values)))


def mean_of(values: Floats) -> Estimate:
    mean, reach = float(values.mean()), half_width(values)
    return Estimate(mean, mean - reach, mean + reach)
