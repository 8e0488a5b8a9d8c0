"""The search `enumerate`, and the racing that it shares with others."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

from attrs import frozen

from fabcurve.plugin import Candidate, DecisionProblem, DecisionSearch, Floats, InputError, Steps

FIRST_RUNS = 4
"""So few runs on common random numbers already rule out the clearly worse."""
_MOST_LISTED = 20_000
_LAST_RUNS = 32
"""The race ends here, since the selection that follows makes the close calls."""


def race(
    problem: DecisionProblem, candidates: Iterable[Candidate], count: int
) -> Steps[dict[Candidate, Floats]]:
    """Double the runs up to `count`, less those clearly behind. Return the rest, the best first."""
    left, runs = list(dict.fromkeys(candidates)), min(FIRST_RUNS, count)
    while True:
        scores = zip(left, (yield from problem.score(left, runs)), strict=True)
        ranked = sorted(
            ((x, sample) for x, sample in scores if sample is not None), key=lambda p: p[1].mean()
        )
        if runs == count or not ranked:
            return dict(ranked)
        left = [
            x
            for x, sample in ranked
            if (sample - ranked[0][1]).mean() <= 2 * error(sample - ranked[0][1]) * (1 + 2 / runs)
        ]
        runs = min(2 * runs, count)


def error(values: Floats) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values)))


@frozen
class Enumerate(DecisionSearch):
    """Tries every factory, and stops running those that are clearly behind."""

    def search(self, problem: DecisionProblem) -> Steps[Sequence[Candidate]]:
        every = problem.space.listed(_MOST_LISTED)
        if every is None:
            cure = 'Narrow the ranges, or use "auto".'
            raise InputError(
                f"takes at most {_MOST_LISTED:,} factories, and no real numbers. {cure}",
                key="optimizer.use",
            )
        if problem.goal == "least":
            return list((yield from race(problem, every, _LAST_RUNS)))
        for _, alike in itertools.groupby(
            sorted(every, key=problem.space.spend), problem.space.spend
        ):
            ranked = yield from race(problem, alike, _LAST_RUNS // 4)
            if any(
                sample.mean() + 4 * error(sample) < problem.limit < math.inf
                for sample in ranked.values()
            ):
                break
        return ()
