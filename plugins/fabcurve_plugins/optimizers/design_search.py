"""Local searches on a design problem."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

from fabcurve.plugin import Design, DesignProblem, Floats


def even_start(problem: DesignProblem) -> Design:
    """Spread the new points evenly over the gaps between the fixed ones, and the effort too."""
    edges = np.unique([*problem.span, *problem.fixed])
    counts = np.zeros(len(edges) - 1, dtype=int)
    for _ in range(problem.new_points):
        counts[np.argmax(np.diff(edges) / (counts + 1))] += 1
    new = [np.linspace(edges[i], edges[i + 1], n + 2)[1:-1] for i, n in enumerate(counts)]
    return spread_effort(problem, np.concatenate(new))


def spread_effort(problem: DesignProblem, new_loads: Floats) -> Design:
    spare = max(1 - problem.floors.sum(), 0) / len(problem.floors)
    return Design(np.append(problem.fixed, new_loads), problem.floors + spare)


def is_spaced(problem: DesignProblem, loads: Floats) -> bool:
    return bool(np.all(_clearances(problem, loads, loads) >= -1e-9))


def improve(problem: DesignProblem, start: Design, *, loads: bool, shares: bool) -> Design:
    """Run SLSQP on the new loads, the shares, or both. The result is never worse than `start`."""
    fixed, spare = len(problem.fixed), 1 - problem.floors.sum()
    moving = problem.new_points if loads else 0
    shares = shares and spare > 1e-12
    if not moving and not shares:
        return start
    low, width = problem.span[0], problem.span[1] - problem.span[0]

    # Every variable lies in [0, 1]. Shares are squares: the best ones differ by orders of
    # magnitude, and this evens out the curvature.
    def unpack(point: Floats) -> Design:
        new = low + width * point[:moving] if moving else start.loads[fixed:]
        parts = point[moving:] ** 2 + 1e-14
        split = problem.floors + spare * parts / parts.sum() if shares else start.shares
        return Design(np.append(problem.fixed, new), split)

    def apart(point: Floats) -> Floats:
        return _clearances(problem, unpack(point).loads, start.loads)

    point = (start.loads[fixed : fixed + moving] - low) / width
    if shares:
        point = np.append(point, np.sqrt(np.maximum((start.shares - problem.floors) / spare, 1e-4)))
    found = minimize(  # type: ignore[call-overload]
        lambda point: _score(problem, unpack(point)),
        point,
        method="SLSQP",
        bounds=[(0.0, 1.0)] * moving + [(1e-7, 1.0)] * (len(point) - moving),
        constraints=[{"type": "ineq", "fun": apart}] if moving else [],
        options={"ftol": 1e-9, "maxiter": 200, "eps": 1e-6},
    )
    best = unpack(found.x)
    better = _score(problem, best) < _score(problem, start)
    return best if better and (not moving or is_spaced(problem, best.loads)) else start


def _score(problem: DesignProblem, design: Design) -> float:
    return problem.score(design.loads, design.shares)


def _clearances(problem: DesignProblem, loads: Floats, order_of: Floats) -> Floats:
    """Return how far each new point exceeds the least gap from its neighbours."""
    order = np.argsort(order_of)
    is_new = order >= len(problem.fixed)
    return np.asarray((np.diff(loads[order]) - problem.gap)[is_new[:-1] | is_new[1:]])
