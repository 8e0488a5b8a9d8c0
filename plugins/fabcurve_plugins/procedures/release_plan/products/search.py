"""The front of plans by product, and the ones to choose from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from fabcurve.plugin import Floats, Flow, Outcomes, PlanOptimizer, PlanProblem, ScoredPlan, Streams
from fabcurve_plugins.objectives import FillRate
from fabcurve_plugins.optimizers.clearing_functions import linear_plans
from fabcurve_plugins.procedures.release_plan.flow import Courses
from fabcurve_plugins.procedures.release_plan.ledger import Books, estimates
from fabcurve_plugins.procedures.release_plan.options import PlanOptions
from fabcurve_plugins.procedures.release_plan.products.descent import Descent
from fabcurve_plugins.procedures.release_plan.products.judge import ProductJudge, paths_of, settle
from fabcurve_plugins.procedures.release_plan.search import (
    REPORTED,
    rounded,
    trades_cost_for_service,
    unbeaten,
)

_FRONT_FILL_RATES = (0.75, 0.85, 0.9, 0.95, 0.975, 0.99, 0.998)
_SEARCH_PATHS, _MOST_PLANS = 16, 36
_BETWEEN = 3


class ProductSearch:
    def __init__(
        self, options: PlanOptions, optimizer: PlanOptimizer, flow: Flow, capacity: float
    ) -> None:
        self._optimizer, self._flow, self._capacity = optimizer, flow, capacity
        self._objectives = list(options.objectives)
        if options.fill_rate is not None and FillRate() not in self._objectives:
            self._objectives.append(FillRate())
        self._descends = optimizer.polished and trades_cost_for_service(self._objectives)
        self.linear = linear_plans(
            flow, np.array([own.releases for own in options.planned.values()])
        )
        self._best: dict[float, Floats] = {}

    def choose(self, judge: ProductJudge, fill_rates: Sequence[float]) -> list[Floats]:
        """For each fill rate, the best plan that reaches it, or else the one that comes nearest."""
        if not self._descends:
            front, firsts = self.front(judge)
            return [self._from_front(judge, front, firsts, rate) for rate in fill_rates]
        descent, found = Descent(judge), []
        for rate in fill_rates:
            starts = (
                [self._best[rate]] if rate in self._best else [*self.linear, *self._best.values()]
            )
            self._best[rate] = descent.cheapest(
                np.array(starts), rate, 4 if len(starts) == 1 else 9
            )
            found.append(self._tuned(judge, self._best[rate], rate))
        return found

    def _tuned(self, judge: ProductJudge, plan: Floats, rate: float) -> Floats:
        """The search's few paths leave it a little off the fill rate. More or less stock mends
        that.
        """
        spread = np.diff(self._flow.spread, prepend=0)
        lags = np.minimum(self._flow.lead.astype(int), plan.shape[1] - 1)
        way = np.array(
            [
                np.append([own[: lag + 1].sum(), *own[lag + 1 :]], [0] * lag)
                for own, lag in zip(spread, lags, strict=True)
            ]
        )
        tried: dict[float, float] = {}

        def moved(size: float) -> Floats:
            totals, own = np.cumsum(plan + size * way, axis=1), np.zeros(plan.shape)
            for period in range(plan.shape[1]):
                own[:, period] = np.clip(totals[:, period] - own.sum(axis=1), *judge.bounds.T)
            return _rounded(own, judge.bounds)

        size = 0.0
        for _ in range(4):
            gap = tried[size] = judge.predict(moved(size)).fill_rate.value - rate
            if 0 <= gap < judge.options.precision / 4 or gap < -0.3 * (1 - rate) - 0.005:
                break
            sizes = sorted(tried)
            slope = (
                (tried[sizes[-1]] - tried[sizes[0]]) / (sizes[-1] - sizes[0])
                if len(sizes) > 1
                else 0
            )
            wanted = judge.options.precision / 8 - gap
            size += float(np.clip(wanted / max(slope, 0.7 * (1 - rate) + 1e-3), -0.4, 0.4))
        enough = [size for size in tried if tried[size] >= 0]
        return moved(min(enough) if enough else max(tried, key=tried.__getitem__))

    def _from_front(
        self, judge: ProductJudge, front: Sequence[ScoredPlan], firsts: Floats, rate: float
    ) -> Floats:
        """The front has gaps, so go toward the next cheaper plan as far as the fill rate allows."""
        plans = [as_array(one) for one in front]
        fills = np.array([one.fill_rate.value for one in front])
        if fills.max() < rate:
            return plans[-1]
        best = int(np.where(fills >= rate, firsts, np.inf).argmin())
        if not (cheaper := np.flatnonzero(firsts < firsts[best])).size:
            return plans[best]
        short, enough = plans[cheaper[fills[cheaper].argmax()]], plans[best]
        for _ in range(4):
            middle = _rounded((short + enough) / 2, judge.bounds)
            is_enough = judge.predict(middle).fill_rate.value >= rate
            short, enough = (short, middle) if is_enough else (middle, enough)
        return enough

    def front(self, judge: ProductJudge) -> tuple[list[ScoredPlan], Floats]:
        """The plans, by rising fill rate, and each one's first objective."""
        anchors = self._anchors(judge) if self._descends else []
        shape = self.linear.shape[1:]
        found = self._optimizer.solve(
            PlanProblem(
                periods=self.linear[0].size,
                bounds=(float(judge.bounds.min()), float(judge.bounds.max())),
                limits=judge.bounds,
                capacity=self._capacity,
                objectives=len(self._objectives),
                score=self._scorer(judge, shape),
                hints=np.array([*self.linear, *anchors]).reshape(-1, self.linear[0].size),
                flow=self._flow,
                seed=Streams(judge.seed, "searching", "", 0).seed("optimizer"),
            )
        )
        some = found[
            np.unique(
                np.linspace(0, len(found) - 1, _MOST_PLANS // (1 + 2 * bool(anchors))).astype(int)
            )
        ]
        between = [x for pair in pairwise(anchors) for x in np.linspace(*pair, _BETWEEN + 2)[1:-1]]
        plans = np.unique(
            [_rounded(x, judge.bounds) for x in (*some.reshape(-1, *shape), *anchors, *between)],
            axis=0,
        )
        # The search favours plans that were lucky on its paths, so score them again on fresh ones.
        count = judge.paths
        sampler, books = judge.sampler("front", 0, count), judge.books(count, count)
        scored, values = [], []
        for plan in plans:
            courses = judge.model.courses(sampler(plan), count)
            scored.append(
                judge.scored(plan, estimates([judge.tally(courses, books, plan)]), courses)
            )
            own = (
                self._values(plan, courses, books)
                if any(type(x) not in REPORTED for x in self._objectives)
                else None
            )
            values.append(
                [
                    getattr(scored[-1], name).value * (-1 if name == "fill_rate" else 1)
                    if (name := REPORTED.get(type(x)))
                    else own[at]  # type: ignore[index]
                    for at, x in enumerate(self._objectives)
                ]
            )
        table = np.array(values)
        kept = sorted(unbeaten(table), key=lambda row: scored[row].fill_rate.value)
        return [scored[row] for row in kept], table[kept, 0]

    def _anchors(self, judge: ProductJudge) -> list[Floats]:
        descent = Descent(judge)
        nearest = next(iter(self._best))
        for rate in sorted(_FRONT_FILL_RATES, key=lambda rate: abs(rate - nearest)):
            if rate not in self._best:
                self._best[rate] = descent.cheapest(np.array(list(self._best.values())), rate, 3)
        return [self._best[rate] for rate in sorted(self._best)]

    def _values(self, plan: Floats, courses: Courses, books: Sequence[Books]) -> list[float]:
        cost, filled = settle(books, courses)
        own = plan[0] if len(plan) == 1 else plan
        outcomes = Outcomes(own, cost.ravel(), filled.ravel(), paths_of(courses, None))
        return [objective.value(outcomes) for objective in self._objectives]

    def _scorer(self, judge: ProductJudge, shape: tuple[int, ...]) -> Callable[[Floats], Floats]:
        count = _SEARCH_PATHS * (1 if self._descends else 8)
        sampler, books = judge.sampler("searching", 1, count), judge.books(0, count)

        def score(rows: Floats) -> Floats:
            plans = np.clip(rows.reshape(-1, *shape), judge.bounds[:, :1], judge.bounds[:, 1:])
            return np.array(
                [self._values(x, judge.model.courses(sampler(x), count), books) for x in plans]
            )

        return score


def as_array(scored: ScoredPlan) -> Floats:
    return np.array(list(scored.by_product.values()), dtype=float)


def _rounded(plan: Floats, bounds: Floats) -> Floats:
    return np.array(
        [
            rounded(row, (low, high)) if low < high else 0 * row + low
            for row, (low, high) in zip(plan, bounds, strict=True)
        ]
    )
