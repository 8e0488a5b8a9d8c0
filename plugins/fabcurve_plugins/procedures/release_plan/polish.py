"""The last percent: Newton steps on the front of cost against fill rate, at high service."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from fabcurve.plugin import Floats

_SHORTFALLS = (0.25, 0.15, 0.09, 0.05, 0.03, 0.015, 0.007, 0.003, 0.001)
_ROUNDS = 2
_PROBE = 1 / 16  # of the range of releases
_COST_SPACING = 0.008
_MOST_BETWEEN = 16

Score = Callable[[Floats], Floats]
"""From rows of plans to rows of cost and the share not filled."""


def polished(plans: Floats, score: Score, bounds: tuple[float, float]) -> Floats:
    """Better plans near a few of the front's, and evenly spaced ones between them."""
    values = score(plans)
    rows = sorted(
        {int(np.abs(values[:, 1] - short).argmin()) for short in _SHORTFALLS},
        key=lambda row: values[row, 0],
    )
    anchors = []
    for place, row in enumerate(rows):
        dearer, cheaper = (
            values[rows[min(place + 1, len(rows) - 1)]],
            values[rows[max(place - 1, 0)]],
        )
        if cheaper[1] > dearer[1] > 0 and values[row, 1] > 0:
            # Cost is about straight against the logarithm of the shortfall.
            price = (dearer[0] - cheaper[0]) / math.log(cheaper[1] / dearer[1]) / values[row, 1]
            anchors.append(_descend(plans[row], score, price, bounds))
    if not anchors:
        return plans[:0]
    costs = score(np.array(anchors))[:, 0]
    found = [np.array(anchors)]
    for one, other in pairwise(np.argsort(costs)):
        gap = (costs[other] - costs[one]) / max(costs[other], 1e-100)
        count = min(int(gap / _COST_SPACING), _MOST_BETWEEN)
        found.append(np.linspace(anchors[one], anchors[other], count + 2)[1:-1])
    return np.concatenate(found)


def _descend(plan: Floats, score: Score, price: float, bounds: tuple[float, float]) -> Floats:
    """Moving releases into the next period changes little but that one's stock, so the second
    derivatives across such moves can be ignored.
    """
    moves = _PROBE * (bounds[1] - bounds[0]) * (np.eye(len(plan)) - np.eye(len(plan), k=1))

    def total(plans: Floats) -> Floats:
        return np.asarray(score(np.clip(plans, *bounds)) @ [1, price])

    here = total(plan[np.newaxis])[0]
    for _ in range(_ROUNDS):
        up, down = total(plan + moves), total(plan - moves)
        steps = np.clip(
            (down - up) / 2 / np.maximum(up + down - 2 * here, 1e-9 * abs(here) + 1e-100), -2, 2
        )
        trials = np.clip([plan + share * steps @ moves for share in (0.4, 0.8)], *bounds)
        if (totals := total(trials)).min() >= here:
            break
        plan, here = trials[totals.argmin()], totals.min()
    return plan
