"""How much worse other factories are than the chosen one, from runs that chose nothing.

The selection's own runs would not do: it stops on a rival as soon as that looks bad.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fabcurve.plugin import Candidate, Steps, find_drift
from fabcurve_plugins.procedures.optimize.conclusion import Conclusion, mean_of
from fabcurve_plugins.procedures.optimize.trials import Pool, Trials

# Each factory gets this many runs, within a share of those planned for the whole study.
_RUNS, _SHARE_OF_PLAN = (6, 20), 1 / 8
_LONGER = (1, 3, 9, 27)  # times the winner's runs, for factories that are more loaded
_FEWEST_LONG_RUNS = 8
"""Fewer runs give an interval too wide to be of use."""
# A queue at load x settles within about this many lots over (1 - x) squared.
_LOTS_TO_SETTLE = 3


def compare_with_winner(found: Conclusion) -> Steps[None]:
    """Measure the selection's rivals, and the winner less one unit of each thing that it buys."""
    assert found.winner is not None and found.final is not None
    trials, winner, pool = found.trials, found.winner, found.final[0]
    fewer = {
        at: (*winner[:at], winner[at] - 1, *winner[at + 1 :])
        for at, decision in enumerate(trials.space.decisions)
        if decision.price and decision.whole and not decision.values and winner[at] > decision.low
    }
    spare = max(_SHARE_OF_PLAN * found.search.planned, 2 * _RUNS[0])
    found.fewer = fewer if _RUNS[0] * len(fewer) <= spare else {}
    rivals = [x for x in (found.contest[1] if found.contest else ()) if x != winner]
    others = list(filter(trials.is_viable, dict.fromkeys([*found.fewer.values(), *rivals])))
    count = int(np.clip(spare / max(len(others), 1), *_RUNS))
    factors = {x: _how_much_longer(trials, pool, winner, x) for x in others}
    for longer in _LONGER:
        alike = [x for x in others if x not in found.worse_by and factors[x] <= longer]
        runs = count if longer == 1 else min(count, int(spare / longer / (len(alike) + 1)))
        if alike and (longer == 1 or runs >= _FEWEST_LONG_RUNS):
            own_pool = pool if longer == 1 else Pool(trials, "final", pool.lengths.times(longer))
            yield from _compare(found, own_pool, alike, runs, is_long_enough=True)
            spare -= longer * runs * (len(alike) + 1)
    rest = [x for x in others if x not in found.worse_by]
    yield from _compare(found, pool, rest, count, is_long_enough=False)


def _how_much_longer(trials: Trials, pool: Pool, winner: Candidate, other: Candidate) -> float:
    load, winners = trials.load(other), trials.load(winner)
    if not (load and winners and load < 1 and pool.lengths.warmup):
        return 1.0
    needed = _LOTS_TO_SETTLE / (1 - load) ** 2 / pool.lengths.warmup
    return min(needed, ((1 - winners) / (1 - load)) ** 2 / 2)


def _compare(
    found: Conclusion, pool: Pool, others: Sequence[Candidate], count: int, *, is_long_enough: bool
) -> Steps[None]:
    """Compare the finalists.

    Runs that are too short for a factory flatter it, and so give a lower bound alone.
    """
    assert found.winner is not None
    wanted = dict.fromkeys([found.winner, *others], count)
    if not (others and (yield from pool.extend(wanted, "comparing"))):
        return
    for other in others:
        if (gaps := pool.gaps(other, found.winner)) is not None:
            drift, gap = find_drift(pool.summaries[other]), mean_of(gaps)
            is_settled = is_long_enough and not (drift and drift.change > 0)
            found.worse_by[other] = gap if is_settled else gap._replace(high=math.inf)
