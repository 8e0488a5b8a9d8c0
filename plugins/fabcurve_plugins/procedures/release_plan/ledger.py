"""From paths and demand to cost and fill rate: (6.3) to (6.7) of Li (2015)."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike
from scipy import special

from fabcurve.plugin import Counts, Estimate, Floats, Paths
from fabcurve_plugins.shared.compiling import kernel

_CONTROLS = 8
_PATHS_PER_CONTROL = 5


@kernel
def _settle(
    output: Counts, demand: Floats, prices: Floats, on_hand: Floats, held: Floats, late: Floats
) -> None:
    """Add up the cost of stock and the demand served late. The last axis is the path."""
    spacing = len(output) // len(demand)
    for step in range(len(output)):
        made = output[step]
        for path in range(len(on_hand)):
            on_hand[path] += made[path]
        if (step + 1) % spacing == 0:
            due = demand[step // spacing]
            for path in range(len(on_hand)):
                on_hand[path] -= due[path]
                late[path] += min(max(-on_hand[path], 0.0), due[path])
        for path in range(len(on_hand)):
            held[path] += prices[step] * max(on_hand[path], 0.0)


@frozen(kw_only=True, eq=False)
class Market:
    """The demand and the prices that a plan meets."""

    futures: Floats
    stock: float
    wip_cost: ArrayLike
    stock_cost: ArrayLike
    """One price, or one for each period."""

    def prices(self, steps: int) -> tuple[Floats, Floats]:
        """Of WIP and stock, at each step."""
        wip, stock = (np.atleast_1d(own).astype(float) for own in (self.wip_cost, self.stock_cost))
        return np.repeat(wip, steps // len(wip)), np.repeat(stock, steps // len(stock))

    @functools.cached_property
    def expected(self) -> Floats:
        return np.asarray(self.futures.mean(axis=0))

    def demand(self, first: int, count: int) -> Floats:
        return self.futures.take(range(first, first + count), axis=0, mode="wrap")

    def books(self, first: int, paths: int, futures: int) -> Books:
        """For the paths numbered from `first`, each of which meets this many futures."""
        demand = self.demand(first * futures, paths * futures).reshape(paths, futures, -1)
        return Books(
            market=self,
            due=np.ascontiguousarray(demand.transpose(1, 2, 0)),
            total=np.maximum(demand.sum(axis=2), 1e-100),
            excess=demand.mean(axis=1) - self.expected,
        )

    def tally(self, plan: Floats, paths: Paths, first: int, futures: int) -> Floats:
        return self.books(first, len(paths.wip), futures).tally(plan, paths)


@frozen(kw_only=True, eq=False)
class Books:
    """Futures of demand, laid out once for all the plans that meet them."""

    market: Market
    due: Floats
    """By future, date and path."""
    total: Floats
    excess: Floats
    """Over the expected demand, by path and date."""

    def settle(self, paths: Paths) -> tuple[Floats, Floats]:
        """Cost and fill rate, by path and future."""
        market, count, output = self.market, len(paths.wip), np.ascontiguousarray(paths.output.T)
        held, late = np.zeros((2, len(self.due), count))
        wip_prices, prices = market.prices(len(output))
        for row, future in enumerate(self.due):
            _settle(
                output, future, prices, np.full(count, float(market.stock)), held[row], late[row]
            )
        wip = np.einsum("ij,j->i", paths.wip, wip_prices.astype(paths.wip.dtype))
        return wip[:, np.newaxis] + held.T, 1 - late.T / self.total

    def tally(self, plan: Floats, paths: Paths) -> Floats:
        """A row for each path: mean cost, mean squared cost, fill rate, then control variates.

        The controls are how far releases and demand so far have run ahead of their expectations.
        """
        count = len(paths.wip)
        cost, filled = self.settle(paths)
        surplus = paths.releases.T.reshape(len(plan), -1, count).sum(axis=1).T - plan
        excess = self.excess.reshape(count, len(plan), -1).sum(axis=2)
        periods = np.unique(np.linspace(0, len(plan) - 1, _CONTROLS).astype(int))
        controls = [np.cumsum(x, axis=1)[:, periods] for x in (surplus, excess)]
        return np.column_stack(
            [cost.mean(axis=1), (cost**2).mean(axis=1), filled.mean(axis=1), *controls]
        )


def estimates(tallies: Sequence[Floats]) -> tuple[Estimate, Estimate, Estimate]:
    """The mean cost, its standard deviation and the fill rate, with the controls regressed out."""
    table = np.concatenate(tallies)
    cost, square, filled = table[:, :3].T
    controls = table[:, 3:]
    controls = controls[:, controls.std(axis=0) > 1e-6]
    if len(table) < _PATHS_PER_CONTROL * controls.shape[1]:
        controls = controls[:, :0]
    quantile = float(special.stdtrit(len(table) - controls.shape[1] - 1, 0.975))
    columns = np.column_stack([np.ones(len(table)), controls])
    scaled = columns / np.linalg.norm(columns, axis=0)
    inverse = np.linalg.pinv(scaled.T @ scaled, rcond=1e-10, hermitian=True)
    solver = inverse @ scaled.T / np.linalg.norm(columns, axis=0)[:, np.newaxis]
    leverage = np.einsum("ij,ji->i", columns, solver)

    def fit(values: Floats) -> tuple[float, float]:
        residuals = (values - columns @ (solver @ values)) / np.maximum(1 - leverage, 1e-3)
        return float(solver[0] @ values), quantile * math.sqrt(np.sum((solver[0] * residuals) ** 2))

    mean, mean_reach = fit(cost)
    variance, reach = fit(square - 2 * mean * cost + mean**2)
    rate, rate_reach = fit(filled)
    return (
        Estimate(max(mean, 0.0), max(mean - mean_reach, 0.0), mean + mean_reach),
        Estimate(*(math.sqrt(max(variance + side * reach, 0)) for side in (0, -1, 1))),
        Estimate(*(min(max(rate + side * rate_reach, 0.0), 1.0) for side in (0, -1, 1))),
    )


def runs_needed(tallies: Sequence[Floats], precision: float, sd_slack: float = 2) -> int:
    """The two-stage sample size of appendix H."""
    mean, sd, rate = estimates(tallies)
    widths = [
        (mean.high - mean.value) / (mean.value or 1),
        (sd.high - sd.value) / max(sd.value, 0.05 * mean.value, 1e-100) / sd_slack,
        (rate.high - rate.low) / 2,
    ]
    return math.ceil(sum(map(len, tallies)) * (float(max(widths)) / precision) ** 2)
