"""From paths and demand to cost and fill rate: (6.3) to (6.7) of Li (2015)."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import ArrayLike, NDArray

from fabcurve.plugin import Counts, Demand, Distribution, Floats, Paths, Streams
from fabcurve_plugins.procedures.release_plan.options import Planned
from fabcurve_plugins.procedures.release_plan.renewal import mean_releases
from fabcurve_plugins.procedures.release_plan.tally import POOL_PARTS, Tally
from fabcurve_plugins.shared.lean.arrays import array_kernel
from fabcurve_plugins.shared.lean.axes import Floats1, Floats2, Floats3

_CONTROLS = 8
"""Controls at so many periods catch the course of a plan, and more would only cost degrees of
freedom.
"""
_POOL_FUTURES, _POOL_CELLS = 65_536, 8_000_000  # 64 MB, for all products together
_BOOK_CELLS = 4_000_000  # 32 MB, of paths, futures and due dates
_FUTURES_PER_RUN = 32  # a simulated path is dear, so it meets many futures
_FUTURES_PER_BATCH = 8192  # and few runs meet more, so that a rare order is among them
_SETTLED_CELLS = 30_000_000  # unless settling those would take over a tenth of a second


@array_kernel
def _settle(
    output: Floats2,
    futures: Floats3,
    stock: float,
    prices: Floats1,
    between: float,
    on_hand: Floats1,
    held: Floats2,
    late: Floats2,
) -> None:
    """Add up the cost of stock and the demand served late, by future. The last axis is the path.

    Stock is also charged `between` times at each end of a step, for the counts within it.
    `on_hand` is room to work in.
    """
    count, dates, paths = futures.shape
    spacing = len(output) // dates
    for future in range(count):
        for path in range(paths):
            on_hand[path] = stock
        for step in range(len(output)):
            if between != 0:
                for path in range(paths):
                    ends = max(on_hand[path], 0.0) + max(on_hand[path] + output[step, path], 0.0)
                    held[future, path] += between * prices[step] * ends
            for path in range(paths):
                on_hand[path] += output[step, path]
            if (step + 1) % spacing == 0:
                date = step // spacing
                for path in range(paths):
                    due = futures[future, date, path]
                    on_hand[path] -= due
                    late[future, path] += min(max(-on_hand[path], 0.0), due)
            for path in range(paths):
                held[future, path] += prices[step] * max(on_hand[path], 0.0)


@frozen(kw_only=True, eq=False)
class Market:
    """The demand and the prices that a plan meets."""

    futures: Floats
    """A pool, for the search and for the demand's moments. Scores draw futures afresh."""
    stock: float
    wip_cost: ArrayLike
    stock_cost: ArrayLike
    """One price, or one for each period."""
    source: tuple[Demand, Streams] | None = None
    """Where fresh futures come from. With None, the pool holds every future that there is."""
    steps: int | None = None
    """How often cost is counted over the plan, if paths may come in fewer steps than that."""

    def prices(self, steps: int) -> tuple[Floats, Floats]:
        """Return the prices of WIP and of stock at each step."""
        wip, stock = (np.atleast_1d(x).astype(float) for x in (self.wip_cost, self.stock_cost))
        return np.repeat(wip, steps // len(wip)), np.repeat(stock, steps // len(stock))

    def between(self, steps: int) -> float:
        """Return half the number of counts that fall within each of a path's steps."""
        return ((self.steps or steps) / steps - 1) / 2

    @functools.cached_property
    def expected(self) -> Floats:
        return np.asarray(self.futures.mean(axis=0))

    @functools.cached_property
    def expected_total(self) -> float:
        return max(float(self.expected.sum()), 1e-100)

    @functools.cached_property
    def pool_errors(self) -> Floats:
        """Return how far each part of the pool has its mean from `expected`, by due date."""
        size = 2 * (len(self.futures) // (2 * POOL_PARTS))  # even, to keep mirrored pairs whole
        if self.source is None or not size:
            return np.zeros((POOL_PARTS, len(self.expected)))
        parts = self.futures[: POOL_PARTS * size].reshape(POOL_PARTS, size, -1)
        return np.asarray(parts.mean(axis=1) - self.expected)

    def demand(self, first: int, count: int, purpose: str = "") -> Floats:
        """Return futures from the pool; or for a `purpose`, ones that nothing else has met."""
        if not purpose or self.source is None:
            return self.futures[np.arange(first, first + count) % len(self.futures)]
        demand, streams = self.source
        fresh = evolve(streams, purpose=f"demand for {purpose}", number=first)
        return demand.sample(fresh.generator("demand"), count)

    def books(self, first: int, paths: int, futures: int, purpose: str = "") -> Books:
        """Lay out this many futures for each of the paths that are numbered from `first`."""
        demand = self.demand(first if purpose else first * futures, paths * futures, purpose)
        demand = demand.reshape(paths, futures, -1)
        return Books(
            market=self,
            due=np.ascontiguousarray(demand.transpose(1, 2, 0), float),
            total=np.maximum(demand.sum(axis=2), 1e-100),
            excess=demand.mean(axis=1) - self.expected,
        )


def market_of(
    planned: Planned, seed: int, name: str = "", among: int = 1, steps: int | None = None
) -> Market:
    """Return the market of one product, which is one `among` so many."""
    dates = planned.demand.shape[0] * planned.demand.shape[1]
    count = int(np.clip(2 * (_POOL_CELLS // (2 * dates * among)), 2 * POOL_PARTS, _POOL_FUTURES))
    streams = Streams(seed, "demand", "" if planned.demand.in_step else name, 0)
    return Market(
        futures=planned.demand.sample(streams.generator("demand"), count),
        stock=planned.stock,
        wip_cost=planned.wip_cost,
        stock_cost=planned.stock_cost,
        source=(planned.demand, streams),
        steps=steps,
    )


def futures_that_fit(wanted: float, paths: int, dates: int) -> int:
    """Return how many futures each path can meet, within a fixed amount of memory.

    The number is even. Futures may come in mirrored pairs, and paths that shared a pair would not
    be independent.
    """
    return 2 * max(int(min(wanted, _BOOK_CELLS / (paths * dates))) // 2, 1)


def futures_for_runs(runs: int, dates: int, steps: int) -> int:
    """Return how many futures each of a batch of the simulator's runs should meet."""
    in_all = min(_FUTURES_PER_BATCH, _SETTLED_CELLS / steps)
    return futures_that_fit(max(_FUTURES_PER_RUN, in_all / runs), runs, dates)


def service_columns(late: Floats, total: Floats, expected_total: float) -> list[Floats]:
    """Return each path's fill rate and its share of the expected demand served, over its futures.

    The first weighs all futures alike, and the second weighs each by its demand.
    """
    return [1 - (late / total).mean(axis=1), 1 - late.mean(axis=1) / expected_total]


@frozen(kw_only=True, eq=False)
class Books:
    """Futures of demand, laid out once for all the plans that meet them."""

    market: Market
    due: Floats
    """By future, date and path."""
    total: Floats
    """By path and future."""
    excess: Floats
    """Over the expected demand, by path and date."""

    def cost_and_late(self, output: Counts, wip: NDArray[Any]) -> tuple[Floats, Floats]:
        """Return the cost and the lots served late, by path and future."""
        market, count, output = self.market, len(wip), np.ascontiguousarray(output.T, float)
        held, late = np.zeros((2, len(self.due), count))
        (wip_prices, prices), between = market.prices(len(output)), market.between(len(output))
        _settle(output, self.due, float(market.stock), prices, between, np.empty(count), held, late)
        weights = (1 + between) * wip_prices + between * np.append(wip_prices[1:], 0)
        wip_cost = np.einsum("ij,j->i", wip, weights.astype(wip.dtype))
        return wip_cost[:, np.newaxis] + held.T, late.T

    def settle(self, paths: Paths) -> tuple[Floats, Floats]:
        """Return the cost and the fill rate, by path and future."""
        cost, late = self.cost_and_late(paths.output, paths.wip)
        return cost, 1 - late / self.total

    def tally(self, plan: Floats, paths: Paths, gaps: Distribution) -> Tally:
        """Tally the paths.

        The controls are how far releases and demand so far are ahead of their expectations.
        """
        cost, late = self.cost_and_late(paths.output, paths.wip)
        periods = np.unique(np.linspace(0, len(plan) - 1, _CONTROLS).astype(int))

        def so_far(by_date: Floats) -> Floats:
            by_period = by_date.reshape(len(by_date), len(plan), -1).sum(axis=2)
            return np.asarray(np.cumsum(by_period, axis=1)[:, periods])

        released = so_far(paths.releases.T.reshape(len(plan), -1, len(cost)).sum(axis=1).T)
        expected = mean_releases(gaps, np.cumsum(plan)[periods])
        surplus = 0 * released if expected is None else released - expected
        service = service_columns(late, self.total, self.market.expected_total)
        errors = so_far(self.market.pool_errors)
        return Tally(
            figures=np.column_stack([cost.mean(axis=1), (cost**2).mean(axis=1), *service]),
            controls=np.column_stack([surplus, so_far(self.excess)]),
            pool_errors=np.column_stack([0 * errors, errors]),
        )
