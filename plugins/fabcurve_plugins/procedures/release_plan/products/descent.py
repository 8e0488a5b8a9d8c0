"""The cheapest plan that reaches a goal, near a good one: steps on a linear model."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import frozen
from scipy.optimize import minimize
from scipy.special import ndtr

from fabcurve.plugin import Estimate, Floats
from fabcurve_plugins.procedures.release_plan.ledger import Market
from fabcurve_plugins.procedures.release_plan.products.judge import ProductJudge
from fabcurve_plugins.procedures.release_plan.products.slopes import Slopes
from fabcurve_plugins.procedures.release_plan.tally import estimates
from fabcurve_plugins.procedures.release_plan.targets import Goal

_FIRST_REACH, _LEAST_REACH = 0.2, 0.01  # of the range of releases
_SHRINK_ON_GAIN, _SHRINK_ON_LOSS = 0.8, 0.35
"""The reach narrows slowly while steps gain, and quickly once one fails."""
_LEAST_GAIN = 5e-4  # as a share of cost
_LEAST_PATHS = 128
"""With fewer paths, the descent would follow their noise."""
_PENALTY = 15.0
"""This is steep enough that no saving in cost pays for a clear miss."""
_ELASTICITY = 0.25  # a percent less shortfall usually costs about this many percent
_LEAST_SHORTFALL = 1e-4  # keeps a logarithm finite where nothing is late
_FUTURES_FOR_MOMENTS = 8192
"""So many give the mean and the variance to about a percent."""


@frozen(eq=False)
class _Point:
    plan: Floats
    releases: Floats
    """By path, product and step."""
    good: Floats
    good_variance: Floats
    cost: float
    figures: Sequence[Estimate]

    def shortfalls(self, goal: Goal) -> Floats:
        """Return the share that is late, for each target of the goal."""
        return np.array([1 - self.figures[target.place].value for target in goal])


class Descent:
    def __init__(self, judge: ProductJudge, lead: float) -> None:
        """`lead` is the longest lead time, in periods."""
        self._judge, self._lead = judge, lead
        self._count = max(judge.paths // 2, min(judge.paths, _LEAST_PATHS))
        self._sampler = judge.sampler("searching", 0, self._count)
        self._starts: dict[bytes, _Point] = {}
        self._books = judge.books(0, self._count)
        steps = judge.options.periods * judge.shop.calendar.steps_per_period
        self._prices = np.stack([market.prices(steps) for market in judge.markets], axis=1)
        self._between = judge.markets[0].between(steps)
        self._owed, self._owed_variance = np.stack([_owed(m, steps) for m in judge.markets], axis=2)
        self._demands = np.array([max(market.expected_total, 1e-9) for market in judge.markets])

    def cheapest(self, starts: Floats, goal: Goal, rounds: int) -> Floats:
        """Return the plan that so many steps lead to, from the best of the `starts`."""

        def merit(point: _Point) -> float:
            return _merit(goal, point.cost, point.shortfalls(goal))[0]

        here = min(map(self._start, starts), key=merit)
        reach, slopes = _FIRST_REACH, None
        for _ in range(rounds):
            slopes = slopes or Slopes(self._judge, here.plan, here.releases, self._lead)
            there = self._point(self._step(here, slopes, reach, goal))
            gain = merit(here) - merit(there)
            reach *= _SHRINK_ON_GAIN if gain > 0 else _SHRINK_ON_LOSS
            if gain > 0:
                here, slopes = there, None
            if reach < _LEAST_REACH or 0 < gain < _LEAST_GAIN:
                break
        return here.plan

    def _start(self, plan: Floats) -> _Point:
        """Return the plan's point, and keep it: descents to several goals share their starts."""
        if (key := plan.tobytes()) not in self._starts:
            self._starts[key] = self._point(plan)
        return self._starts[key]

    def _point(self, plan: Floats) -> _Point:
        courses = self._judge.model.courses(self._sampler(plan), self._count)
        figures = estimates([self._judge.tally(courses, self._books, plan)])
        return _Point(
            plan=plan,
            releases=courses.releases,
            good=courses.good.mean(axis=0),
            good_variance=courses.good.var(axis=0),
            cost=max(figures[0].value, 1e-9),
            figures=figures,
        )

    def _step(self, point: _Point, slopes: Slopes, reach: float, goal: Goal) -> Floats:
        """Return the best plan within reach.

        Stock is taken as normal, for how cost and shortfall change but not for what they are.
        """
        level, variance = point.good - self._owed, point.good_variance
        wip_prices = (1 + 2 * self._between) * self._prices[0]
        stock_prices = np.multiply.outer([1 + self._between, self._between], self._prices[1])
        # By target and product: what a late lot adds to the shortfall.
        products = np.arange(len(self._demands))
        counted = np.array([[t.product in (None, at) for at in products] for t in goal])
        weights = counted / (counted @ self._demands)[:, np.newaxis]

        def local(move: Floats) -> tuple[float, Floats, Floats, Floats]:
            wip, shift, wider = slopes.changes(move)
            sd = np.sqrt(np.maximum(variance + wider, variance / 4) + self._owed_variance + 0.25)
            z = (level + shift) / sd
            chance, density = ndtr(z), np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            held, of_held = sd * (z * chance + density), np.array([chance, density / (2 * sd)])
            cost = np.sum(wip_prices * wip) + np.sum(stock_prices * held)
            of_cost = np.array([wip_prices, *(stock_prices * of_held).sum(axis=1)])
            of_late = np.array([0 * wip, *(of_held[:, 0] - of_held[:, 1])])
            return float(cost), weights @ np.sum(held[0] - held[1], axis=1), of_cost, of_late

        cost, shortfalls, *_ = local(np.zeros(point.plan.size))
        spans = np.repeat(np.ptp(self._judge.bounds, axis=1) + 1e-9, point.plan.shape[1])

        def objective(scaled: Floats) -> tuple[float, Floats]:
            more, later, of_cost, of_late = local(scaled * spans)
            total = max(point.cost + more - cost, 1e-3 * point.cost)
            value, prices = _merit(goal, total, point.shortfalls(goal) + later - shortfalls)
            of_merit = of_cost / total + (prices @ weights)[:, np.newaxis] * of_late
            return 100 * value, 100 * spans * slopes.gradient(of_merit)

        ends = (
            np.repeat(self._judge.bounds, point.plan.shape[1], axis=0) - point.plan.reshape(-1, 1)
        ) / spans[:, None]
        found = minimize(
            objective,
            np.zeros(len(spans)),
            jac=True,
            bounds=np.clip(ends, -reach, reach).tolist(),
            method="L-BFGS-B",
            options={"maxiter": 150, "ftol": 1e-6},
        )
        return np.asarray(point.plan + (found.x * spans).reshape(point.plan.shape))


def _merit(goal: Goal, cost: float, shortfalls: Floats) -> tuple[float, Floats]:
    """Return the logarithm of cost plus a penalty for each miss, and its slopes in the shortfalls.

    The penalty begins a little early, so that the least merit comes right at the target.
    """
    allowed = np.maximum([1 - target.level for target in goal], 2 * _LEAST_SHORTFALL)
    late = np.maximum(shortfalls, 0) + _LEAST_SHORTFALL
    over = np.maximum(np.log(late / (allowed + _LEAST_SHORTFALL)) + _ELASTICITY / _PENALTY / 2, 0)
    return math.log(cost) + _PENALTY * float(over @ over), 2 * _PENALTY * over / late


def _owed(market: Market, steps: int) -> Floats:
    """Return the mean and the variance of the demand so far, less the stock at the start.

    Each has two rows of steps: after the step's demand falls due, and before.
    """
    totals = np.cumsum(market.futures[:_FUTURES_FOR_MOMENTS], axis=1)
    dates = np.add.outer([1, 0], np.arange(steps)) // (steps // totals.shape[1])
    mean, variance = (np.append(0, x)[dates] for x in (totals.mean(axis=0), totals.var(axis=0)))
    return np.array([mean - market.stock, variance])
