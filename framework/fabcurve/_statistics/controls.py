"""Control variates that any model gets for free from its releases.

Each lot brings a surprise: more work than usual, or a shorter gap to the next release. Its
expectation is zero whatever happened before, so it may be weighted by any function of the past,
and the sum still has expectation zero (Henderson and Glynn 2002). A surprise costs most when WIP
is high, so the weights are WIP, 1 and WIP squared.

What those leave is mostly how much fuller the factory ends than it began, which in the steady
state is nothing on average. Controls are listed by their use, since few runs can carry only a few.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fabcurve._arrays import Floats
from fabcurve._simulation.log_checks import follows_releases
from fabcurve._simulation.measures import Trace

FOR_SPREAD_ALONE = "wip^2"
"""Its tails are so heavy that it costs means and percentiles more than it saves them."""

_BLOCK = 8  # lots that share one reading of WIP
_LEVELS_PER_DOUBLING = 4
"""Levels are finer where WIP is low, and their number grows only with its logarithm."""
_TAIL_RAMP = (0.67, 0.96)  # shares of the time


def control_variates(trace: Trace) -> tuple[dict[str, float], list[list[float]]]:
    """Return the simulator's own controls, and those of the releases if it used the ready-made
    ones.

    And for `tail_control`, a row for each level of WIP: it, its share of the run, and its surprise.
    """
    log, request = trace.log, trace.request
    controls = {f"model {name}": float(value) for name, value in log.controls.items()}
    first = request.counted.start
    blocks = (min(request.counted.stop, len(request.release_times) - 1) - first) // _BLOCK
    if blocks < 1 or not follows_releases(log, request) or len(request.schedule.rates) > 1:
        return controls, []
    stop, rate = first + blocks * _BLOCK, request.schedule.mean_rate
    edges = log.release[first : stop + 1 : _BLOCK]
    surprises = np.zeros(blocks)
    if trace.model.release.moments()[1] > 0:
        surprises += _BLOCK - rate * np.diff(edges)
    if log.work is not None:
        load = rate / trace.model.capacity if trace.model.capacity else 1.0
        surprises += load * (log.work[first:stop].reshape(blocks, _BLOCK).sum(axis=1) - _BLOCK)
    if not surprises.any():
        return controls, []
    wip = np.arange(first, stop + 1, _BLOCK) - np.searchsorted(np.sort(log.finish[:stop]), edges)
    weights = wip[:-1].astype(float)
    controls["wip^1"] = float(surprises @ weights) / blocks
    if first:  # with no warm-up, a run begins empty
        controls["ends"] = float(wip[-1] ** 2 - wip[0] ** 2) / blocks
    controls["wip^0"] = float(surprises.mean())
    controls[FOR_SPREAD_ALONE] = float(surprises @ weights**2) / blocks
    levels = np.round(_LEVELS_PER_DOUBLING * np.log2(np.maximum(weights, 1))).astype(int)
    shares, sums = np.bincount(levels) / blocks, np.bincount(levels, surprises) / blocks
    rows = [(level, shares[level], sums[level]) for level in np.flatnonzero(shares)]
    return controls, [[float(f"{figure:.5g}") for figure in row] for row in rows]


def tail_control(runs: Sequence[Sequence[Sequence[float]]]) -> Floats:
    """Return a control for high percentiles.

    A surprise matters the more as WIP climbs to the level at which lots are that slow, and beyond
    it no further.
    """
    owners = np.repeat(np.arange(len(runs)), list(map(len, runs)))
    levels, shares, sums = np.concatenate(runs).T
    reached = np.bincount(levels.astype(int), shares).cumsum() / shares.sum()
    start, end = 2 ** (np.searchsorted(reached, _TAIL_RAMP) / _LEVELS_PER_DOUBLING)
    weights = np.clip(2 ** (levels / _LEVELS_PER_DOUBLING), start, end) - start
    return np.bincount(owners, weights * sums).astype(float)
