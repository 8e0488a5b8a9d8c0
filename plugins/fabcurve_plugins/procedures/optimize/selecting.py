"""Who goes into the selection, and what comes of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from fabcurve.plugin import Candidate, Contest, Selection, Steps
from fabcurve_plugins.procedures.optimize.conclusion import Conclusion
from fabcurve_plugins.procedures.optimize.lengths import Lengths, planned_runs
from fabcurve_plugins.procedures.optimize.measuring import MOST_OVER_PLAN
from fabcurve_plugins.procedures.optimize.today import todays_candidate
from fabcurve_plugins.procedures.optimize.trials import Pool

RISK = 0.05
"""This is the chance that the choice is not within the tolerance of the best."""
_FEW_ENOUGH_FOR_ALL = 40
_MOST_CONTESTS = 4
_TOO_SHORT = 3  # times shorter than the winner needs; pilots differ by less by chance
_MOST_FINALISTS = 12  # where there are too many for all


def select_best(found: Conclusion, listed: Sequence[Candidate]) -> Steps[None]:
    viable = found.trials.is_viable
    scored = list(found.tried)
    ranked = list(
        dict.fromkeys(
            filter(None, itertools.chain(*itertools.zip_longest(listed, scored[:2]), scored))
        )
    )
    for _ in range(_MOST_CONTESTS):
        lengths = None
        while lengths is None and (leader := next(filter(viable, ranked), None)):
            lengths = yield from found.trials.lengths(leader)
        if lengths is None or leader is None:
            return
        pool = fresh_pool(found, f"selection {found.contests}", lengths)
        found.contests += 1
        contenders = _contenders(found, leader, ranked, pool)
        verdict = yield from selection_of(found).best(contest_of(found, pool, contenders, RISK))
        if verdict is None:
            found.winner = found.winner or (leader if viable(leader) else None)
            return
        winner = contenders[verdict.winner]
        found.trials.needs_longer_runs(winner, pool)
        if (winners := (yield from found.trials.lengths(winner))) is None:
            continue
        found.winner, found.gap, found.contest = winner, verdict.gap, (pool, contenders)
        if winners.warmup > _TOO_SHORT * lengths.warmup:  # such runs flattered it
            ranked.insert(0, winner)
            continue
        lead, scores = pool.gaps(leader, winner), pool.values(winner)
        assert scores is not None
        # One that clearly beat the leader may have better neighbours yet.
        has_moved = lead is not None and lead.mean() > found.trials.options.tolerance * abs(
            scores.mean()
        )
        is_whole = set(found.trials.space.neighbours(winner)) <= {
            *contenders,
            *found.trials.set_aside,
        }
        if not has_moved or is_whole or pool.runs_left() < 2 * found.first * len(contenders):
            return
        ranked.insert(0, winner)


def _contenders(
    found: Conclusion, leader: Candidate, ranked: Sequence[Candidate], pool: Pool
) -> list[Candidate]:
    """Return all candidates, if they are few.

    Otherwise return the search's best, and the leader's neighbours.
    """
    room = int(
        np.clip(
            min(found.search.planned / 4, pool.runs_left() / 3) / found.first,
            2,
            _FEW_ENOUGH_FOR_ALL,
        )
    )
    every = found.trials.space.listed(max(room, 8))
    found.is_exhaustive = every is not None
    if every is None:
        places = {x: place for place, x in reversed(list(enumerate(ranked)))}
        near = sorted(found.trials.space.neighbours(leader), key=lambda x: places.get(x, math.inf))
        room = min(room, _MOST_FINALISTS)
        today = [x for x in [todays_candidate(found.trials)] if x in near]
        every = [*ranked[: room // 2], *today, *near, *ranked]
    viable = filter(found.trials.is_viable, dict.fromkeys([leader, *every]))
    return list(itertools.islice(viable, max(room, 8) if found.is_exhaustive else room))


def contest_of(
    found: Conclusion,
    pool: Pool,
    contenders: Sequence[Candidate],
    risk: float,
    controls: bool = False,
) -> Contest:
    return Contest(
        size=len(contenders),
        first=found.first,
        tolerance=found.trials.options.tolerance,
        risk=risk,
        extend=lambda counts: pool.extend({contenders[n]: counts[n] for n in counts}, "selecting"),
        values=lambda n, count: pool.values(contenders[n], count, controls),
    )


def fresh_pool(found: Conclusion, purpose: str, lengths: Lengths) -> Pool:
    """Return a pool of fresh runs. It leaves enough to measure the winner."""
    most = MOST_OVER_PLAN * planned_runs(found.trials.context.model, lengths)
    return Pool(
        found.trials, purpose, lengths, min(most, 0.88 * found.trials.affordable_runs(lengths))
    )


def selection_of(found: Conclusion) -> Selection:
    return cast(Selection, found.trials.context.components["criterion"])
