"""Purchases at several stations at once, tried on the simulator.

A machine more at one station of a balanced line only moves the queue to the next, and a batch
station gains from machines that are far from full. No sum of stations' waits foresees either.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from fabcurve.plugin import Candidate, DecisionProblem, Floats, Steps
from fabcurve_plugins.optimizers.decisions.racing import FIRST_RUNS, error, race

_UTILIZATIONS = np.geomspace(0.97, 0.05, 40)
_MOST_LISTED, _MOST_AT_ONCE, _MOST_ROUNDS = 3000, 24, 8
"""These keep each round's race, and the whole climb, within a fair effort."""
_RUNS_FOR_A_LEADER = 16
"""With fewer runs for each, a race cannot name a leader."""
# With fewer runs left than this, as in a full-size fab, only the evenest purchase is added.
_RUNS_FOR_MOVES = 200


class GroupMoves:
    """This tries purchases at several stations at once.

    `predicted` ranks the factories of which there are too many to try.
    """

    def __init__(self, problem: DecisionProblem, predicted: Callable[[Candidate], float]) -> None:
        self._problem, self._predicted = problem, predicted
        self._work = {
            at: station.load * station.machines
            for at, decision in enumerate(problem.space.decisions)
            if (station := problem.stations.get(decision.station or ""))
        }

    def improved(self, finalists: Sequence[Candidate]) -> Steps[list[Candidate]]:
        """Return the finalists, with any better ones that these moves find."""
        problem, ladder = self._problem, self._ladder()
        if not finalists:
            return ladder[-1:]
        if problem.runs_left() < _RUNS_FOR_MOVES:
            return [*finalists[:1], *ladder[-1:] * (problem.goal == "least"), *finalists[1:]]
        if problem.goal == "least":
            best = yield from self._climb([finalists[0], *ladder[-1:], *self._full_purchases()])
            return [*best, *finalists]
        if problem.goal == "front":
            return (yield from self._front(finalists, ladder))
        for rung in ladder:
            [scores] = yield from problem.score([rung], FIRST_RUNS)
            if scores is not None and scores.mean() + 3 * error(scores) < problem.limit:
                break
        return list(finalists)

    def _ladder(self) -> list[Candidate]:
        """Return the factories in which no station is over each of ever lower utilizations."""
        space, rungs = self._problem.space, []
        for utilization in [*_UTILIZATIONS, 1e-9]:
            rung = list(self._problem.start)
            for at, work in self._work.items():
                decision = space.decisions[at]
                rung[at] = float(
                    min(max(math.ceil(work / utilization), decision.low), decision.high)
                )
            rungs.append(tuple(rung))
        return list(filter(space.allows, dict.fromkeys(rungs)))

    def _one_more(self, centre: Candidate, places: Sequence[int]) -> Candidate:
        return tuple(x + (at in places) for at, x in enumerate(centre))

    def _full_purchases(self) -> list[Candidate]:
        """Return the likeliest of the purchases to which no machine can be added."""
        every = set(self._problem.space.listed(_MOST_LISTED) or ())
        full = [x for x in every if not any(self._one_more(x, [at]) in every for at in self._work)]
        return sorted(full, key=lambda x: (self._predicted(x), x))[:_MOST_AT_ONCE]

    def _moves(self, centre: Candidate) -> list[Candidate]:
        """Return one more at each of the busiest few stations, and the likeliest neighbours."""
        space = self._problem.space
        busiest = sorted(self._work, key=lambda at: -self._work[at] / centre[at])
        groups = [self._one_more(centre, busiest[:count]) for count in range(2, len(busiest) + 1)]
        near = sorted(space.neighbours(centre), key=self._predicted)
        return [*filter(space.allows, groups[:6]), *near][:_MOST_AT_ONCE]

    def _climb(self, candidates: Sequence[Candidate]) -> Steps[list[Candidate]]:
        """Race them, and then the leader's moves, for as long as that gains."""
        problem, leaders = self._problem, list[Candidate]()
        for _ in range(_MOST_ROUNDS):
            if problem.runs_left() < _RUNS_FOR_A_LEADER * len(candidates):
                break
            ranked = yield from race(problem, candidates, _RUNS_FOR_A_LEADER)
            if not ranked:
                break
            leader, best = next(iter(ranked.items()))
            held = ranked.get(leaders[0]) if leaders else None
            leaders = list(ranked)
            if held is not None and held.mean() - best.mean() < problem.tolerance / 2 * best.mean():
                break
            candidates = [leader, *self._moves(leader)]
        return leaders[:4]

    def _front(
        self, front: Sequence[Candidate], ladder: Sequence[Candidate]
    ) -> Steps[list[Candidate]]:
        """Add those that surely beat everything as cheap, and then try the moves from those."""
        problem, kept, scores = self._problem, list(front), dict[Candidate, Floats]()
        wanted, seen = [*front, *ladder], set[Candidate]()
        for _ in range(_MOST_ROUNDS):
            new = [x for x in dict.fromkeys(wanted) if x not in seen]
            new = new[: problem.runs_left() // _RUNS_FOR_A_LEADER]
            seen.update(new)
            pairs = zip(new, (yield from problem.score(new, 2 * FIRST_RUNS)), strict=True)
            scores |= {x: values for x, values in pairs if values is not None}
            wanted = []
            for candidate in sorted(
                scores.keys() - kept, key=lambda x: (problem.space.spend(x), x)
            ):
                if self._beats(candidate, kept, scores):
                    kept.append(candidate)
                    wanted += self._moves(candidate)
        return sorted(kept, key=problem.space.spend)

    def _beats(
        self, candidate: Candidate, others: Sequence[Candidate], scores: dict[Candidate, Floats]
    ) -> bool:
        spend, zone = (
            self._problem.space.spend,
            self._problem.tolerance / 2 * scores[candidate].mean(),
        )
        gains = (
            scores[x] - scores[candidate]
            for x in others
            if x in scores and spend(x) <= spend(candidate)
        )
        return all(gain.mean() - error(gain) > zone for gain in gains)
