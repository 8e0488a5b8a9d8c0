"""The contracts of metamodels, criteria and optimizers for curves over load."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, TypeAlias

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats


@frozen(eq=False)
class Sample:
    """One figure from each replication at a load, each counting `length` lots."""

    load: float
    values: Floats
    length: int


@frozen
class Linearization:
    """A fitted curve as design sees it: three functions of an array of loads."""

    value: Callable[[Floats], Floats]
    gradient: Callable[[Floats], Floats]
    """A row for each load, and a column for each parameter."""
    noise: Callable[[Floats], Floats]
    """The variance of a replication's figure, times the lots that it counts."""

    def rows(self, loads: Floats, lots: Floats) -> Floats:
        """Return the gradient of each observation, over its standard error."""
        weights = np.sqrt(np.maximum(lots, 0) / self.noise(loads))
        return np.asarray(self.gradient(loads) * weights[:, np.newaxis])

    def information(self, loads: Floats, lots: Floats) -> tuple[Floats, Floats]:
        """Return the information matrix of counting `lots` at `loads`: eigenvalues, and vectors as
        rows.

        The matrix itself is too ill-conditioned to form. A design that cannot estimate every
        parameter gets tiny eigenvalues, never zeros.
        """
        _, roots, vectors = np.linalg.svd(self.rows(loads, lots))
        roots = np.append(roots, np.zeros(len(vectors) - len(roots)))
        return roots**2 + (1e-13 * roots[0]) ** 2, vectors

    def variance(self, loads: Floats, lots: Floats, gradients: Floats) -> Floats:
        """Return the variance, after counting `lots` at `loads`, of estimates with these
        gradients.
        """
        sizes, vectors = self.information(loads, lots)
        return np.asarray(np.sum((gradients @ vectors.T) ** 2 / sizes, axis=1))


class CurveFit(ABC):
    """A curve fitted to samples."""

    @abstractmethod
    def band(self, loads: Floats) -> tuple[Floats, Floats]:
        """Return the curve, and the half-width of its 95% interval."""

    @abstractmethod
    def linearize(self, parameters: int | None = None) -> Linearization:
        """Return the fitted model; or, if it can grow, the model with that many parameters."""

    def form_doubt(self, loads: Floats) -> Floats:
        """Return the relative half-width that would remain if the samples had no noise."""
        return np.zeros(len(loads))

    @property
    def formula(self) -> str:
        return ""

    @property
    def needs_more_points(self) -> bool:
        """Return True if a further design point might reveal a further term."""
        return False


class CurveMetamodel(ABC):
    """Fits a curve. Subclass it as an attrs class, whose fields are its options."""

    @abstractmethod
    def fit(self, samples: Sequence[Sample]) -> CurveFit:
        """Fit a curve.

        Samples come in order of load: two or more, the outer ones with two or more values.
        """


Score: TypeAlias = Callable[[Floats, Floats], float]
"""Scores loads and their shares of the effort. Lower is better."""


class DesignCriterion(ABC):
    """Says what a good design is. Subclass it as an attrs class."""

    @abstractmethod
    def scorer(self, model: Linearization, span: tuple[float, float]) -> Score:
        """Return a smooth score for designs over the range of loads `span`, best on a log scale."""


@frozen(kw_only=True, eq=False)
class DesignProblem:
    """Place `new_points` loads beside the `fixed` ones, and share the effort among all."""

    score: Score
    span: tuple[float, float]
    fixed: Floats
    new_points: int
    floors: Floats
    """The least share of each load: the fixed ones first. They sum to at most 1."""
    gap: float
    """The least distance between two loads."""


@frozen(eq=False)
class Design:
    """Loads, the fixed ones first, and their shares of the effort."""

    loads: Floats
    shares: Floats


class DesignOptimizer(ABC):
    """Finds the best design. Subclass it as an attrs class."""

    @abstractmethod
    def solve(self, problem: DesignProblem) -> Design:
        """Return the feasible design with the lowest score."""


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
        """Return whole units, at least the floors, that cost at most the budget and the reserve."""
