"""Bringing a plan right to its goal, with more or less safety stock."""

from __future__ import annotations

import numpy as np

from fabcurve.plugin import Floats, Flow, ScoredPlan
from fabcurve_plugins.procedures.release_plan.products.judge import ProductJudge
from fabcurve_plugins.procedures.release_plan.search import rounded
from fabcurve_plugins.procedures.release_plan.targets import Goal, margin

_USUAL_TRIES, _MOST_TRIES = 4, 8  # the more while no try reaches the goal
_LONGEST_MOVE = 0.4  # in standard deviations of stock; twice this after the usual tries
_LEAST_SLOPE = 0.7  # of the shortfall, for a standard deviation: it is more under a normal law
_LEAST_PROGRESS = 0.05  # of the miss: where two tries bring less, stock is not what lacks


def tuned(judge: ProductJudge, flow: Flow, plan: Floats, goal: Goal) -> ScoredPlan:
    """Return the cheapest of a few tries that reaches the goal, or else the nearest.

    The search's few paths leave a plan a little off. Each target has an amount of safety stock,
    found by secants, and each product gets the most that any of its targets asks for.
    """
    way, precision = _one_deviation_more(flow), judge.options.precision
    counted = np.array([[t.product in (None, at) for at in range(len(plan))] for t in goal])
    levels = np.array([target.level for target in goal])
    sizes, gaps, tries = [np.zeros(len(goal))], list[Floats](), list[ScoredPlan]()
    while True:
        each = np.where(counted, sizes[-1][:, np.newaxis], -np.inf).max(axis=0)
        tries.append(judge.predict(_within(plan + each[:, np.newaxis] * way, judge.bounds)))
        gaps.append(np.array([target.figure(tries[-1]).value for target in goal]) - levels)
        margins = [float(gap.min()) for gap in gaps]
        is_tight = margins[-1] >= 0 and gaps[-1].max() < precision / 4
        is_stuck = len(tries) > 2 and max(margins[-2:]) < min(
            (1 - _LEAST_PROGRESS) * margins[-3], 0
        )
        most = _USUAL_TRIES if max(margins) >= 0 else _MOST_TRIES
        if is_tight or is_stuck or len(tries) >= most:
            break
        spans = np.ptp(sizes, axis=0)
        slopes = np.maximum(
            np.ptp(gaps, axis=0) / np.where(spans, spans, np.inf),
            _LEAST_SLOPE * (1 - levels) + 1e-3,
        )
        longest = _LONGEST_MOVE * (1 if len(tries) < _USUAL_TRIES else 2)
        # A target that is missed starts from the stock that its products have now.
        now = np.where(counted, each, np.inf).min(axis=1)
        starts = np.where(gaps[-1] < 0, now, sizes[-1])
        sizes.append(starts + np.clip((precision / 8 - gaps[-1]) / slopes, -longest, longest))
    if enough := [scored for scored in tries if margin(scored, goal) >= 0]:
        return min(enough, key=lambda scored: scored.cost_mean.value)
    return max(tries, key=lambda scored: margin(scored, goal))


def _one_deviation_more(flow: Flow) -> Floats:
    """Return the further releases that raise each period's stock by its standard deviation."""
    rises = np.diff(flow.spread, prepend=0)
    lags = np.minimum(flow.lead.astype(int), rises.shape[1] - 1)
    return np.array(
        [
            np.append([row[: lag + 1].sum(), *row[lag + 1 :]], [0] * lag)
            for row, lag in zip(rises, lags, strict=True)
        ]
    )


def _within(plan: Floats, bounds: Floats) -> Floats:
    """Return the rounded plan within the bounds that follows this one's running totals."""
    found, released = np.zeros(plan.shape), np.zeros(len(plan))
    wanted = np.cumsum(plan, axis=1).T
    for period in reversed(range(1, len(wanted))):  # what a period has no room for goes earlier
        wanted[period - 1] = np.maximum(wanted[period - 1], wanted[period] - bounds[:, 1])
    for period, totals in enumerate(wanted):
        found[:, period] = np.clip(totals - released, *bounds.T)
        released += found[:, period]
    return rounded_by_product(found, bounds)


def rounded_by_product(plan: Floats, bounds: Floats) -> Floats:
    return np.array(
        [
            rounded(row, (low, high)) if low < high else 0 * row + low
            for row, (low, high) in zip(plan, bounds, strict=True)
        ]
    )
