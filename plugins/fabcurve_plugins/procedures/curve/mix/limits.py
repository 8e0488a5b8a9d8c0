"""The fewest limits that explain the time between lots at capacity, at the mixes that were tried.

Each limit is a plane over the shares (Magnani and Boyd 2009), which may bend. Setups and mixed
batches bend it, since their work depends on which lots meet.
"""

from __future__ import annotations

import math

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray
from scipy.optimize import nnls

from fabcurve.plugin import Floats, Queue, Queues

_STARTS, _PASSES = 20, 8
"""The fit has local optima, so it starts from several places."""
_COST_OF_A_WEIGHT = 3  # in squared standard errors of misfit
_BENDS = (0.0, 0.03, 0.3)  # the usual size of a bend, as a share of the limit
_BEND_LENGTH = 0.7  # of the greatest distance between two mixes


@frozen(eq=False)
class _Limit:
    work: Floats
    bend: Floats
    cost: float
    """Of its freedom, to set against the misfit."""


def fit_limits(
    told: Queues, mixes: Floats, gaps: Floats, noise: float, generator: np.random.Generator
) -> Queues:
    """Return the told stations with further limits. `noise` is the gaps' relative error."""
    span = np.linalg.norm(mixes[:, np.newaxis] - mixes, axis=2).max()
    bent = evolve(
        told,
        bend_knots=tuple(map(tuple, np.round(mixes, 6).tolist())),
        bend_length=float(f"{_BEND_LENGTH * span or 1:.4g}"),
    )
    kernel, count = bent.bend_terms(mixes), mixes.shape[1]
    known = told.busy(mixes).max(axis=1) if told.stations else np.zeros(len(mixes))
    fitted: dict[bytes, _Limit] = {}

    def limit_of(members: NDArray[np.bool]) -> _Limit:
        if (key := members.tobytes()) not in fitted:
            fitted[key] = _limit(mixes, gaps, kernel, np.flatnonzero(members), noise)
        return fitted[key]

    best: tuple[float, list[_Limit]] = (math.inf, [])
    for extra in range(not told.stations, min(len(mixes) // 2, 2 * count + 2) + 1):
        for _ in range(_STARTS if extra else 1):
            seeds = mixes[generator.choice(len(mixes), extra + bool(told.stations), replace=False)]
            owners = np.linalg.norm(mixes[:, np.newaxis] - seeds, axis=2).argmin(axis=1)
            for _ in range(_PASSES):
                limits = [limit_of(owners == at) for at in range(extra) if at in owners]
                times = np.column_stack(
                    [*(mixes @ x.work + kernel @ x.bend for x in limits), known]
                )
                misfit = np.sum((times.max(axis=1) / gaps - 1) ** 2) / noise**2
                if (score := float(misfit) + sum(limit.cost for limit in limits)) < best[0]:
                    best = score, limits
                busiest = times.argmax(axis=1)
                if np.array_equal(
                    owners, owners := np.where(busiest < len(limits), busiest, extra)
                ):
                    break
    found = [
        Queue(
            name=None, work=tuple(x.work.tolist()), bend=tuple(x.bend.tolist()) * bool(x.bend.any())
        )
        for x in best[1]
    ]
    return evolve(
        bent if any(station.bend for station in found) else told, stations=(*told.stations, *found)
    )


def _limit(
    mixes: Floats, gaps: Floats, kernel: Floats, members: NDArray[np.intp], noise: float
) -> _Limit:
    """Fit a plane to the members, and krige what it leaves if the evidence asks for that."""
    shares, times = mixes[members], gaps[members]
    work, tried = _plane(shares / times[:, np.newaxis]), []
    left, errors = times - shares @ work, noise * times
    for size in _BENDS:
        prior = (size * times.mean()) ** 2
        system = prior * kernel[np.ix_(members, members)] + np.diag(errors**2)
        solved, bend = np.linalg.solve(system, left), np.zeros(len(mixes))
        bend[members] = prior * solved
        freedom = np.linalg.slogdet(system)[1] - 2 * np.log(errors).sum()
        evidence, misfit = left @ solved + freedom, np.sum((errors * solved) ** 2)
        cost = _COST_OF_A_WEIGHT * (len(work) + bool(size)) + evidence - misfit
        tried.append((cost + misfit, _Limit(work, bend, float(cost))))
    return min(tried, key=lambda pair: pair[0])[1]


def _plane(scaled: Floats) -> Floats:
    """Fit a plane. Where few mixes leave it open, it is the flattest."""
    level, pull = 1 / scaled.sum(axis=1).mean(), 0.003 * np.eye(scaled.shape[1])
    rows, targets = (
        np.vstack([level * scaled, pull]),
        np.append(np.ones(len(scaled)), np.diag(pull)),
    )
    return np.asarray(level * nnls(rows, targets)[0])
