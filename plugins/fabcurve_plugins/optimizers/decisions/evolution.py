"""The search `evolution`: pymoo's NSGA-II on money against the score."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from attrs import frozen

from fabcurve.plugin import Candidate, DecisionProblem, DecisionSearch, DecisionSpace, Steps, option
from fabcurve_plugins.optimizers.decisions.racing import FIRST_RUNS


@frozen
class Evolution(DecisionSearch):
    """A genetic search for the front of money against the objective, on common random numbers."""

    population: int = option(default=30, help="Factories kept.", at_least=4, at_most=2000)
    generations: int = option(default=15, help="Rounds of breeding.", at_least=1, at_most=10_000)

    def search(self, problem: DecisionProblem) -> Steps[Sequence[Candidate]]:
        from pymoo.algorithms.moo.nsga2 import NSGA2
        from pymoo.core.evaluator import Evaluator
        from pymoo.core.problem import Problem
        from pymoo.operators.crossover.sbx import SBX
        from pymoo.operators.mutation.pm import PM
        from pymoo.problems.static import StaticProblem

        space, random = problem.space, np.random.default_rng(problem.seed)
        low, high = np.array(
            [(d.low - d.whole / 2, d.high + d.whole / 2) for d in space.decisions]
        ).T
        genes = Problem(n_var=len(low), n_obj=2, n_ieq_constr=1, xl=low, xu=high)
        cheapest = np.array(space.nearest(problem.start, cheapest=True))
        # Most of a front's fall is at its cheap end.
        firsts = [problem.start] + [
            space.nearest(cheapest + share * (space.random(random) - cheapest))
            for share in np.linspace(0, 1, self.population - 1) ** 2
        ]
        search = NSGA2(self.population, np.array(firsts), crossover=SBX(eta=3), mutation=PM(eta=3))
        search.setup(genes, termination=("n_gen", self.generations + 1), seed=problem.seed % 2**32)
        means: dict[Candidate, float] = {}

        def score(batch: Sequence[Candidate]) -> Steps[None]:
            scores = zip(batch, (yield from problem.score(batch, FIRST_RUNS)), strict=True)
            means.update({x: math.inf if sample is None else sample.mean() for x, sample in scores})

        reserve = problem.runs_left() / 2
        while (
            search.has_next()
            and problem.runs_left() > reserve
            and (bred := search.ask()) is not None
            and len(bred)
        ):
            batch = [space.nearest(row) or problem.start for row in bred.get("X")]
            yield from score(batch)
            # pymoo's front collapses on a value that is no number, so those break a constraint.
            rows = np.array([(space.spend(x), means[x]) for x in batch])
            is_bad = ~np.isfinite(rows[:, 1:])
            bred.set("X", np.array(batch))
            Evaluator().eval(
                StaticProblem(genes, F=np.where(is_bad, 0, rows), G=is_bad - 0.5), bred
            )
            search.tell(infills=bred)
        # Breeding leaves gaps in a front, which its neighbours fill.
        while new := [
            x
            for candidate in _front(space, means)
            for x in space.neighbours(candidate)
            if x not in means
        ]:
            yield from score(list(dict.fromkeys(new))[: self.population])
        return ()


def _front(space: DecisionSpace, means: Mapping[Candidate, float]) -> Iterator[Candidate]:
    least = math.inf
    for candidate in sorted(means, key=lambda x: (space.spend(x), means[x])):
        if means[candidate] < least:
            least = means[candidate]
            yield candidate
