"""From what each path of a plan came to, to the plan's figures and their intervals.

Figures go in one order throughout: the mean cost, its standard deviation, the fill rate, the share
of expected demand served, and then those last two for each product in turn.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from attrs import frozen
from scipy import special

from fabcurve.plugin import Estimate, FillRates, Floats, ScoredPlan

POOL_PARTS = 16  # enough to tell the size of an error that is small anyway
FIRST_SHARE = 2  # the place of the fill rate, after which all figures are shares
_PATHS_PER_CONTROL = 5
"""Each control costs a degree of freedom, so too many would add more noise than they remove."""
_LEAST_SPREAD = 1e-6  # in lots: a control that varies less holds only rounding errors
_LEAST_SD = 0.05  # of the mean cost: a smaller standard deviation is judged against this


@frozen(eq=False)
class Tally:
    """A tally holds a plan's figures, with a row for each path or each run of the simulator."""

    figures: Floats
    """Means over the path's futures. The second is of the squared cost."""
    controls: Floats
    """Control variates, whose expectation is 0."""
    pool_errors: Floats
    """The expected demand is itself estimated. These are the controls in parts of its pool."""

    @classmethod
    def plain(cls, figures: Floats) -> Tally:
        """Return a tally with no controls."""
        return cls(figures, figures[:, :0], np.zeros((POOL_PARTS, 0)))


def paths_in(tallies: Sequence[Tally]) -> int:
    return sum(len(tally.figures) for tally in tallies)


def _worth_using(controls: Floats, pool_errors: Floats) -> list[int]:
    """Return the places of the controls that remove more error than their pool brings in.

    Each is judged by the part of it that earlier ones do not explain. In mirrored futures, that
    part may be little but the pool's error, and a regression would take it for the mean itself.
    """
    rest, errors, used = controls - controls.mean(axis=0), pool_errors.astype(float), []
    for at in range(controls.shape[1]):
        column, error = rest[:, at].copy(), errors[:, at].copy()
        removed = np.mean(column**2) / len(column)
        if column.std() > _LEAST_SPREAD and removed > np.mean(error**2) / (POOL_PARTS - 1):
            slopes = column @ rest / (column @ column)
            rest -= np.outer(column, slopes)
            errors -= np.outer(error, slopes)
            used.append(at)
    return used if len(controls) >= _PATHS_PER_CONTROL * len(used) else []


def estimates(tallies: Sequence[Tally]) -> list[Estimate]:
    """Return the figures, with the controls regressed out."""
    table = np.concatenate([tally.figures for tally in tallies])
    controls = np.concatenate([tally.controls for tally in tallies])
    used = _worth_using(controls, tallies[0].pool_errors)
    quantile = float(special.stdtrit(len(table) - len(used) - 1, 0.975))
    columns = np.column_stack([np.ones(len(table)), controls[:, used]])
    scaled = columns / np.linalg.norm(columns, axis=0)
    inverse = np.linalg.pinv(scaled.T @ scaled, rcond=1e-10, hermitian=True)
    solver = inverse @ scaled.T / np.linalg.norm(columns, axis=0)[:, np.newaxis]
    leverage = np.einsum("ij,ji->i", columns, solver)
    pool_errors = tallies[0].pool_errors[:, used]

    def fit(values: Floats) -> tuple[float, float]:
        slopes = solver @ values
        residuals = (values - columns @ slopes) / np.maximum(1 - leverage, 1e-3)
        of_pool = np.mean((pool_errors @ slopes[1:]) ** 2) / (POOL_PARTS - 1)
        variance = np.sum((solver[0] * residuals) ** 2) + of_pool
        return float(slopes[0]), quantile * math.sqrt(variance)

    cost, square = table[:, :FIRST_SHARE].T
    mean, mean_reach = fit(cost)
    variance, variance_reach = fit(square - 2 * mean * cost + mean**2)
    return [
        Estimate(max(mean, 0.0), max(mean - mean_reach, 0.0), max(mean + mean_reach, 0.0)),
        Estimate(*(math.sqrt(max(variance + side * variance_reach, 0)) for side in (0, -1, 1))),
        *(
            Estimate(*(min(max(share + side * reach, 0.0), 1.0) for side in (0, -1, 1)))
            for share, reach in map(fit, table[:, FIRST_SHARE:].T)
        ),
    ]


def reach_of(estimate: Estimate) -> float:
    """Return the longer side of the interval."""
    return float(max(estimate.high - estimate.value, estimate.value - estimate.low))


def sd_scale(mean_cost: float, sd: float) -> float:
    """Return what an error in the standard deviation of cost is taken as a share of."""
    return max(sd, _LEAST_SD * mean_cost, 1e-100)


def runs_needed(tallies: Sequence[Tally], precision: float, sd_slack: float = 2) -> int:
    """Return the two-stage sample size of appendix H."""
    mean, sd, rate, *_ = estimates(tallies)
    widths = [
        (mean.high - mean.value) / (mean.value or 1),
        (sd.high - sd.value) / sd_scale(mean.value, sd.value) / sd_slack,
        (rate.high - rate.low) / 2,
    ]
    return math.ceil(paths_in(tallies) * (float(max(widths)) / precision) ** 2)


def widened(figures: Sequence[Estimate], reaches: Sequence[float]) -> list[Estimate]:
    """Return the figures with a further, independent error in each interval."""
    return [
        Estimate(
            value,
            max(value - math.hypot(value - low, reach), 0),
            min(value + math.hypot(high - value, reach), 1.0 if at >= FIRST_SHARE else math.inf),
        )
        for at, ((value, low, high), reach) in enumerate(zip(figures, reaches, strict=True))
    ]


def scored_plan(plan: Floats | Mapping[str, Floats], figures: Sequence[Estimate]) -> ScoredPlan:
    """Return the plan with its figures by name."""
    mean, sd, fill_rate, served, *of_products = figures
    if not isinstance(plan, Mapping):
        return ScoredPlan(tuple(plan.tolist()), mean, sd, fill_rate, demand_served=served)
    releases = {name: tuple(row.tolist()) for name, row in plan.items()}
    by_name = dict(zip(plan, map(FillRates, of_products[::2], of_products[1::2]), strict=True))
    return ScoredPlan(releases, mean, sd, fill_rate, demand_served=served, fill_rates=by_name)


def figures_of(scored: ScoredPlan) -> list[Estimate]:
    """Return the figures of a plan that `scored_plan` made, in their order."""
    assert scored.demand_served is not None
    of_products = [x for rates in scored.fill_rates.values() for x in rates]
    return [scored.cost_mean, scored.cost_sd, scored.fill_rate, scored.demand_served, *of_products]


def releases_of(scored: ScoredPlan) -> Floats:
    """Return the plan as a row for each product."""
    return np.array(list(scored.by_product.values()), dtype=float)
