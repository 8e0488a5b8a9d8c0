"""The front of plans by product, and the ones to choose from it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from attrs import evolve

from fabcurve.plugin import Floats, Flow, Outcomes, PlanOptimizer, PlanProblem, ScoredPlan, Streams
from fabcurve_plugins.objectives import DemandServed
from fabcurve_plugins.optimizers.clearing_functions import linear_plans
from fabcurve_plugins.procedures.release_plan.flow import Courses
from fabcurve_plugins.procedures.release_plan.ledger import Books
from fabcurve_plugins.procedures.release_plan.options import PlanOptions
from fabcurve_plugins.procedures.release_plan.products.descent import Descent
from fabcurve_plugins.procedures.release_plan.products.judge import ProductJudge, paths_of, settle
from fabcurve_plugins.procedures.release_plan.products.tuning import rounded_by_product, tuned
from fabcurve_plugins.procedures.release_plan.search import toward_cheaper, unbeaten
from fabcurve_plugins.procedures.release_plan.tally import estimates, releases_of
from fabcurve_plugins.procedures.release_plan.targets import (
    Goal,
    Target,
    are_all_reported,
    floors_of,
    margin,
    may_reach,
    objectives_of,
    reported_value,
    service_traded,
)

_FRONT_FILL_RATES = (0.75, 0.85, 0.9, 0.95, 0.975, 0.99, 0.998)
"""The front is anchored at these. They are denser toward high service, where people choose."""
_SEARCH_PATHS, _MOST_PLANS = 16, 36
"""The search only ranks plans, so few paths will do. Each plan that it keeps is scored on many."""
_BETWEEN = 3
"""So many blends of neighbouring anchors fill in the front, at no cost in searching."""
_FIRST_ROUNDS, _LATER_ROUNDS, _ANCHOR_ROUNDS = 9, 4, 3  # of a descent, which may start nearer
_FLOOR_PENALTY = 10  # a point under a floor costs a tenth of each objective's usual size


class ProductSearch:
    def __init__(
        self, options: PlanOptions, optimizer: PlanOptimizer, flow: Flow, capacity: float
    ) -> None:
        self._optimizer, self._flow, self._capacity = optimizer, flow, capacity
        self._objectives, self._floors = objectives_of(options), floors_of(options)
        self._descends = optimizer.polished and service_traded(self._objectives) is not None
        self.linear = linear_plans(flow, np.array([x.releases for x in options.planned.values()]))
        self._best: dict[Goal, Floats] = {}
        self._front: tuple[ProductJudge, list[ScoredPlan], Floats] | None = None

    def choose(self, judge: ProductJudge, goal: Goal) -> ScoredPlan:
        """Return the best plan that reaches the goal, or else the one that comes nearest."""
        if not self._descends:
            chosen = self._from_front(judge, goal)
            asked = tuple(target for target in goal if target.is_asked)
            if margin(chosen, asked) >= 0:
                return chosen
            return tuned(judge, self._flow, releases_of(chosen), goal)
        if goal in self._best:
            starts, rounds = [self._best[goal]], _LATER_ROUNDS
        else:
            starts, rounds = [*self.linear, *self._best.values()], _FIRST_ROUNDS
        self._best[goal] = self._descent(judge).cheapest(np.array(starts), goal, rounds)
        return tuned(judge, self._flow, self._best[goal], goal)

    def _descent(self, judge: ProductJudge) -> Descent:
        return Descent(judge, float(self._flow.lead.max()))

    def _from_front(self, judge: ProductJudge, goal: Goal) -> ScoredPlan:
        """Return the front's best plan that reaches the goal, moved toward the next cheaper one."""
        front, firsts = self.front(judge)
        margins = np.array([margin(scored, goal) for scored in front])
        if margins.max() < 0:
            return judge.predict(releases_of(front[margins.argmax()]))
        best = int(np.where(margins >= 0, firsts, np.inf).argmin())
        enough = judge.predict(releases_of(front[best]))
        if not (cheaper := np.flatnonzero(firsts < firsts[best])).size:
            return enough
        return toward_cheaper(
            enough,
            front[cheaper[margins[cheaper].argmax()]],
            goal,
            lambda plan: judge.predict(rounded_by_product(plan, judge.bounds)),
            judge.options.precision,
        )

    def front(self, judge: ProductJudge) -> tuple[list[ScoredPlan], Floats]:
        """Return the plans, by rising fill rate, and each one's first objective.

        They keep the floors, as far as their intervals tell, unless none does.
        """
        if self._front is None or self._front[0] is not judge:
            self._front = judge, *self._unbeaten(judge, self._candidates(judge))
        return self._front[1:]

    def _candidates(self, judge: ProductJudge) -> Floats:
        anchors = self._anchors(judge) if self._descends else []
        hints = np.array([*self.linear, *anchors])
        found = self._optimizer.solve(
            PlanProblem(
                periods=hints[0].size,
                bounds=(float(judge.bounds.min()), float(judge.bounds.max())),
                limits=judge.bounds,
                capacity=self._capacity,
                objectives=len(self._objectives),
                score=self._scorer(judge),
                hints=hints.reshape(len(hints), -1),
                flow=self._flow,
                seed=Streams(judge.seed, "searching", "", 0).seed("optimizer"),
            )
        )
        count = _MOST_PLANS // (1 + 2 * bool(anchors))
        some = found[np.unique(np.linspace(0, len(found) - 1, count).astype(int))]
        between = [x for pair in pairwise(anchors) for x in np.linspace(*pair, _BETWEEN + 2)[1:-1]]
        plans = (*some.reshape(-1, *hints.shape[1:]), *anchors, *between)
        return np.unique([rounded_by_product(plan, judge.bounds) for plan in plans], axis=0)

    def _unbeaten(self, judge: ProductJudge, plans: Floats) -> tuple[list[ScoredPlan], Floats]:
        """The search favours plans that were lucky on its paths, so score them on fresh ones."""
        count, scored, values = judge.paths, [], []
        sampler, books = judge.sampler("front", 0, count), judge.books(0, count, "front")
        for plan in plans:
            courses = judge.model.courses(sampler(plan), count)
            candidate = judge.scored(plan, estimates([judge.tally(courses, books, plan)]), courses)
            row = [reported_value(objective, candidate) for objective in self._objectives]
            if not are_all_reported(self._objectives):
                sampled = self._values(plan, courses, books)
                row = [b if a is None else a for a, b in zip(row, sampled, strict=True)]
            scored.append(candidate)
            values.append(row)
        rows = [at for at, candidate in enumerate(scored) if may_reach(candidate, self._floors)]
        rows, table = rows or list(range(len(scored))), np.array(values)
        kept = [rows[at] for at in unbeaten(table[rows])]
        kept.sort(key=lambda row: scored[row].fill_rate.value)
        return [scored[row] for row in kept], table[kept, 0]

    def _anchors(self, judge: ProductJudge) -> list[Floats]:
        """Return the cheapest plans that keep the floors, at several levels of service."""
        descent, nearest = self._descent(judge), next(iter(self._best))[0].level
        overall = Target(nearest, of_expected=DemandServed() in self._objectives)
        found = {
            goal[0].level: plan for goal, plan in self._best.items() if goal[0].product is None
        }
        for level in sorted(set(_FRONT_FILL_RATES) - set(found), key=lambda x: abs(x - nearest)):
            starts = np.array([*(found or self._best).values()])
            goal = (evolve(overall, level=level), *self._floors)
            found[level] = descent.cheapest(starts, goal, _ANCHOR_ROUNDS)
        return [found[level] for level in sorted(found)]

    def _values(self, plan: Floats, courses: Courses, books: Sequence[Books]) -> list[float]:
        (cost, late), demand = settle(books, courses), np.sum([x.total for x in books], axis=0)
        outcomes = Outcomes(
            plan[0] if len(plan) == 1 else plan,
            cost.ravel(),
            1 - (late.sum(axis=0) / demand).ravel(),
            paths_of(courses, None),
            demand=demand.ravel(),
        )
        return [objective.value(outcomes) for objective in self._objectives]

    def _scorer(self, judge: ProductJudge) -> Callable[[Floats], Floats]:
        """Return the optimizer's score. A plan under a floor is worse in every objective."""
        count = min(_SEARCH_PATHS * (1 if self._descends else 8), judge.paths)
        sampler, books = judge.sampler("searching", 1, count), judge.books(0, count)

        def values_and_misses(plans: Floats) -> Iterator[tuple[Floats, float]]:
            together = max(judge.paths // count, 1)
            for some in (plans[at : at + together] for at in range(0, len(plans), together)):
                each = judge.model.courses_of_each(np.array(list(map(sampler, some))), count)
                for plan, courses in zip(some, each, strict=True):
                    miss = 0.0
                    if self._floors:
                        figures = estimates([judge.tally(courses, books, plan)])
                        miss = sum(max(t.level - figures[t.place].value, 0) for t in self._floors)
                    yield np.array(self._values(plan, courses, books)), miss

        [(usual, _)] = values_and_misses(self.linear[[len(self.linear) // 2]])
        sizes = np.abs(usual) + 1e-9

        def score(rows: Floats) -> Floats:
            plans = rows.reshape(-1, *self.linear.shape[1:])
            pairs = values_and_misses(np.clip(plans, judge.bounds[:, :1], judge.bounds[:, 1:]))
            return np.array([values + _FLOOR_PENALTY * miss * sizes for values, miss in pairs])

        return score
