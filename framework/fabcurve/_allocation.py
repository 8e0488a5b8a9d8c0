"""The contract of criteria that share a fixed budget among given loads."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats


@frozen(kw_only=True, eq=False)
class AllocationProblem:
    """Choose a whole number of units at each load: replications, or lots in each replication."""

    loads: Floats
    """In rising order. The other arrays follow it."""
    costs: Floats
    """The lots that one unit takes."""
    floors: Floats
    """The least units. The budget and the reserve cover them."""
    budget: float
    reserve: float
    """Lots beyond the budget that rounding up may use."""
    means: Floats
    variances: Floats
    """Observed so far: the variance of the estimated mean, times the units."""
    observations: Floats
    """How many values each variance was estimated from."""
    relative: bool
    """Precision is judged as a share of the mean."""
    replications: int | None = None
    """Their fixed number, if the units are lots; None if the units are replications."""

    def t_quantiles(self, units: Floats) -> Floats:
        from scipy.special import stdtrit

        counts = units if self.replications is None else np.full(len(units), self.replications)
        return np.asarray(stdtrit(counts - 1, 0.975), dtype=float)


class AllocationCriterion(ABC):
    """Shares out a budget. Subclass it as an attrs class, whose fields are its options."""

    rounds: ClassVar[int] = 1
    """Above 1, the budget is released in this many parts, with fresh variances for each."""

    @abstractmethod
    def allocate(self, problem: AllocationProblem) -> Floats:
        """Whole units, at least the floors, that cost at most the budget and the reserve."""
