"""The optimizer `clearing-functions`: a linear program, as in Asmundsson et al. (2009) and Kacar,
Irdem and Uzsoy (2012).
"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from attrs import frozen

from fabcurve.plugin import (
    Floats,
    Flow,
    PlanOptimizer,
    PlanProblem,
    RunError,
    hookimpl,
    solve_linear_program,
)

SAFETIES = (-1.5, -0.75, -0.3, 0.0, 0.3, 0.6, 1.0, 1.5, 2.0, 2.75, 4.0)
"""These safety stocks, in standard deviations, reach from poor service to nearly perfect."""
_KNOTS = (0.25, 0.5, 0.7, 0.85, 0.95, 1.0)  # quantiles of the load
_SHORTAGE = 4  # times the dearest stock; and more for a large safety stock


@frozen
class ClearingFunctions(PlanOptimizer):
    """A linear program whose output is concave in the load. A plan for each safety stock."""

    polished: ClassVar[bool] = False

    def solve(self, problem: PlanProblem) -> Floats:
        if problem.flow is None:
            return problem.hints
        return linear_plans(problem.flow, problem.product_bounds).reshape(-1, problem.periods)


def lagged(periods: int, lag: float) -> Floats:
    """Return what turns each period's releases into those that are at least `lag` old at each
    period's end.
    """
    ends = np.arange(1.0, periods + 1)
    return np.asarray(np.clip(ends[:, np.newaxis] - lag - (ends - 1), 0, 1))


def _rises(periods: int) -> Any:
    """Return the sparse matrix that turns totals so far into each period's part."""
    from scipy import sparse

    return (sparse.eye(periods) - sparse.eye(periods, k=-1)).tocsr()


def clearing_function(flow: Flow) -> tuple[Floats, Floats, Floats]:
    """Return each product's weight, and the slopes and intercepts of output against load in
    those.
    """
    from scipy.optimize import nnls

    usual = flow.output.mean(axis=(0, 2))
    weights = flow.work[(flow.work @ usual).argmax()] if len(flow.work) else np.ones(len(usual))
    weights = np.maximum(weights / weights.mean(), 0.2)
    periods = flow.releases.shape[2]
    ready = np.stack(
        [flow.releases[:, p] @ lagged(periods, lead).T for p, lead in enumerate(flow.lead)],
        axis=1,
    )
    load, made = (
        (weights @ x).ravel()
        for x in (ready - flow.output.cumsum(axis=2) + flow.output, flow.output)
    )
    load, made = load[load > 0], made[load > 0]
    knots = np.unique(np.quantile(load, _KNOTS))
    rises = nnls(np.minimum(load[:, np.newaxis], knots), made)[0]
    knots, rises = knots[rises > 1e-4], rises[rises > 1e-4]  # twin limits trouble the solver
    slopes = np.append(rises[::-1].cumsum()[::-1], 0)
    return weights, slopes, np.append(0, np.cumsum(rises * knots))


def linear_plans(flow: Flow, bounds: Floats, safeties: tuple[float, ...] = SAFETIES) -> Floats:
    """Return plans by safety stock, product and period.

    Safety stocks are multiples of the `spread`.
    """
    from scipy import sparse

    count, periods = flow.demand.shape
    size, (weights, slopes, intercepts) = count * periods, clearing_function(flow)
    # Releases and output are totals so far, which keeps the matrix sparse over a long plan.
    each, same = sparse.eye(count), sparse.eye(size)
    earlier, rise = sparse.kron(each, sparse.eye(periods, k=-1)), _rises(periods)
    rises = sparse.kron(each, rise)
    ready: Any = sparse.block_diag(
        [sparse.csr_matrix(lagged(periods, x) @ rise) for x in flow.lead]
    )
    good = sparse.kron(np.diag(flow.yields), sparse.eye(periods))
    in_period = sparse.kron(np.ones((1, count)), sparse.eye(periods))
    least, most = np.repeat(bounds, periods, axis=0).T
    # The columns: releases, output, shares of capacity, and the shortfall from the safety stock.
    rows: list[tuple[list[Any], Floats]] = [
        ([None, None, in_period, None], np.ones(periods)),
        ([rises, None, None, None], most),
        ([-rises, None, None, None], -least),
        ([None, -rises, None, None], np.zeros(size)),
    ]
    for slope, intercept in [(1.0, 0.0), *zip(slopes, intercepts, strict=True)]:
        shares = sparse.kron(np.diag(-intercept / weights), sparse.eye(periods))
        row = [-slope * ready, rises + slope * earlier, shares, None]
        rows.append((row, slope * flow.coming.ravel()))
    if len(flow.work):
        limits = flow.work[np.argsort(-flow.work @ flow.demand.sum(axis=1))[:40]]
        # Work is done all along a route, so it counts as much by releases as by output.
        load = sparse.kron(limits / 2, rise)
        forced = np.repeat(limits @ bounds[:, 0], periods)
        rows.append(([load, load, None, None], np.maximum(forced, 1) + 1e-6))
    rows.append(([None, -good, None, -same], np.zeros(size)))
    matrix = sparse.bmat([row for row, _ in rows]).tocsr()
    matrix.data[np.abs(matrix.data) < 1e-7] = 0
    matrix.eliminate_zeros()
    # Stock that is made in a period is held for half of it. WIP counts until it is out.
    holding = flow.wip_cost.ravel() - rises.T @ flow.wip_cost.ravel() / 2
    stock_cost = good.T @ flow.stock_cost.ravel()
    made = stock_cost - rises.T @ stock_cost / 2
    shortage = _SHORTAGE * max(flow.stock_cost.max(), flow.wip_cost.max(), 1e-9)
    fewest = 1e-6 * shortage * (rises.T @ np.ones(size))
    costs = np.concatenate([holding + fewest, made - holding, np.zeros(size)])
    ranges, plans = np.tile([0, np.inf], (4 * size, 1)), []
    for safety in safeties:
        wanted = flow.demand.cumsum(axis=1) + safety * flow.spread - flow.stock[:, np.newaxis]
        tops = np.concatenate([*(top for _, top in rows[:-1]), -wanted.ravel()])
        every = np.append(costs, np.full(size, shortage * max(safety, 1) ** 2)) / shortage
        if (found := solve_linear_program(every, matrix, tops, ranges)) is None:
            raise RunError('the linear program found no plan. Use the optimizer "nsga2".')
        plans.append(np.clip(rises @ found[:size], least, most).reshape(count, periods))
    return np.array(plans)


@hookimpl
def fabcurve_optimizers() -> dict[str, type]:
    return {"clearing-functions": ClearingFunctions}
