"""The cheapest factory that keeps a lead time: step down on rough runs, and prove on fresh ones."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import evolve

from fabcurve.plugin import Candidate, DecisionSpace, Steps
from fabcurve_plugins.procedures.optimize.conclusion import Conclusion
from fabcurve_plugins.procedures.optimize.selecting import (
    RISK,
    contest_of,
    fresh_pool,
    selection_of,
)
from fabcurve_plugins.procedures.optimize.today import todays_candidate

_MOST_TESTS, _MOST_LISTED = 24, 3000
"""These bound the effort where many purchases cost about the same."""
_SCREENING_RUNS, _MOST_SCREENED = 4, 60
"""A few runs are enough to tell the hopeless from the rest."""
_SHARE_OF_PLAN = 0.25  # for stepping down, beyond what the search had
_SURE = 3  # standard errors of a rough score


def select_cheapest(found: Conclusion, listed: Sequence[Candidate], limit: float) -> Steps[None]:
    """Test from the cheapest up. Once one keeps the lead time, look just below it again."""
    trials, space = found.trials, found.trials.space
    assert found.search.pool is not None
    found.search.pool.allow(_SHARE_OF_PLAN * found.search.planned)
    today = todays_candidate(trials)
    firsts = [today] if today and space.allows(today) else []
    yield from _screen(found, [*firsts, *listed[:9]])
    unscored = [x for x in (*firsts, *listed[:9]) if x not in found.tried]
    while len(found.trials_of_limit) < _MOST_TESTS:
        yield from _step_down(found, limit)
        before = found.winner
        for candidate in _worth_a_test(found, unscored, limit):
            if (yield from _keeps(found, candidate, limit)):
                found.winner = candidate
                break
        if found.winner == before:
            break
    if found.winner is None:
        found.winner = next(filter(trials.is_viable, found.tried), None)
        return
    failed = {x for x, _, keeps in found.trials_of_limit if keeps is False}
    cheaper = _below(space, found.winner).listed(_MOST_LISTED)
    found.is_exhaustive = cheaper is not None and failed >= set(filter(trials.is_viable, cheaper))


def _below(space: DecisionSpace, candidate: Candidate) -> DecisionSpace:
    """Return the factories that cost less. Sums of prices that differ by rounding are the same."""
    return space.within(space.spend(candidate) * (1 - 1e-6) - 1e-6)


def _screen(found: Conclusion, candidates: Sequence[Candidate]) -> Steps[None]:
    pool = found.search.pool
    assert pool is not None
    new = [x for x in dict.fromkeys(candidates) if not pool.count(x) and found.trials.is_viable(x)]
    room = min(pool.runs_left() // (2 * _SCREENING_RUNS), _MOST_SCREENED)
    yield from pool.extend(dict.fromkeys(new[: max(room, 0)], _SCREENING_RUNS), "stepping down")
    found.tried = found.search.scores()


def _step_down(found: Conclusion, limit: float) -> Steps[None]:
    """Try what is just cheaper than the cheapest that surely keeps it, while that moves."""
    space, before = found.trials.space, None
    while True:
        sure = [x for x, score in found.tried.items() if score + _SURE * found.error(x) < limit]
        base = min([*filter(None, [found.winner]), *sure], key=space.spend, default=None)
        if base in (None, before):
            return
        assert base is not None
        before = base
        yield from _screen(found, _just_cheaper(space, base))


def _just_cheaper(space: DecisionSpace, centre: Candidate) -> list[Candidate]:
    """Return one less of each thing; then the cheaper factories to which nothing can be added."""
    below = _below(space, centre)
    near = list(filter(below.allows, space.neighbours(centre)))
    swaps = (
        [x for candidate in near for x in below.neighbours(candidate)] if len(centre) < 40 else []
    )
    every = below.listed(_MOST_LISTED) or swaps
    prices = [decision.price for decision in space.decisions if decision.price]
    room = space.spend(centre) - min(prices) * (1 + 1e-6)
    dearest = [x for x in every if space.spend(x) >= room]
    return [*near, *sorted(dearest, key=lambda x: np.abs(np.subtract(x, centre)).sum())]


def _worth_a_test(
    found: Conclusion, unscored: Sequence[Candidate], limit: float
) -> list[Candidate]:
    """Return those that may keep it and would save money, the cheapest first."""
    trials, spend, scores = found.trials, found.trials.space.spend, found.tried
    hope = limit * (1 + 3 * trials.options.tolerance)
    hopeful = [x for x, score in scores.items() if score <= hope + 2 * found.error(x)]
    tested = {x for x, *_ in found.trials_of_limit}
    ceiling = spend(found.winner) if found.winner else math.inf
    order = sorted(
        {x for x in (*hopeful, *unscored) if x not in tested and spend(x) < ceiling},
        key=lambda x: (spend(x), scores.get(x, limit), x),
    )
    room = _MOST_TESTS - len(tested)
    if len(order) <= room or found.winner:
        return order[:room]
    # With too many to test, the last few are those likeliest to keep it.
    likeliest = sorted(order[room // 2 :], key=lambda x: scores.get(x, limit))[: room // 4 + 1]
    return [*order[: room // 2], *sorted(likeliest, key=spend)]


def _keeps(found: Conclusion, candidate: Candidate, limit: float) -> Steps[bool | None]:
    """Test one factory in runs of its own length, and again in longer ones if those drift."""
    # However many tests there are, their risks sum to less than the whole.
    tests = len(found.trials_of_limit)
    risk = 2 * RISK / ((tests + 2) * (tests + 3))
    # A close call takes many runs in any case, and fewer if their noise is well known.
    is_close = abs(found.tried.get(candidate, limit) - limit) <= 4 * found.error(candidate)
    first = max(found.first, min(found.search.planned // 12, 30) * is_close)
    while lengths := (yield from found.trials.lengths(candidate)):
        pool = fresh_pool(found, "lead time", lengths)
        contest = evolve(contest_of(found, pool, [candidate], risk, first >= 20), first=first)
        keeps = yield from selection_of(found).keeps(contest, limit)
        if not (keeps and found.trials.needs_longer_runs(candidate, pool)):
            found.trials_of_limit.append((candidate, pool, keeps))
            return keeps
    return False
