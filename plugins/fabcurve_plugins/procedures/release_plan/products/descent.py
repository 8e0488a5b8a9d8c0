"""The cheapest plan at a fill rate, near a good one: steps on a linear model of the metamodel."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from attrs import frozen
from scipy.optimize import minimize
from scipy.special import ndtr

from fabcurve.plugin import Floats
from fabcurve_plugins.procedures.release_plan.flow import Courses
from fabcurve_plugins.procedures.release_plan.products.judge import ProductJudge

_FIRST_REACH, _LEAST_REACH = 0.2, 0.01  # of the range of releases
_PROBE = 0.02
_CELLS, _MOST_PAIRS = 400_000, 8
_PENALTY, _ELASTICITY = 15.0, 0.25

Merit = Callable[[float, float], tuple[float, float]]


@frozen(eq=False)
class _Point:
    plan: Floats
    courses: Courses
    cost: float
    shortfall: float


class Descent:
    def __init__(self, judge: ProductJudge) -> None:
        self._judge, self._count = judge, max(judge.paths // 2, 128)
        self._sampler, self._books = (
            judge.sampler("searching", 0, self._count),
            judge.books(0, self._count),
        )
        self._steps = steps = judge.options.periods * judge.options.steps_per_period
        self._prices = np.stack([market.prices(steps) for market in judge.markets], axis=1)
        due = np.zeros(
            (min(len(one.futures) for one in judge.markets) // 8 + 1, len(judge.markets), steps)
        )
        for at, market in enumerate(judge.markets):
            spacing = steps // market.futures.shape[1]
            due[:, at, spacing - 1 :: spacing] = market.demand(0, len(due))
        stock = np.array([[market.stock] for market in judge.markets])
        # After a step's demand is served, and before.
        totals = np.stack([due.cumsum(axis=2), due.cumsum(axis=2) - due], axis=1)
        self._owed, self._owed_variance = totals.mean(axis=0) - stock, totals.var(axis=0)
        self._demand = max(float(due.sum() / len(due)), 1e-9)

    def _point(self, plan: Floats) -> _Point:
        courses = self._judge.model.courses(self._sampler(plan), self._count)
        tally = self._judge.tally(courses, self._books, plan)
        terms = np.column_stack(
            [np.ones(len(tally)), tally[:, 3:] * (len(tally) > 8 * tally.shape[1])]
        )
        cost, _, filled = np.linalg.lstsq(terms, tally[:, :3], rcond=1e-9)[0][0]
        return _Point(plan, courses, max(float(cost), 1e-9), max(1 - float(filled), 0))

    def cheapest(self, starts: Floats, fill_rate: float, rounds: int) -> Floats:
        """From the best of the `starts`."""
        allowed = max(1 - fill_rate, 2e-4)

        def merit(cost: float, shortfall: float) -> tuple[float, float]:
            """And its slope against the shortfall."""
            excess = math.log((max(shortfall, 0) + 1e-4) / (allowed + 1e-4))
            over = max(excess + _ELASTICITY / _PENALTY / 2, 0)
            return math.log(cost) + _PENALTY * over**2, 2 * _PENALTY * over / (
                max(shortfall, 0) + 1e-4
            )

        here = min(map(self._point, starts), key=lambda one: merit(one.cost, one.shortfall)[0])
        reach, slopes = _FIRST_REACH, self._slopes(here)
        for left in reversed(range(rounds)):
            there = self._point(self._step(here, slopes, reach, merit))
            gain = merit(here.cost, here.shortfall)[0] - merit(there.cost, there.shortfall)[0]
            reach *= 0.8 if gain > 0 else 0.35
            here = there if gain > 0 else here
            if reach < _LEAST_REACH or 0 < gain < 5e-4:
                break
            if gain > 0 and left:
                slopes = self._slopes(here)
        return here.plan

    def _slopes(self, point: _Point) -> Floats:
        """Of mean WIP, mean output and its variance, against each of the plan's releases."""
        judge, plan = self._judge, point.plan
        expected = judge.shop.expected(plan)
        noise = point.courses.releases - expected
        pairs = int(np.clip(_CELLS / plan.size / expected.size, 1, _MOST_PAIRS))
        is_random = judge.shop.calendar.release.moments()[1]
        noise = np.concatenate([noise[:pairs], -noise[:pairs]]) if is_random else 0 * noise[:1]

        def moments(own: Floats) -> Floats:
            so_far = judge.shop.expected(own)
            means = judge.model.means(so_far + noise * np.sqrt((so_far + 1) / (expected + 1)))
            return np.concatenate(
                [means.mean(axis=0), means[:, 1:].var(axis=0) * (pairs > 2)]
            ).ravel()

        sizes = np.repeat(_PROBE * np.ptp(judge.bounds, axis=1) + 1e-6, plan.shape[1])
        base = moments(plan)
        moved = (plan + move.reshape(plan.shape) for move in np.diag(sizes))
        return np.asarray((np.array(list(map(moments, moved))) - base) / sizes[:, np.newaxis])

    def _step(self, point: _Point, slopes: Floats, reach: float, merit: Merit) -> Floats:
        """Stock is taken as normal, for how cost and shortfall change but not for what they are."""
        good, (wip_prices, stock_prices) = point.courses.good, self._prices
        level, variance = good.mean(axis=0) - self._owed, good.var(axis=0)

        def local(move: Floats) -> tuple[float, float, Floats, Floats]:
            wip, shift, wider = (move @ slopes).reshape(3, *wip_prices.shape)
            sd = np.sqrt(np.maximum(variance + wider, variance / 4) + self._owed_variance + 0.25)
            z = (level + shift) / sd
            chance, density = ndtr(z), np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
            held, by_variance = sd * (z * chance + density), density / (2 * sd)
            cost = np.sum(wip_prices * wip + stock_prices * held[0])
            of_cost = np.stack(
                [wip_prices, stock_prices * chance[0], stock_prices * by_variance[0]]
            )
            late = np.stack([0 * wip, chance[0] - chance[1], by_variance[0] - by_variance[1]])
            return (
                float(cost),
                float(np.sum(held[0] - held[1])) / self._demand,
                of_cost,
                late / self._demand,
            )

        cost, shortfall, *_ = local(np.zeros(point.plan.size))
        spans = np.repeat(np.ptp(self._judge.bounds, axis=1) + 1e-9, point.plan.shape[1])

        def objective(scaled: Floats) -> tuple[float, Floats]:
            more, later, of_cost, of_late = local(scaled * spans)
            total = max(point.cost + more - cost, 1e-3 * point.cost)
            value, price = merit(total, point.shortfall + later - shortfall)
            return 100 * value, 100 * spans * (slopes @ (of_cost / total + price * of_late).ravel())

        ends = (
            np.repeat(self._judge.bounds, point.plan.shape[1], axis=0) - point.plan.reshape(-1, 1)
        ) / spans[:, None]
        limits = np.clip(ends, -reach, reach).tolist()
        found = minimize(
            objective,
            np.zeros(len(spans)),
            jac=True,
            bounds=limits,
            method="L-BFGS-B",
            options={"maxiter": 150, "ftol": 1e-6},
        )
        return np.asarray(point.plan + (found.x * spans).reshape(point.plan.shape))
