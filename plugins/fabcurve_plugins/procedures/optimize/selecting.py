"""Who goes into the selection, and what comes of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from attrs import evolve

from fabcurve.plugin import Candidate, Contest, Selection, Steps
from fabcurve_plugins.procedures.optimize.conclusion import Conclusion
from fabcurve_plugins.procedures.optimize.lengths import Lengths, planned_runs
from fabcurve_plugins.procedures.optimize.measuring import MOST_OVER_PLAN, unbeaten
from fabcurve_plugins.procedures.optimize.trials import Pool

_RISK = 0.05
_FEW_ENOUGH_FOR_ALL = 40
_MOST_CONTESTS = 4
_MOST_FOR_A_LEAD_TIME = 16


def select_best(found: Conclusion, listed: Sequence[Candidate]) -> Steps[None]:
    viable = found.trials.is_viable
    scored = list(found.tried)
    ranked = list(
        dict.fromkeys(
            filter(None, itertools.chain(*itertools.zip_longest(listed, scored[:2]), scored))
        )
    )
    for number in range(_MOST_CONTESTS):
        lengths = None
        while lengths is None and (leader := next(filter(viable, ranked), None)):
            lengths = yield from found.trials.lengths(leader)
        if lengths is None or leader is None:
            return
        pool = _pool(found, f"selection {number}", lengths)
        contenders = _contenders(found, leader, ranked, pool)
        verdict = yield from _selection(found).best(_contest(found, pool, contenders, _RISK))
        if verdict is None:
            found.winner = found.winner or (leader if viable(leader) else None)
            return
        winner = contenders[verdict.winner]
        if (yield from found.trials.lengths(winner)) is None:
            continue
        found.winner, found.gap, found.contest = winner, verdict.gap, (pool, contenders)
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
    """All, if they are few. Otherwise the search's best, and the leader's neighbours."""
    room = int(
        np.clip(
            min(found.search.planned / 4, pool.runs_left() / 3) / found.first,
            2,
            _FEW_ENOUGH_FOR_ALL,
        )
    )
    every = found.trials.space.listed(max(room, 8))
    if every is None:
        places = {x: place for place, x in reversed(list(enumerate(ranked)))}
        near = sorted(found.trials.space.neighbours(leader), key=lambda x: places.get(x, math.inf))
        room = min(room, 24)
        every = [*ranked[: room // 2], *near, *ranked]
    found.is_exhaustive = found.trials.space.listed(max(room, 8)) is not None
    viable = filter(found.trials.is_viable, dict.fromkeys([leader, *every]))
    return list(itertools.islice(viable, max(room, 8) if found.is_exhaustive else room))


def select_cheapest(found: Conclusion, listed: Sequence[Candidate], limit: float) -> Steps[None]:
    """From the cheapest up, until one is shown to keep the lead time."""
    spend = found.trials.space.spend
    scores = {x: score for x, score in found.tried.items() if found.trials.is_viable(x)}
    hope = limit * (1 + 3 * found.trials.options.tolerance)
    hopeful = [x for x, score in scores.items() if score <= hope + 2 * found.error(x)]
    near = sorted(hopeful, key=lambda x: (spend(x), scores[x]))[: _MOST_FOR_A_LEAD_TIME // 2]
    safe = unbeaten(found.trials.space, {x: scores[x] for x in hopeful})
    order = sorted(
        {*listed[:9], *near, *safe[:4], *safe[-1:]},
        key=lambda x: (spend(x), scores.get(x, limit), x),
    )
    order = order[: _MOST_FOR_A_LEAD_TIME - 2] + order[_MOST_FOR_A_LEAD_TIME - 2 :][-2:]
    for candidate in order:
        if (lengths := (yield from found.trials.lengths(candidate))) is None:
            continue
        pool = _pool(found, "lead time", lengths)
        # A close call takes many runs in any case, and fewer if their noise is well known.
        is_close = (
            abs(scores.get(candidate, limit) - limit) < 4 * found.error(candidate)
            or candidate not in scores
        )
        first = max(found.first, min(found.search.planned // 12, 30) * is_close)
        contest = evolve(
            _contest(found, pool, [candidate], _RISK / len(order), first >= 20), first=first
        )
        keeps = yield from _selection(found).keeps(contest, limit)
        found.trials_of_limit.append((candidate, pool, keeps))
        if keeps:
            found.winner = candidate
            return
    found.winner = next((x for x in scores if found.trials.is_viable(x)), None)


def _contest(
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


def _pool(found: Conclusion, purpose: str, lengths: Lengths) -> Pool:
    """It leaves enough to measure the winner."""
    most = MOST_OVER_PLAN * planned_runs(found.trials.context.model, lengths)
    return Pool(
        found.trials, purpose, lengths, min(most, 0.88 * found.trials.affordable_runs(lengths))
    )


def _selection(found: Conclusion) -> Selection:
    return cast(Selection, found.trials.context.components["criterion"])
