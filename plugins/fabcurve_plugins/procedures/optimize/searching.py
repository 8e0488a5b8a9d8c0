"""The search as the procedure runs it: where it starts, what it may spend, and what it found."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from fabcurve.plugin import Answer, Candidate, DecisionProblem, Floats, RunError, Steps
from fabcurve_plugins.procedures.optimize.lengths import Lengths, given_lengths, planned_runs
from fabcurve_plugins.procedures.optimize.starting import stable_start
from fabcurve_plugins.procedures.optimize.trials import OutOfEffort, Pool, Trials

_SHARE_OF_EFFORT = 0.5
"""The search leaves the other half to the selection, which gives the guarantee."""
_FIRST_PILOTED = 3
"""Pilots are dear, and one of the likeliest few is usually stable."""
_GROWTH_BETWEEN_LEADERS = 2  # of the runs, which spaces a progress curve evenly on a log scale


class Search:
    """This runs a search among factories, with runs as long as its best first candidate needs."""

    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self.pool: Pool | None = None
        self._runs_when_told = 0
        self.planned = 0
        """Runs for the whole study."""

    def run(
        self, problem_of: Callable[..., DecisionProblem], spares: Sequence[Candidate]
    ) -> Steps[list[Candidate]]:
        """Return the searcher's finalists."""
        self._spares = spares
        if self._trials.load(spares[0]) is None:
            yield from self.open_pool(spares)
        problem = problem_of(score=self._score, runs_left=self._runs_left, waits=self._waits)
        try:
            listed = yield from self._trials.context.components["optimizer"].search(problem)
        except OutOfEffort:
            return []
        return [x for x in map(_as_candidate, listed or ()) if problem.space.allows(x)]

    def _runs_left(self) -> int:
        if self.pool:
            return self.pool.runs_left()
        trials = self._trials
        lengths = given_lengths(trials.options, trials.context.model, trials.rate) or Lengths(
            500, 5000
        )
        runs = min(planned_runs(trials.context.model, lengths), trials.affordable_runs(lengths))
        return int(_SHARE_OF_EFFORT * runs)

    def _waits(self, candidate: Candidate) -> Mapping[str, Floats]:
        return self.pool.by_station(_as_candidate(candidate)) if self.pool else {}

    def _score(self, candidates: Sequence[Candidate], count: int) -> Steps[list[Floats | None]]:
        asked, count = list(map(_as_candidate, candidates)), max(count, 2)
        if not all(map(self._trials.space.allows, asked)):
            raise RunError("the search scored a candidate that its space does not allow.")
        if self.pool is None:
            yield from self.open_pool([*asked, *self._spares])
        if self.pool is None:
            raise OutOfEffort
        if not (yield from self.pool.extend(dict.fromkeys(asked, count), "searching")):
            room = max(self.pool.runs_left() // count, 0)
            yield from self.pool.extend(dict.fromkeys(asked[:room], count), "searching")
            raise OutOfEffort
        yield from self._tell_the_leader()
        return [self.pool.values(x, count) for x in asked]

    def _tell_the_leader(self) -> Steps[None]:
        runs = sum(map(len, self.pool.summaries.values())) if self.pool else 0
        if runs >= _GROWTH_BETWEEN_LEADERS * self._runs_when_told and (scores := self.scores()):
            self._runs_when_told = runs
            yield Answer(leader=self._trials.decided(next(iter(scores))))

    def open_pool(self, candidates: Sequence[Candidate]) -> Steps[None]:
        trials = self._trials
        viable = list(itertools.islice(filter(trials.is_viable, dict.fromkeys(candidates)), 50))
        if len(viable) > len(self._spares) + 1:
            viable.sort(key=lambda x: trials.load(x) or 0)
        lengths, found = None, list[Candidate]()
        for candidate in viable[:_FIRST_PILOTED]:
            lengths = lengths or (yield from trials.lengths(candidate))
        # The stations' told loads may leave out setups, so a purchase elsewhere may carry the rate.
        is_misled = not lengths and viable and trials.load(viable[0]) is not None
        if is_misled and (start := (yield from stable_start(trials, viable[:_FIRST_PILOTED]))):
            lengths = yield from trials.lengths(start)
            found = [start]
        if lengths:
            runs = min(planned_runs(trials.context.model, lengths), trials.affordable_runs(lengths))
            self.planned = int(runs)
            self.pool = Pool(trials, "search", lengths, _SHARE_OF_EFFORT * runs)
            yield from self.pool.extend(dict.fromkeys(found, 2), "searching")

    def scores(self) -> dict[Candidate, float]:
        """Score them by the pairing with the one that ran most, and a little against those that ran
        little.
        """
        pool = self.pool
        values = {
            x: sample
            for x in (pool.summaries if pool else ())
            if pool and (sample := pool.values(x)) is not None
        }
        if pool is None or not values:
            return {}
        base = min(values, key=lambda x: (-len(values[x]), values[x].mean()))
        scores = {}
        for candidate in values:
            gaps = pool.gaps(candidate, base)
            assert gaps is not None
            scores[candidate] = float(
                values[base].mean() + gaps.mean() + gaps.std(ddof=1) / math.sqrt(len(gaps)) / 2
            )
        return dict(sorted(scores.items(), key=lambda pair: pair[1]))


def _as_candidate(numbers: Iterable[float]) -> Candidate:
    return tuple(map(float, numbers))
