"""From the replications at one load to estimates of the mean, the spread and percentiles.

Runs may differ in length.
Each estimate comes as jackknife pseudo-values, one for each replication. Their mean is the
estimate, their spread gives its error, and they pair up across runs on common random numbers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from fabcurve._arrays import Floats
from fabcurve._simulation.measures import Summary
from fabcurve._statistics.controls import FOR_SPREAD_ALONE, tail_control
from fabcurve._statistics.histogram import PooledHistogram

_REPLICATIONS_PER_CONTROL = 3
"""Each control costs a degree of freedom, so too many would add more noise than they remove."""


@frozen(eq=False)
class PseudoValues:
    lots: int
    mean: Floats
    sd: Floats
    percentiles: Floats
    """A row for each percentile asked for."""


def half_width(values: Floats) -> float:
    """Return the half-width of the 95% interval for the mean of two or more independent values."""
    from scipy.special import stdtrit

    count = len(values)
    return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count))


def product_parts(summaries: Sequence[Summary], product: str | None) -> list[Summary]:
    """Return each `CycleTimes` summary's part for one product, or for all lots."""
    return [
        summary["products"][product]
        if product is not None and "products" in summary
        else summary["all"]
        for summary in summaries
    ]


def pseudo_values(
    summaries: Sequence[Summary], product: str | None = None, percentiles: Sequence[float] = ()
) -> PseudoValues | None:
    """Return pseudo-values from `CycleTimes` summaries, using any controls in them.

    Return None if under two have lots.
    """
    parts = product_parts(summaries, product)
    if sum(part["count"] > 0 for part in parts) < 2:
        return None
    offered = [summary.get("controls", {}) for summary in summaries]
    names = [name for name in offered[0] if all(name in controls for controls in offered)]
    room = max(len(parts) // _REPLICATIONS_PER_CONTROL - 1, 0)
    names = names[:room]
    lengths = np.array(
        [summary.get("stays", summary)["all"]["count"] for summary in summaries], dtype=float
    )

    def estimate(controls: Sequence[str], levels: Sequence[float]) -> PseudoValues:
        table = np.array([[offer[name] for name in controls] for offer in offered])
        return _estimate(parts, levels, _Regression(table * lengths[:, np.newaxis]))

    usual = [name for name in names if name != FOR_SPREAD_ALONE]
    has_tail = len(percentiles) and "wip^1" in usual[:-1] and all("by wip" in s for s in summaries)
    found = estimate(usual, () if has_tail else percentiles)
    if has_tail:
        tails = tail_control([summary["by wip"] for summary in summaries])
        offered = [controls | {"tail": tail} for controls, tail in zip(offered, tails, strict=True)]
        with_tail = estimate([*usual[: room - 1], "tail"], percentiles)
        found = evolve(found, percentiles=with_tail.percentiles)
    if FOR_SPREAD_ALONE in names:
        found = evolve(found, sd=estimate(names, ()).sd)
    return found if not names or _is_possible(found) else estimate((), percentiles)


def _is_possible(values: PseudoValues) -> bool:
    """Tell whether the estimates can be true.

    With few replications, a regression can extrapolate to a negative time.
    """
    rows = np.vstack([values.mean, values.sd, values.percentiles])
    return bool(np.isfinite(rows).all() and (rows.mean(axis=1) >= 0).all())


class _Regression:
    """The intercept of a regression on controls whose expectation is zero."""

    def __init__(self, controls: Floats) -> None:
        varying = controls[:, np.ptp(controls, axis=0) > 0]
        self._columns = np.column_stack([np.ones(len(controls)), varying / varying.std(axis=0)])
        self._solver = np.linalg.pinv(self._columns, rcond=1e-9)
        self.weights: Floats = self._solver[0]
        self._leverage = np.einsum("ij,ji->i", self._columns, self._solver)

    def jackknife(self, values: Floats) -> Floats:
        """Return pseudo-values of the intercept, for each row of values."""
        residuals = values - values @ self._solver.T @ self._columns.T
        shifts = self.weights * residuals / np.maximum(1 - self._leverage, 1e-9)
        return np.asarray((values @ self.weights)[..., None] + (len(self.weights) - 1) * shifts)


def _estimate(
    parts: Sequence[Summary], percentiles: Sequence[float], regression: _Regression
) -> PseudoValues:
    """Each estimate is linearized about its pooled value; a run weighs as its count of lots."""
    counts = np.array([part["count"] for part in parts], dtype=float)
    means = np.array([part.get("mean", 0.0) for part in parts])
    variances = np.array([part.get("variance", 0.0) for part in parts])
    sizes = counts / counts.mean()
    weights = regression.weights * sizes
    weights = weights / weights.sum() if weights.sum() > 0.1 else sizes / sizes.sum()
    mean = weights @ means
    squares = variances + (means - mean) ** 2
    variance = weights @ squares if weights @ squares > 0 else squares @ sizes / sizes.sum()
    sd = math.sqrt(variance)
    quantiles = np.empty((0, len(parts)))
    if len(percentiles):
        shares, has_lots = np.asarray(percentiles) / 100, counts > 0
        pooled = PooledHistogram([p["edges"] for p in parts if p["count"]], weights[has_lots])
        centres, slopes = pooled.quantiles(shares)
        shortfalls = np.zeros((len(parts), len(shares)))
        shortfalls[has_lots] = shares - pooled.shares_within(centres)
        # Where many lots tie at the quantile, the share within it overshoots; centre on that.
        shortfalls -= weights @ shortfalls
        quantiles = (centres + slopes * shortfalls * sizes[:, None]).T
    return PseudoValues(
        lots=int(counts.sum()),
        mean=regression.jackknife(mean + sizes * (means - mean)),
        sd=regression.jackknife(sd + sizes * (squares - variance) / (2 * sd or 1.0)),
        percentiles=regression.jackknife(quantiles),
    )
