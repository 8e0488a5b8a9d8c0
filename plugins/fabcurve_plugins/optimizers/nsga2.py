"""The optimizer `nsga2`: pymoo's NSGA-II, started as in section 7.3 of Li (2015)."""

from __future__ import annotations

from itertools import combinations, product

import numpy as np
from attrs import frozen

from fabcurve.plugin import Floats, PlanOptimizer, PlanProblem, RunError, hookimpl, option

_FACTORIAL_LOADS = (0.55, 0.95)
"""The first plans swing between a light and a heavy load, in shares of capacity."""
_BASE_FACTORS = 6
"""A full factorial of so many has 64 plans. Further periods are derived from them."""
_SPACE_FILLING_PLANS = 11


@frozen
class Nsga2(PlanOptimizer):
    """A genetic search for the plans that no other beats in every objective."""

    population: int = option(default=60, help="Plans kept.", at_least=4, at_most=2000)
    generations: int = option(default=10, help="Rounds of breeding.", at_least=1, at_most=10_000)

    def solve(self, problem: PlanProblem) -> Floats:
        """Search the plans.

        The genes are the releases so far. Each period's stock depends mostly on that one total, so
        plans can swap genes without spoiling the periods after.
        """
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.evaluator import Evaluator
        from pymoo.core.problem import Problem
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.operators.mutation.pm import PM
        from pymoo.problems.static import StaticProblem

        bounds = problem.product_bounds
        low, high = (
            _totals(np.repeat(end, problem.periods // len(end))[None], bounds)[0]
            for end in bounds.T
        )
        space = Problem(
            n_var=problem.periods, n_obj=problem.objectives, xl=low, xu=high + 1e-9 * (low == high)
        )
        search = NSGA2(
            pop_size=self.population,
            sampling=_totals(first_plans(problem), bounds),
            crossover=SBX(eta=15),
            mutation=PM(eta=60),
        )
        search.setup(space, termination=("n_gen", self.generations + 1), seed=problem.seed % 2**32)
        # pymoo gives a short batch, or none, once it can breed no more distinct plans.
        while search.has_next() and (batch := search.ask()) is not None and len(batch):
            plans = _plans_of(batch.get("X"), bounds)
            batch.set("X", _totals(plans, bounds))
            scores = problem.score(plans)
            if not np.isfinite(scores).all():
                raise RunError("an objective gave a value that is not a finite number.")
            Evaluator().eval(StaticProblem(space, F=scores), batch)
            search.tell(infills=batch)
        return _plans_of(search.opt.get("X"), bounds)


def _totals(plans: Floats, bounds: Floats) -> Floats:
    return np.cumsum(plans.reshape(len(plans), len(bounds), -1), axis=2).reshape(plans.shape)


def _plans_of(genes: Floats, bounds: Floats) -> Floats:
    """Return the plans within the bounds that follow these running totals most closely."""
    totals = genes.reshape(len(genes), len(bounds), -1)
    plans = np.zeros(totals.shape)
    for period in range(totals.shape[2]):
        plans[..., period] = np.clip(totals[..., period] - plans.sum(axis=2), *bounds.T)
    return plans.reshape(genes.shape)


def first_plans(problem: PlanProblem) -> Floats:
    """Return a two-level fractional factorial, a Latin hypercube, and the problem's hints."""
    if problem.limits is not None:  # among so many variables, a blind guess is never any good
        return np.unique(problem.hints, axis=0)
    low, high = problem.bounds
    levels = np.clip(problem.capacity * np.array(_FACTORIAL_LOADS), low, high)
    factorial = levels[(fractional_factorial(problem.periods) > 0).astype(int)]
    ranks = np.tile(np.arange(_SPACE_FILLING_PLANS), (problem.periods, 1))
    shares = (np.random.default_rng(problem.seed).permuted(ranks, axis=1).T + 0.5) / len(ranks[0])
    return np.unique(np.vstack([factorial, low + (high - low) * shares, problem.hints]), axis=0)


def fractional_factorial(factors: int) -> Floats:
    """Return at most 64 rows of signs. For eight factors, the design of resolution V."""
    base = min(factors, _BASE_FACTORS)
    signs = np.array(list(product((-1.0, 1.0), repeat=base)))
    words: list[tuple[int, ...]] = [(0, 1, 2, 3), (0, 1, 4, 5)]
    words += [
        w for size in (5, 3, 6, 4, 2) for w in combinations(range(base), size) if w not in words
    ]
    extra = [signs[:, words[place % len(words)]].prod(axis=1) for place in range(factors - base)]
    return np.column_stack([signs, *extra])


@hookimpl
def fabcurve_optimizers() -> dict[str, type]:
    return {"nsga2": Nsga2}
