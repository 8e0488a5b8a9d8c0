"""Figures from fresh runs: of one factory, and of the front."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fabcurve.plugin import Candidate, DecisionSpace, Estimate, Steps
from fabcurve_plugins.procedures.optimize.conclusion import Conclusion, mean_of
from fabcurve_plugins.procedures.optimize.lengths import planned_runs
from fabcurve_plugins.procedures.optimize.trials import Pool, Trials

MOST_OVER_PLAN, SIDE_SHARE = 30, 0.08


def measured(
    trials: Trials,
    purpose: str,
    candidate: Candidate,
    precision: float,
    share: float = MOST_OVER_PLAN,
) -> Steps[tuple[Pool, Estimate] | None]:
    """Measure its objective, from runs that chose nothing: at most that `share` of those
    planned.
    """
    while lengths := (yield from trials.lengths(candidate)):
        planned = planned_runs(trials.context.model, lengths)
        pool = Pool(trials, purpose, lengths, share * planned)
        count = min(int(np.clip(planned / 20, 6, 30)), pool.runs_left())
        while count > max(pool.count(candidate), 1):
            yield from pool.extend({candidate: count}, "measuring")
            if (values := pool.values(candidate, controls=count >= 20)) is None:
                return None
            if trials.needs_longer_runs(candidate, pool):
                break
            mean, _, high = estimate = mean_of(trials.options.sign * values)
            needed = count * ((high - mean) / (precision * abs(mean))) ** 2 if mean else 0
            if needed > count:
                count += min(math.ceil(min(1.1 * needed, 5 * count)) - count, pool.runs_left())
        else:
            return (pool, estimate) if pool.count(candidate) else None
    return None


def measure_front(found: Conclusion, listed: Sequence[Candidate]) -> Steps[None]:
    tolerance = found.trials.options.tolerance
    front = list(listed) or _perhaps_unbeaten(found)
    most = int(np.clip(found.search.planned / 12, 8, 60))
    front = [front[round(at)] for at in np.unique(np.linspace(0, len(front) - 1, most).round())]
    for candidate in sorted(front, key=found.trials.space.spend, reverse=True):
        if with_runs := (
            yield from measured(
                found.trials, "front", candidate, found.trials.options.wanted_precision, SIDE_SHARE
            )
        ):
            found.front[candidate] = with_runs[1]
    scores = {x: found.trials.options.sign * estimate.value for x, estimate in found.front.items()}
    found.front = {x: found.front[x] for x in unbeaten(found.trials.space, scores)}
    least = min(scores.values(), default=0)
    found.winner = next(
        (x for x in found.front if scores[x] <= least + tolerance * abs(least)), None
    )


def _perhaps_unbeaten(found: Conclusion) -> list[Candidate]:
    """Return, by rising spend, those that no cheaper one is surely about as good as."""
    tried, front, ceiling = found.tried, [], math.inf
    for x in sorted(tried, key=lambda x: (found.trials.space.spend(x), tried[x])):
        margin = found.trials.options.tolerance / 2 * abs(tried[x])
        # Errors under the tolerance are mostly shared with its rivals.
        doubt = max(2 * found.error(x) - 8 * margin, 0)
        if tried[x] - doubt < ceiling - margin:
            front.append(x)
            ceiling = min(ceiling, tried[x] + doubt)
    return front


def unbeaten(space: DecisionSpace, scores: Mapping[Candidate, float]) -> list[Candidate]:
    """Return the unbeaten candidates by rising spend."""
    from pymoo.util.nds.non_dominated_sorting import find_non_dominated

    every = sorted(scores, key=lambda x: (space.spend(x), scores[x]))
    rows = np.array([(space.spend(x), scores[x]) for x in every]).reshape(-1, 2)
    return [every[at] for at in sorted(find_non_dominated(rows))] if every else []
