"""Finding the best of some ways with few runs, by dropping the worse half again and again."""

from __future__ import annotations

import math
from collections.abc import Sequence

from fabcurve.plugin import Candidate, Steps
from fabcurve_plugins.procedures.optimize.trials import Pool
from fabcurve_plugins.procedures.optimize.tuning.ways import TODAY, Ways

_MOST_RUNS = 64  # of one way in a race: by then, what is left between two does not matter
_SURELY = 3  # standard errors behind the leader


class Races:
    def __init__(self, ways: Ways, pool: Pool) -> None:
        self.ways, self.pool = ways, pool

    def scored(self, candidates: Sequence[Candidate], runs: int) -> Steps[dict[Candidate, float]]:
        """Return the mean of those that can be run in their first so many runs, the best first."""
        pool, wanted = self.pool, dict.fromkeys([TODAY, *candidates], runs)
        while not (yield from pool.extend(wanted, "trying ways to run it")) and wanted:
            wanted.popitem()
        self.ways.set_aside_the_starving(pool, candidates)
        ran = (x for x in candidates if pool.count(x) >= runs)
        means = {
            x: float(sample.mean()) for x in ran if (sample := pool.values(x, runs)) is not None
        }
        return dict(sorted(means.items(), key=lambda pair: pair[1]))

    def ranked(self, candidates: Sequence[Candidate], budget: float) -> Steps[list[Candidate]]:
        """Return them with the best first, from about so many new runs.

        Many rules come to the same in a given factory. Of those that score just alike, one goes on
        and the others come last, so that they cannot crowd out a way that began unluckily.
        """
        left, dropped, twins = list(dict.fromkeys(candidates)), list[Candidate](), list[Candidate]()
        rounds, runs = max(math.ceil(math.log2(max(len(left), 2))), 1), 0
        while len(left) > 1 or not runs:
            runs = min(max(runs + int(budget / rounds / len(left)), runs + 1), _MOST_RUNS)
            if not (scores := (yield from self.scored(left, runs))):
                break
            first_with = {score: x for x, score in reversed(scores.items())}
            order = [x for x, score in scores.items() if first_with[score] == x]
            twins += [x for x in scores if x not in order]
            kept = order[: math.ceil(len(scores) / 2)]
            kept = [x for x in kept if not self.is_better(kept[0], x, _SURELY)]
            left, dropped = kept, [x for x in order if x not in kept] + dropped
        return [x for x in (*left, *dropped, *twins) if x not in self.ways.set_aside]

    def is_better(
        self, one: Candidate, other: Candidate, errors: float, share: float = 0.0
    ) -> bool:
        """Tell whether it leads by so many standard errors, and by that share of the objective."""
        gaps, values = self.pool.gaps(other, one), self.pool.values(other)
        if gaps is None or values is None or len(gaps) < 3:
            return False
        error = gaps.std(ddof=1) / math.sqrt(len(gaps))
        return bool(gaps.mean() > max(errors * error, share * abs(values.mean())))
