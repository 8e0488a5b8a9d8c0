"""The last percent: Newton steps on the front of cost against fill rate, at high service."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from fabcurve.plugin import Floats

_SHORTFALLS = (0.15, 0.09, 0.05, 0.03, 0.015, 0.007, 0.003, 0.001)
"""Plans near these shortfalls are polished. They are denser toward high service, where people
choose.
"""
_ROUNDS = 2
_PROBE = 1 / 16  # of the range of releases
_COST_SPACING = 0.006
"""The front is filled in until neighbours differ by about this share of cost."""
_MOST_BETWEEN = 24
_MOST_MOVES = 52  # a year of weeks; a longer plan moves the stock of several periods at once

Score = Callable[[Floats], Floats]
"""From rows of plans to rows of cost and the share not filled."""


def polished(plans: Floats, score: Score, bounds: tuple[float, float]) -> Floats:
    """Return the plans, with those of high service replaced by a few better ones and plans
    between.
    """
    values = score(plans)
    rows = sorted(
        {int(np.abs(values[:, 1] - short).argmin()) for short in _SHORTFALLS},
        key=lambda row: values[row, 0],
    )
    anchors: list[Floats] = []
    for place, row in enumerate(rows):
        dearer, cheaper = (
            values[rows[min(place + 1, len(rows) - 1)]],
            values[rows[max(place - 1, 0)]],
        )
        if cheaper[1] > dearer[1] > 0 and values[row, 1] > 0:
            # Cost is about straight against the logarithm of the shortfall.
            price = (dearer[0] - cheaper[0]) / math.log(cheaper[1] / dearer[1]) / values[row, 1]
            # The way that the last two anchors point is often a better start than the search's.
            starts = [plans[(values @ [1, price]).argmin()], *anchors[-1:]]
            starts += [2 * anchors[-1] - anchors[-2]] if len(anchors) > 1 else []
            anchors.append(_descend(np.clip(starts, *bounds), score, price, bounds))
    if not anchors:
        return plans
    costs, shortfalls = score(np.array(anchors)).T
    order = np.argsort(costs)
    line = np.interp(values[:, 0], costs[order], np.log(shortfalls[order] + 1e-12), 1, 1)
    found = [plans[np.log(values[:, 1] + 1e-12) < line], np.array(anchors)]
    for one, other in pairwise(order):
        gap = (costs[other] - costs[one]) / max(costs[other], 1e-100)
        count = min(int(gap / _COST_SPACING), _MOST_BETWEEN)
        found.append(np.linspace(anchors[one], anchors[other], count + 2)[1:-1])
    return np.concatenate(found)


def _descend(starts: Floats, score: Score, price: float, bounds: tuple[float, float]) -> Floats:
    """Improve the plan by Newton's steps.

    Moving releases into the next period changes little but that one's stock, so the second
    derivatives across such moves can be ignored.
    """
    periods = starts.shape[1]
    firsts = np.unique(np.linspace(0, periods, _MOST_MOVES, endpoint=False).astype(int))
    more = np.equal.outer(firsts, range(periods)).astype(float)
    moves = _PROBE * (bounds[1] - bounds[0]) * -np.diff(more, axis=0, append=0)

    def total(plans: Floats) -> Floats:
        return np.asarray(score(np.clip(plans, *bounds)) @ [1, price])

    totals = total(starts)
    plan, here = starts[totals.argmin()], totals.min()
    for _ in range(_ROUNDS):
        up, down = total(plan + moves), total(plan - moves)
        steps = np.clip(
            (down - up) / 2 / np.maximum(up + down - 2 * here, 1e-9 * abs(here) + 1e-100), -2, 2
        )
        trials = np.clip([plan + share * steps @ moves for share in (0.4, 0.8)], *bounds)
        if (totals := total(trials)).min() >= here:
            break
        plan, here = trials[totals.argmin()], totals.min()
    return np.asarray(plan)
