"""The optimizer `coordinate-descent`: shares and loads by turns."""

from __future__ import annotations

from attrs import frozen

from fabcurve.plugin import Design, DesignOptimizer, DesignProblem, hookimpl, option


@frozen
class CoordinateDescent(DesignOptimizer):
    """The best shares for the loads, then the best loads for the shares, until neither gains."""

    tolerance: float = option(default=1e-4, help="Stop at a smaller gain in score.", above=0)
    rounds: int = option(default=50, help="The most rounds.", at_least=1, at_most=10_000)

    def solve(self, problem: DesignProblem) -> Design:
        from fabcurve_plugins.optimizers.design_search import even_start, improve

        design = improve(problem, even_start(problem), loads=False, shares=True)
        for _ in range(self.rounds if problem.new_points else 0):
            before = problem.score(design.loads, design.shares)
            design = improve(problem, design, loads=True, shares=False)
            design = improve(problem, design, loads=False, shares=True)
            if before - problem.score(design.loads, design.shares) < self.tolerance:
                break
        return design


@hookimpl
def fabcurve_optimizers() -> dict[str, type]:
    return {"coordinate-descent": CoordinateDescent}
