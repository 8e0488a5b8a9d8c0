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
    """Turns each period's releases into those that are at least `lag` old at each period's end."""
    ends = np.arange(1.0, periods + 1)
    return np.asarray(np.clip(ends[:, np.newaxis] - lag - (ends - 1), 0, 1))


def clearing_function(flow: Flow) -> tuple[Floats, Floats, Floats]:
    """Each product's weight, and the slopes and intercepts of output against load in those."""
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
    """By safety stock, product and period. Safety stocks are multiples of the `spread`."""
    from scipy import sparse

    count, periods = flow.demand.shape
    size, (weights, slopes, intercepts) = count * periods, clearing_function(flow)
    each, own, so_far = sparse.eye(count), sparse.eye(size), np.tri(periods)
    totals, earlier = sparse.kron(each, so_far), sparse.kron(each, np.tri(periods, k=-1))
    ready: Any = sparse.block_diag([lagged(periods, lead) for lead in flow.lead])
    good = sparse.kron(np.diag(flow.yields), so_far)
    in_period = sparse.kron(np.ones((1, count)), sparse.eye(periods))
    # The columns: releases, output, shares of capacity, and the shortfall from the safety stock.
    rows: list[tuple[list[Any], Floats]] = [([None, None, in_period, None], np.ones(periods))]
    for slope, intercept in [(1.0, 0.0), *zip(slopes, intercepts, strict=True)]:
        shares = sparse.kron(np.diag(-intercept / weights), sparse.eye(periods))
        row = [-slope * ready, own + slope * earlier, shares, None]
        rows.append((row, slope * flow.coming.ravel()))
    if len(flow.work):
        limits = flow.work[np.argsort(-flow.work @ flow.demand.sum(axis=1))[:40]]
        # Work is done all along a route, so it counts as much by releases as by output.
        load = sparse.kron(limits / 2, sparse.eye(periods))
        least = np.repeat(limits @ bounds[:, 0], periods)
        rows.append(([load, load, None, None], np.maximum(least, 1) + 1e-6))
    rows.append(([None, -good, None, -own], np.zeros(size)))
    matrix = sparse.bmat([row for row, _ in rows]).tocsr()
    matrix.data[np.abs(matrix.data) < 1e-7] = 0
    matrix.eliminate_zeros()
    # Stock that is made in a period is held for half of it. WIP counts until it is out.
    holding = totals.T @ flow.wip_cost.ravel() - flow.wip_cost.ravel() / 2
    made = good.T @ flow.stock_cost.ravel() - (flow.yields[:, None] * flow.stock_cost).ravel() / 2
    shortage = _SHORTAGE * max(flow.stock_cost.max(), flow.wip_cost.max(), 1e-9)
    costs = np.concatenate([holding + 1e-6 * shortage, made - holding, np.zeros(size)])
    ranges: Any = np.vstack(
        [np.repeat(bounds, periods, axis=0), np.tile([0, np.inf], (3 * size, 1))]
    )
    plans = []
    for safety in safeties:
        wanted = flow.demand.cumsum(axis=1) + safety * flow.spread - flow.stock[:, np.newaxis]
        tops = np.concatenate([*(top for _, top in rows[:-1]), -wanted.ravel()])
        every = np.append(costs, np.full(size, shortage * max(safety, 1) ** 2)) / shortage
        if (found := solve_linear_program(every, matrix, tops, ranges)) is None:
            raise RunError('the linear program found no plan. Use the optimizer "nsga2".')
        plans.append(found[:size].reshape(count, periods))
    return np.array(plans)


@hookimpl
def fabcurve_optimizers() -> dict[str, type]:
    return {"clearing-functions": ClearingFunctions}
