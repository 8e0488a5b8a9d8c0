"""The contracts of metamodels and criteria for cycle times over load and mix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from attrs import frozen

from fabcurve._arrays import Floats


@frozen(kw_only=True, eq=False)
class SurfaceSamples:
    """One product's simulated figures. The creases where the bottleneck moves are in the inputs
    already, so the figures are smooth in those.
    """

    inputs: Floats
    """A row for each simulated load and mix."""
    values: Floats
    """A row for each quantity: the logarithm of its value over a guess from queueing theory."""
    variances: Floats
    """Of the values."""


class SurfaceFit(ABC):
    """Surfaces fitted to samples."""

    @abstractmethod
    def band(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Return the values, and the half-widths of their 95% intervals: a row for each
        quantity.
        """

    def correlation(self, quantity: int, inputs: Floats, place: int) -> Floats:
        """Return the correlation of the fit's errors at all the inputs with that at one of them."""
        apart = np.linalg.norm(inputs - inputs[place], axis=1)
        return np.asarray(np.exp(-3 * apart / (apart.max() or 1)))


class SurfaceMetamodel(ABC):
    """Fits cycle times over load and mix. Subclass it as an attrs class."""

    @abstractmethod
    def fit(self, samples: SurfaceSamples) -> SurfaceFit:
        """Fit a surface. There may be fewer samples than inputs."""


@frozen(kw_only=True, eq=False)
class SurfaceProblem:
    """Choose among candidate places, each a load and a mix."""

    widths: Floats
    """Relative half-widths: a row for each quantity that matters, a column for each place."""
    correlation: Callable[[int, int], Floats]
    """For a row and a place, as in `SurfaceFit`."""
    aim: float
    """The width to get below, everywhere."""
    own_width: float
    """That of the runs at a chosen place, by themselves."""
    most: int


class SurfaceCriterion(ABC):
    """Says where to simulate next. Subclass it as an attrs class."""

    @abstractmethod
    def choose(self, problem: SurfaceProblem) -> Sequence[int]:
        """Choose from one to `most` places. One that is listed twice gets twice the effort."""
