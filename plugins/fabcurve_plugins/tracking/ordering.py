"""The order of a product's steps, from the sequences in which its lots did their operations."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from fabcurve_plugins.tracking.groups import Places, pairs

# If more of the lots that do an operation do it again, it stands twice in the route. No rework
# does.
_MOST_REPEATS_BY_REWORK = 0.6
_LEAST_LOTS_FOR_A_REPEAT = 8
"""With fewer lots, a second visit could as well be rework."""
_MOSTLY = 0.95
"""Rework sends a few lots against the order of the numbers."""
# In lining a lot's operations up with a route, a step back costs as much as so many skipped steps.
_COST_OF_GOING_BACK = 2.5


def route_of(lots: Places, operations: Places, names: Sequence[str]) -> tuple[list[int], Places]:
    """Return the route's operations, and each row's step. Rows are by lot, and then in order."""
    _, visited, visit = pairs(lots, operations)
    lots_at = np.bincount(visited)
    again = np.bincount(visited, np.bincount(visit) > 1)
    is_repeated = (again > _MOST_REPEATS_BY_REWORK * lots_at) & (
        lots_at >= _LEAST_LOTS_FOR_A_REPEAT
    )
    if is_repeated.any():
        return _with_repeats(lots, operations)
    firsts = np.zeros(len(visited), int)
    firsts[visit[::-1]] = np.arange(len(visit))[::-1]
    firsts.sort()
    route = _in_order(lots[firsts], operations[firsts], names)
    steps = np.zeros(len(names), int)
    steps[route] = range(len(route))
    return route, steps[operations]


def natural(name: str) -> list[tuple[str, int]]:
    """Return a key by which "L2" sorts before "L10"."""
    return [
        (text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d{0,18})", name.lower())
    ]


def _in_order(lots: Places, operations: Places, names: Sequence[str]) -> list[int]:
    """Order the operations so that few lots first did them the other way round."""
    is_move = lots[1:] == lots[:-1]
    before, after, move = pairs(operations[:-1][is_move], operations[1:][is_move])
    counts = np.bincount(move)
    by_name = sorted(
        np.unique(operations).tolist(), key=lambda operation: natural(names[operation])
    )
    rank = np.zeros(len(names), int)
    rank[by_name] = range(len(by_name))
    before, after = rank[before], rank[after]
    is_rising = (before < after).all()
    is_numbered = all(re.search(r"\d", names[operation]) for operation in by_name)
    if is_rising or (is_numbered and counts[before < after].sum() >= _MOSTLY * counts.sum()):
        return by_name
    route, is_left = [], np.ones(len(by_name), bool)
    coming, going = (np.bincount(side, counts, len(by_name)) for side in (after, before))
    for _ in by_name:
        next_one = int(np.argmin(np.where(is_left, coming / (coming + going + 1), np.inf)))
        route.append(by_name[next_one])
        is_left[next_one] = False
        coming[after[before == next_one]] -= counts[before == next_one]
        going[before[after == next_one]] -= counts[after == next_one]
    return route


def _with_repeats(lots: Places, operations: Places) -> tuple[list[int], Places]:
    """Take the usual sequence for the route, add what it lacks, and line each lot up with that."""
    each = [
        tuple(part.tolist()) for part in np.split(operations, np.flatnonzero(np.diff(lots)) + 1)
    ]
    counts = Counter(each)
    route = list(max(counts, key=lambda sequence: counts[sequence] * len(sequence)))
    for sequence, _ in counts.most_common():
        for place in (at for at, operation in enumerate(sequence) if operation not in route):
            route.insert(
                _lined_up(sequence[:place], route)[-1] + 1 if place else 0, sequence[place]
            )
    steps = {sequence: _lined_up(sequence, route) for sequence in counts}
    return route, np.fromiter(itertools.chain.from_iterable(map(steps.__getitem__, each)), int)


def _lined_up(sequence: Sequence[int], route: Sequence[int]) -> list[int]:
    """Return the steps that explain the operations with the fewest skips and returns (Viterbi)."""
    places = np.array(route)
    options = [np.flatnonzero(places == operation) for operation in sequence]
    costs, choices = options[0] / (2 * len(route)), []
    for earlier, later in itertools.pairwise(options):
        skipped = later - earlier[:, np.newaxis] - 1
        total = costs[:, np.newaxis] + np.where(
            skipped < 0, _COST_OF_GOING_BACK - skipped / len(route), skipped
        )
        choices.append(total.argmin(axis=0))
        costs = total.min(axis=0)
    chosen = [int(costs.argmin())]
    for choice in reversed(choices):
        chosen.append(int(choice[chosen[-1]]))
    return [int(choices[at]) for choices, at in zip(options, reversed(chosen), strict=True)]
