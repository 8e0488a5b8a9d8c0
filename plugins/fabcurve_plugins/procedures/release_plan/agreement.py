"""How well the metamodel and the simulator agree on plans."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import CheckedPlan
from fabcurve_plugins.procedures.release_plan.tally import FIRST_SHARE, figures_of, sd_scale

# A little over the worst errors that Li (2015) reports, which are 2.0%, 7.2% and 2.0%.
_COST_ALLOWED, _SD_ALLOWED, _FILL_RATE_ALLOWED = 0.03, 0.1, 0.03


def failures(checks: Sequence[CheckedPlan]) -> list[str]:
    """Say where the metamodel is further off than is allowed, beyond what noise explains."""
    found = []
    for check in checks:
        cost, sd = check.simulated.cost_mean.value, check.simulated.cost_sd.value
        for key, label, allowed in (
            ("cost_mean", "mean cost", _COST_ALLOWED * cost),
            ("cost_sd", "standard deviation of cost", _SD_ALLOWED * sd_scale(cost, sd)),
            ("fill_rate", "fill rate", _FILL_RATE_ALLOWED),
        ):
            ours, theirs = getattr(check.predicted, key), getattr(check.simulated, key)
            noise = math.hypot(ours.high - ours.low, theirs.high - theirs.low) / 2
            if abs(ours.value - theirs.value) > allowed + noise:
                found.append(
                    f'{label} of "{check.name}" is {ours.value:,.4g} against {theirs.value:,.4g}'
                )
    return found


def slack(checks: Sequence[CheckedPlan], chance: float) -> list[float]:
    """Return twice each figure's usual miss, beyond so many standard errors.

    For the cost and its standard deviation, the miss is a share of the figure.
    """
    squares = []
    for check in checks:
        ours, theirs = np.array(figures_of(check.predicted)), np.array(figures_of(check.simulated))
        noise = np.hypot(ours[:, 2] - ours[:, 1], theirs[:, 2] - theirs[:, 1]) / 4
        sizes = np.maximum(np.maximum(ours[:, 0], theirs[:, 0]), 1e-100)
        sizes[FIRST_SHARE:] = 1
        squares.append(((ours[:, 0] - theirs[:, 0]) ** 2 - (chance * noise) ** 2) / sizes**2)
    return list((2 * np.sqrt(np.maximum(np.mean(squares, axis=0), 0))).tolist())


def usual_miss(checks: Sequence[CheckedPlan]) -> float:
    """Return a miss to hold against the precision. A point of fill rate is worth 3% of cost."""
    cost, _, fill_rate, *_ = slack(checks, 1.5)
    return max(cost / 3, fill_rate) / 2
