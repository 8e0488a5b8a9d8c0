"""The optimizer `slsqp`: loads and shares together."""

from __future__ import annotations

import numpy as np
from attrs import frozen

from fabcurve.plugin import Design, DesignOptimizer, DesignProblem, hookimpl, option


@frozen
class Slsqp(DesignOptimizer):
    """Sequential quadratic programming on loads and shares together, from several starts."""

    starts: int = option(default=3, help="Starting designs to try.", at_least=1, at_most=100)

    def solve(self, problem: DesignProblem) -> Design:
        from fabcurve_plugins.optimizers.design_search import (
            even_start,
            improve,
            is_spaced,
            spread_effort,
        )

        starts = [even_start(problem)]
        # A new point cannot pass a fixed one, so scatter further starts over the whole range.
        scatter = np.random.default_rng(0)
        for _ in range(20 * self.starts if problem.new_points else 0):
            start = spread_effort(problem, scatter.uniform(*problem.span, problem.new_points))
            if len(starts) < self.starts and is_spaced(problem, start.loads):
                starts.append(start)
        found = [improve(problem, start, loads=True, shares=True) for start in starts]
        return min(found, key=lambda design: problem.score(design.loads, design.shares))


@hookimpl
def fabcurve_optimizers() -> dict[str, type]:
    return {"slsqp": Slsqp}
