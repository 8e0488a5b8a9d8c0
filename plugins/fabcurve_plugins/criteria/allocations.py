"""Criteria that share a fixed budget among loads, after Fowler et al. (2008)."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np
from attrs import frozen

from fabcurve.plugin import AllocationCriterion, AllocationProblem, Floats, hookimpl, option

_PRIOR_OBSERVATIONS = 4
"""A variance from few runs is drawn toward the trend, as if that had so many observations."""


@frozen
class Equal(AllocationCriterion):
    """The same effort at every load."""

    def allocate(self, problem: AllocationProblem) -> Floats:
        shares = problem.budget / len(problem.loads) / problem.costs
        return reduce_to_budget(problem, np.maximum(np.floor(shares), problem.floors))


@frozen
class AsymptoticVariance(AllocationCriterion):
    """Equal precision if the factory were an M/M/1 queue (Whitt 1989)."""

    def allocate(self, problem: AllocationProblem) -> Floats:
        x = problem.loads
        per_lot = x * (2 + 5 * x - 4 * x**2 + x**3) / (1 - x) ** (2 if problem.relative else 4)
        return reduce_to_budget(problem, equalize(problem, per_lot / problem.costs))


@frozen
class PilotVariance(AllocationCriterion):
    """Equal precision by the pilots' variances: algorithms I and II of Fowler et al. (2008)."""

    tolerance: float = option(
        default=0.0, help="A range of precision that is small enough to stop at.", at_least=0
    )

    def allocate(self, problem: AllocationProblem) -> Floats:
        return reduce_to_budget(problem, equalize(problem, _noise(problem), self.tolerance))


@frozen
class Sequential(AllocationCriterion):
    """The next replications go to the widest interval, with fresh variances in each round."""

    rounds: ClassVar[int] = 6

    def allocate(self, problem: AllocationProblem) -> Floats:
        noise = _steadied(problem, _noise(problem))
        units = problem.floors.copy()
        while (
            affordable := problem.costs <= (left := problem.budget - units @ problem.costs)
        ).any():
            widths = problem.t_quantiles(units) ** 2 * noise / units
            widest = int(np.argmax(np.where(affordable, widths, -1)))
            units[widest] += max(1, min(units[widest] // 200, left // problem.costs[widest]))
        return units


def _noise(problem: AllocationProblem) -> Floats:
    """Return variances on the scale that is equalized. None is zero, so each can be divided by."""
    scale = np.maximum(problem.means, 1e-100) ** 2 if problem.relative else 1.0
    noise = problem.variances / scale
    return np.maximum(noise, 1e-12 * noise.max() or 1.0)


def _steadied(problem: AllocationProblem, noise: Floats) -> Floats:
    """Pull variances from few values toward a power of (1 - load) through all of them.

    Otherwise a load whose first few runs happened to agree would never be looked at again.
    """
    if len(noise) < 3:
        return noise
    x, logs, freedom = np.log1p(-problem.loads), np.log(noise), problem.observations - 1
    trend = np.polyval(np.polyfit(x, logs, 1, w=np.sqrt(freedom)), x)
    return np.exp((freedom * logs + _PRIOR_OBSERVATIONS * trend) / (freedom + _PRIOR_OBSERVATIONS))


def equalize(problem: AllocationProblem, noise: Floats, tolerance: float = 0.0) -> Floats:
    """Put effort in proportion to t^2 S^2 m, until the allocation repeats itself (algorithm I)."""
    units, seen = problem.floors, set()
    while units.tobytes() not in seen:
        seen.add(units.tobytes())
        efforts = problem.t_quantiles(units) ** 2 * noise * problem.costs
        exact = problem.budget * efforts / efforts.sum() / problem.costs
        units = np.maximum(np.ceil(exact - 1e-9), problem.floors)
        if np.ptp(problem.t_quantiles(units) * np.sqrt(noise / units)) <= tolerance:
            break
    return units


def reduce_to_budget(problem: AllocationProblem, units: Floats) -> Floats:
    """Take from the lowest load that is above its floor, until it fits (algorithm II)."""
    units = units.copy()
    for place, cost in enumerate(problem.costs):
        excess = units @ problem.costs - problem.budget - problem.reserve
        units[place] -= min(max(math.ceil(excess / cost), 0), units[place] - problem.floors[place])
    return units


@hookimpl
def fabcurve_criteria() -> dict[str, type]:
    return {
        "equal": Equal,
        "asymptotic-variance": AsymptoticVariance,
        "pilot-variance": PilotVariance,
        "sequential": Sequential,
    }
